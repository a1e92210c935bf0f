"""What every constraint is: a violation for each set of chains, which is 0 where the set is allowed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.problem import Problem
from isac_gym.objectives._calls import checked_verdicts, name_of
from isac_gym.objectives.base import broadcast


class Constraint(ABC):
    """A function `constraint(problem, sets)` that says which sets are allowed. `first & second` allows what both do.

    That call is how a selector of your own tests its sets: for 0-based indices (..., k) that broadcast against the
    problem's batch, it gives booleans (...).

    Attributes:
        name: as `--constraint` spells it, where it has a text.
        is_structural: whether it depends only on the array, and not on the channel.
        callable: false only for what a stored file knows of a user's function.
    """

    name: str
    is_structural: bool
    callable = True

    @abstractmethod
    def violations(self, problems: Problem, sets: Array) -> Array:
        """`violation`, (B, m), for problems on one batch axis and ascending int64 sets (B, m, k). It checks nothing."""

    def violation(self, problem: Problem, indices: ArrayLike) -> Any:
        """How far each set is from being allowed, on the true channel, summed over the constraint's parts.

        It is the shortfall for `AtLeast`, the chains too many or too few for quotas, the pairs that are too close for
        `Apart`, and 1 for a function.
        """
        return broadcast(self.violations, problem, indices)

    def __call__(self, problem: Problem, sets: ArrayLike) -> Any:
        return self.violation(problem, sets) == 0

    @property
    def parts(self) -> tuple[Constraint, ...]:
        return (self,)

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __and__(self, other: Constraint | Callable[..., ArrayLike]) -> Constraint:
        return all_of(self, adopted(other)) if callable(other) else NotImplemented

    def __rand__(self, other: Callable[..., ArrayLike]) -> Constraint:
        return all_of(adopted(other), self) if callable(other) else NotImplemented


@dataclass(frozen=True)
class AllOf(Constraint):
    """From `first & second`. Of no constraints, it allows every set."""

    members: tuple[Constraint, ...]

    def __post_init__(self) -> None:
        vars(self).update(
            name=" & ".join(part.name for part in self.members),
            is_structural=all(part.is_structural for part in self.members),
            callable=all(part.callable for part in self.members),
        )

    @property
    def parts(self) -> tuple[Constraint, ...]:
        return self.members

    def violations(self, problems: Problem, sets: Array) -> Array:
        return sum((part.violations(problems, sets) for part in self.members), np.zeros(sets.shape[:2]))


UNCONSTRAINED = AllOf(())


class Condition(Constraint):
    """A constraint that depends on the problem, so that only scoring a set tells whether it is allowed."""

    is_structural = False

    @abstractmethod
    def slacks(self, problems: Problem, sets: Array) -> Array:
        """How far each set is within the condition: minus its violation, if it has one."""

    def violations(self, problems: Problem, sets: Array) -> Array:
        return np.maximum(-self.slacks(problems, sets), 0.0)

    def check(self, problems: Problem) -> None:
        """Refuse problems that lack what the condition needs."""


@dataclass(frozen=True)
class Predicate(Condition):
    """A user's `function(problem, sets)`, which gets one problem at a time."""

    function: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        vars(self)["name"] = name_of(self.function)

    def slacks(self, problems: Problem, sets: Array) -> Array:
        verdicts = [checked_verdicts(self.function, problem, own) for problem, own in zip(problems, sets, strict=True)]
        return np.where(verdicts, 1.0, -1.0)


def all_of(*constraints: Constraint) -> Constraint:
    parts: list[Constraint] = []
    for constraint in constraints:
        parts += [part for part in constraint.parts if part not in parts]
    return parts[0] if len(parts) == 1 else AllOf(tuple(parts))


def adopted(function: Callable[..., ArrayLike]) -> Constraint:
    """Ours as it is. Anyone else's, even a subclass, is a `Predicate`, so that its answers are checked."""
    if isinstance(function, Constraint) and type(function).__module__.startswith("isac_gym."):
        return function
    return Predicate(function)
