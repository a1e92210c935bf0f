"""What selectors take and return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from isac_gym._support.checks import check_k
from isac_gym._support.types import Array
from isac_gym.constraints.reading import ConstraintLike
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.model.problem import Problem
from isac_gym.objectives.base import Objective
from isac_gym.objectives.information import INFORMATION
from isac_gym.objectives.steadiness import is_steady

Selector = Callable[[Problem, int], Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class Selection:
    """The chains kept, 0-based and ascending, (..., k); and their objective on the true channel, (...).

    That is mutual information in bits, unless the selector was given an `objective`. `feasible`, (...), says whether
    the set meets the `constraint` on the true channel. The objective is the set's own even where it does not.
    """

    indices: Array
    objective: Any
    feasible: Any = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if self.feasible is True and getattr(self.indices, "ndim", 1) > 1:
            vars(self)["feasible"] = np.ones(self.indices.shape[:-1], bool)


@dataclass(frozen=True, eq=False)
class ExactSelection(Selection):
    """A `Selection` with a bound that no set exceeds. If it is proven `optimal`, that bound is its objective."""

    upper_bound: Any
    optimal: Any


def batched(selector: _Function) -> _Function:
    """Declare that a selector takes a batch of problems too, so that the benchmark need not loop over them."""
    selector.batched = True  # type: ignore[attr-defined]
    return selector


def check_task(problem: Problem, k: object) -> int:
    if not isinstance(problem, Problem):
        raise ValueError(f"a selector takes a Problem, not {type(problem).__name__}; try Problem(channel, covariance)")
    return check_k(k, problem.n_chains)


def read_rules(problem: Problem, k: object, constraint: ConstraintLike) -> Rules:
    """A selector's arguments, checked."""
    return rules_for(constraint, problem, check_task(problem, k))


def scored(
    problem: Problem, indices: Array, objective: Objective = INFORMATION, rules: Rules | None = None
) -> Selection:
    """The selection of distinct chains (B, k), in any order, which meet the structural part of the rules."""
    indices = np.sort(indices, axis=-1).reshape(*problem.batch_shape, -1)
    return judged(problem, indices, objective, rules)


def judged(problem: Problem, sets: Array, objective: Objective, rules: Rules | None) -> Selection:
    """The same for ascending sets in the batch's shape."""
    values = objective.score_chosen(problem, sets)
    if not objective.is_information:
        is_steady(objective, problem, sets.shape[-1])
    if rules is None or not rules.conditions:
        return Selection(sets, values)
    return Selection(sets, values, feasible=rules.margin.score(problem, sets) >= 0)
