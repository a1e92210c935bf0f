"""What every objective is: a value for each set of chains, of which higher is better."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_float
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.problem import Problem
from isac_gym.model.problem_input import read_indices
from isac_gym.model.running import Guarding
from isac_gym.model.sets import all_chains
from isac_gym.objectives._calls import checked_values, name_of, names_the_problem

DB_FLOOR = -300.0
TIE = 1e-11  # values that differ by less than this share of the best count as equal
INDICES_AT_ONCE = 2**20


class Objective(ABC):
    """A function `objective(problem, sets)` of sets of chains. It need not be positive, monotone or submodular.

    Objectives add up and scale, as in `SumRate("zf") + 0.5 * AngleCRB()`. One of your own is a plain function, which
    every `objective=` takes as it is.

    The methods that take `problems` serve selectors and environments, and check nothing: the problems lie on one batch
    axis, and each set is int64 and ascending. A shipped objective defines `values`, and overrides `values_above` or
    `shrink` where it knows a quicker way.

    Attributes:
        name: as `--objective` spells it.
        unit: of its values, or "".
        floor: the value of a set on which none exists, or None if there is no such set.
        callable: false only for what a stored file knows of a user's function.
    """

    name: str
    unit: str
    floor: float | None
    callable = True
    is_information = False  # whether it is mutual information, for which alone bounds and log-determinants exist
    tie_scale = 0.0  # values smaller than this tie within a share of it, and not of their own size
    __array_ufunc__ = None  # so that a NumPy number times an objective reaches `__rmul__`

    @abstractmethod
    def values(self, problems: Problem, sets: Array) -> Array:
        """The values (B, m) of the sets (B, m, k), on the problems' `channel`."""

    def values_above(self, problems: Problem, sets: Array, cutoffs: Array) -> Array:
        """`values`, but any that is below its problem's cutoff, (B,), may come back as another number below it."""
        return self.values(problems, sets)

    def check(self, problems: Problem) -> None:  # noqa: B027
        """Refuse problems that lack what the objective needs."""

    def score(self, problem: Problem, indices: ArrayLike) -> Any:
        """The values on the true channel, for 0-based indices (..., k) that broadcast against the problem's batch."""
        return broadcast(self.values, problem, indices)

    def __call__(self, problem: Problem, sets: ArrayLike) -> Any:
        return self.score(problem, sets)

    def floored(self, problem: Problem, indices: ArrayLike) -> Any:
        """Whether no value exists on each set, so that `score` gives the floor."""
        return np.less_equal(self.score(problem, indices), -math.inf if self.floor is None else self.floor)

    @property
    def gap_unit(self) -> str:
        return self.unit

    def gaps(self, best: ArrayLike, values: ArrayLike) -> Array:
        """How far values fall short of the best, in `gap_unit`."""
        return np.subtract(best, values)

    def score_chosen(self, problem: Problem, sets: Array) -> Any:
        """`score` of one ascending set for each problem, which one of our own selectors chose."""
        return self.score(problem, sets)

    def value_of(self, problems: Problem, kept: Array) -> Array:
        """f(S), (B,), for one set of each problem, (B, m)."""
        return self.values(problems, kept[:, None])[:, 0]

    def without_each(self, problems: Problem, kept: Array) -> Array:
        """For sets S, (B, m): f(S - i) for each of their chains, (B, m)."""
        return self._without(problems, kept, np.arange(kept.shape[1])[:, None])

    def without_pairs(self, problems: Problem, kept: Array) -> Array:
        """f(S - i - j), (B, m, m), with f(S - i) on the diagonal."""
        count, m = kept.shape
        first, second = np.triu_indices(m, 1)
        pairs = np.empty((count, m, m))
        pairs[:, first, second] = self._without(problems, kept, np.stack([first, second], axis=1))
        pairs[:, second, first] = pairs[:, first, second]
        pairs[:, np.arange(m), np.arange(m)] = self.without_each(problems, kept)
        return pairs

    def weakest(self, problems: Problem, kept: Array) -> Array:
        """The place (B,) in each set of the chain that backward greedy removes next."""
        return first_best(self.without_each(problems, kept))

    @names_the_problem
    def backward(self, problem: Problem, k: int) -> Array:
        """Backward greedy from all chains, for a batch of any shape: (..., k)."""
        problems = problem.flatten()
        return self.shrink(problems, all_chains(problems), k).reshape(*problem.batch_shape, k)

    def shrink(self, problems: Problem, kept: Array, k: int) -> Array:
        """Backward greedy from the sets (B, m) to (B, k). Of chains that tie, to rounding, the lowest is removed."""
        while kept.shape[1] > k:
            weakest = self.weakest(problems, kept)
            kept = kept[np.arange(kept.shape[1]) != weakest[:, None]].reshape(len(kept), -1)
        return kept

    def shrink_by_kernel(self, problems: Problem, kept: Array, k: int, guarding: Guarding) -> Array:
        """As many steps of `shrink` as a kernel can take under structural constraints: the places (B, m) left."""
        return np.ones(kept.shape, bool)

    def _without(self, problems: Problem, kept: Array, dropped: Array) -> Array:
        """The values (B, p) of the sets without the places in each row of `dropped` (p, d)."""
        m = kept.shape[1]

        def subsets(rows: slice, columns: slice) -> Array:
            stays = (dropped[columns, :, None] != np.arange(m)).all(axis=1)
            return kept[rows].take(stays.nonzero()[1].reshape(len(stays), -1), axis=1)

        return self.values_in_parts(problems, len(dropped), m, subsets)

    def values_in_parts(self, problems: Problem, m: int, k: int, sets: Callable[[slice, slice], Array]) -> Array:
        """`values` of m sets for each problem, which `sets(rows, columns)` makes a few megabytes at a time."""
        count = len(problems)
        out = np.empty((count, m))
        width = max(1, min(m, INDICES_AT_ONCE // k))
        for rows in slices(count, INDICES_AT_ONCE // (width * k)):
            some = problems if rows == slice(0, count) else problems[rows]
            for columns in slices(m, width):
                out[rows, columns] = self.values(some, sets(rows, columns))
        return out

    def __add__(self, other: Objective | Callable[..., ArrayLike]) -> Objective:
        return WeightedSum(terms_of(self) + terms_of(other)) if callable(other) else NotImplemented

    def __radd__(self, other: Callable[..., ArrayLike]) -> Objective:
        return WeightedSum(terms_of(other) + terms_of(self)) if callable(other) else NotImplemented

    def __sub__(self, other: Objective | Callable[..., ArrayLike]) -> Objective:
        return self + -WeightedSum(terms_of(other)) if callable(other) else NotImplemented

    def __neg__(self) -> Objective:
        return -1 * self

    def __mul__(self, factor: float) -> Objective:
        factor = check_float("an objective's weight", factor)
        return WeightedSum(tuple((factor * weight, term) for weight, term in terms_of(self)))

    __rmul__ = __mul__


@dataclass(frozen=True)
class WeightedSum(Objective):
    """Σ weight · term, from `a * first + b * second`. A term without a value adds its floor, times its weight.

    A negative weight would make a reward of that. So where such a term has no value, the whole sum has its own floor.
    """

    terms: tuple[tuple[float, Objective], ...]

    def __post_init__(self) -> None:
        units = {term.unit for _, term in self.terms}
        floors = [weight * term.floor for weight, term in self.terms if term.floor is not None]
        floor = sum(floors) if len(floors) == len(self.terms) else None
        if self.subtracts_floor:
            floor = sum(abs(weight) * min(DB_FLOOR, -abs(term.floor or 0)) for weight, term in self.terms)
        names = (term.name if weight == 1 else f"{short(weight)}*{term.name}" for weight, term in self.terms)
        vars(self).update(
            name="+".join(names),
            unit=units.pop() if len(units) == 1 else "",
            floor=floor,
            callable=all(term.callable for _, term in self.terms),
        )

    @property
    def subtracts_floor(self) -> bool:
        return any(weight < 0 and term.floor is not None for weight, term in self.terms)

    def values(self, problems: Problem, sets: Array) -> Array:
        total = np.zeros(sets.shape[:2])
        is_void = np.zeros(total.shape, bool)
        for weight, term in self.terms:
            values = term.values(problems, sets)
            total += weight * values
            if weight < 0 and term.floor is not None:
                is_void |= values <= term.floor
        if self.floor is None or not is_void.any():
            return total
        if (total[~is_void] < self.floor).any():
            warnings.warn(
                f"{self.name} falls below its floor, {self.floor:g}, so a set without a value can win; "
                "give the subtracted term a lower floor",
                stacklevel=2,
            )
        return np.where(is_void, self.floor, total)

    def check(self, problems: Problem) -> None:
        for _, term in self.terms:
            term.check(problems)

    def floored(self, problem: Problem, indices: ArrayLike) -> Any:
        """Whether any term that counts has no value."""
        return np.any([term.floored(problem, indices) & (weight != 0) for weight, term in self.terms], axis=0)


@dataclass(frozen=True)
class Function(Objective):
    """A user's `function(problem, sets)`, which gets one problem at a time. It may have a `unit` and a `floor`."""

    function: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        name = name_of(self.function)
        floor = getattr(self.function, "floor", None)
        vars(self).update(
            name=name,
            unit=str(getattr(self.function, "unit", "")),
            floor=None if floor is None else check_float(f"{name}.floor", floor),
        )

    def values(self, problems: Problem, sets: Array) -> Array:
        out = np.empty(sets.shape[:2])
        for b, problem in enumerate(problems):
            out[b] = checked_values(self.function, problem, sets[b])
        return out


def terms_of(objective: Objective | Callable[..., ArrayLike]) -> tuple[tuple[float, Objective], ...]:
    if isinstance(objective, WeightedSum):
        return objective.terms
    return ((1.0, adopted(objective)),)


def adopted(objective: Callable[..., ArrayLike]) -> Objective:
    """Ours as it is. Anyone else's, even a subclass, is a `Function`, so that its values are checked."""
    if isinstance(objective, Objective) and type(objective).__module__.startswith("isac_gym."):
        return objective
    return Function(objective)


def first_best(values: Array) -> Array:
    """Along the last axis, the first place whose value ties with the highest."""
    best = values.max(axis=-1, keepdims=True)
    return (values >= best - TIE * np.abs(best)).argmax(axis=-1)


def exceeds(values: Array, others: Array) -> Array:
    """Whether values are higher by more than a tie."""
    return values - TIE * np.abs(values) > others


def slices(count: int, size: int) -> Iterator[slice]:
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def short(number: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(float(number)).removesuffix(".0").replace("e+", "e")


def broadcast(
    values: Callable[[Problem, Array], Array], problem: Problem, indices: ArrayLike, by_user: bool = False
) -> Any:
    """`values` for indices that broadcast against the batch. `by_user`, they have a last axis for the users."""
    if not isinstance(problem, Problem):
        raise ValueError(
            f"an objective or a constraint takes a Problem, not {type(problem).__name__}; try Problem(channel)"
        )
    sets = read_indices(indices, problem.n_chains)
    try:
        shape = np.broadcast_shapes(problem.batch_shape, sets.shape[:-1])
    except ValueError:
        raise ValueError(f"indices of shape {sets.shape} do not fit a batch of shape {problem.batch_shape}") from None
    problems = problem.flatten()
    count = len(problems)
    owners = np.broadcast_to(np.arange(count).reshape(problem.batch_shape), shape)
    places = owners.argsort(axis=None, kind="stable").reshape(count, -1)  # of each problem's sets
    last = (problem.n_comm,) if by_user else ()
    out = np.empty((owners.size, *last))
    if owners.size:
        rows = np.broadcast_to(sets, (*shape, sets.shape[-1])).reshape(owners.size, sets.shape[-1])
        out[places] = values(problems, rows[places])
    return out.reshape(shape + last) if shape + last else out.item()
