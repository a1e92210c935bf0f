"""Calling a user's objective or constraint, so that a fault in it becomes an error that names it and the set."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.problem import Problem, record_of

_Search = TypeVar("_Search", bound=Callable[..., Any])
_LARGEST = 1e300  # so that sums and differences of a few values are finite too
LOW_VALUE_ADVICE = "give a bad set a finite value a little below those of good sets, of about their size"


class ObjectiveError(ValueError):
    """A fault of a user's function, and the problem that it was given."""

    def __init__(self, message: str, problem: Problem | None = None, number: int | None = None) -> None:
        super().__init__(message if number is None else f"on problem {number}, {message}")
        self.message = message
        self.problem = problem


@contextmanager
def naming_the_problem(problems: Problem, start: int = 0) -> Iterator[None]:
    """Around work on a batch, whose first problem is number `start`. Searches call a function on parts of it."""
    try:
        yield
    except ObjectiveError as error:
        if error.problem is None or (start == 0 and math.prod(problems.batch_shape) == 1):
            raise
        channel = record_of(error.problem).channel
        for shown in problems, problems.observed:
            for place in np.flatnonzero((record_of(shown).channel == channel).all(axis=(1, 2, 3)))[:1]:
                raise ObjectiveError(error.message, error.problem, start + place) from error.__cause__
        raise


def names_the_problem(search: _Search) -> _Search:
    """`naming_the_problem`, for a search that takes an objective and then the problems."""

    @functools.wraps(search)
    def named(objective: object, problems: Problem, *arguments: Any, **options: Any) -> Any:
        with naming_the_problem(problems):
            return search(objective, problems, *arguments, **options)

    return cast(_Search, named)


def name_of(function: Callable[..., ArrayLike]) -> str:
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def checked_values(function: Callable[..., ArrayLike], problem: Problem, sets: Array) -> Array:
    """The finite values (m,) of one problem's sets (m, k). The function gets a copy of them, and may change it."""
    result, values = _call("objective", function, problem, sets)
    if values.dtype.kind not in "biuf":
        what = "complex numbers" if values.dtype.kind == "c" else f"a {type(result).__name__} that is not of numbers"
        fault = f"returned {what} for {_described(sets)}; it must return real numbers"
    elif values.shape != (len(sets),):
        fault = f"returned shape {values.shape} for {_described(sets)}; it must return one value a set, ({len(sets)},)"
    elif np.ma.is_masked(result) or not (np.abs(values, dtype=float) <= _LARGEST).all():
        values = np.ma.asarray(result, float).filled(np.nan)
        first = (np.abs(values) <= _LARGEST).argmin()
        what = "NaN" if np.isnan(values[first]) else str(values[first])
        fault = f"returned {what} for {_described(sets[first, None])}; {LOW_VALUE_ADVICE}"
    else:
        return values
    raise ObjectiveError(f"the objective {name_of(function)!r} {fault}", problem)


def checked_verdicts(function: Callable[..., ArrayLike], problem: Problem, sets: Array) -> Array:
    """The same for a constraint's booleans."""
    _, verdicts = _call("constraint", function, problem, sets)
    if verdicts.dtype != bool or verdicts.shape != (len(sets),):
        raise ObjectiveError(
            f"the constraint {name_of(function)!r} returned {verdicts.dtype} of shape {verdicts.shape} for "
            f"{_described(sets)}; it must return one boolean a set, ({len(sets)},)",
            problem,
        )
    return verdicts


def _call(role: str, function: Callable[..., ArrayLike], problem: Problem, sets: Array) -> tuple[ArrayLike, Array]:
    """The result as it came, and as an array."""
    try:
        result = function(problem, sets.copy())
    except (Exception, SystemExit) as error:
        fault = f"raised {type(error).__name__} on {_described(_culprits(function, problem, sets))}: {error}"
        raise ObjectiveError(f"the {role} {name_of(function)!r} {fault}", problem) from error
    try:
        return result, np.asarray(result)
    except (ValueError, TypeError, RuntimeError):
        return result, np.asarray(None)


def _culprits(function: Callable[..., ArrayLike], problem: Problem, sets: Array) -> Array:
    """The fewest of these sets that halving finds the function to raise on."""
    if len(sets) > 1:
        for half in np.array_split(sets, 2):
            try:
                function(problem, half.copy())
            except (Exception, SystemExit):
                return _culprits(function, problem, half)
    return sets


def _described(sets: Array) -> str:
    first = sets[0].tolist()
    return f"the set {first}" if len(sets) == 1 else f"{len(sets):,} sets, the first of which is {first}"
