"""The selectors for any objective, in plain NumPy. They work in lock-step on flat batches, and check nothing.

Each returns ascending sets (B, k). Of sets that tie, to rounding, each takes the first that it meets. All stay
among the sets that the structural rules allow, and go by the conditions' violation before the objective. Each is
dispatched on the objective's class, so an objective with kernels registers its own version, as mutual information does.
"""

import copy
import functools
import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isac_gym._kernels.base.sampling import CHOICE, draw_uniforms
from isac_gym._kernels.constraints.sets import list_sets
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.constraints.base import Predicate
from isac_gym.constraints.conditions import Slack, violation_of
from isac_gym.constraints.masks import backward, best_of, improves
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.model.sets import all_chains, complement, members
from isac_gym.objectives._calls import names_the_problem
from isac_gym.objectives.base import INDICES_AT_ONCE, Objective, first_best, slices
from isac_gym.objectives.information import INFORMATION

_PATIENCE = 3  # tabu search restarts after this many steps for each kept chain without a new best of the walk
_FIRST_PART = 256  # sets that enumeration scores before it has any to beat; each later part is four times as large
_STARTS = 1000  # random sets that local search may start from, where greedy removal fails a user's function
_MANY_SETS = 10**7
_SECONDS_BETWEEN_LINES = 15.0
_log = logging.getLogger("isac_gym")


@dataclass(frozen=True)
class Found:
    """One set for each problem, (B, k), with its value and its violation."""

    sets: Array
    values: Array
    violations: Array

    @classmethod
    def of(cls, objective: Objective, problems: Problem, sets: Array, rules: Rules) -> "Found":
        return cls(sets, objective.value_of(problems, sets), rules.violation(problems, sets[:, None])[:, 0])

    def offer(self, new: "Found", rows: Array | slice = slice(None)) -> Array:
        """Take the new sets of these problems where they are better, and say where that is."""
        is_better = improves(new.values, new.violations, self.values[rows], self.violations[rows])
        winners = np.arange(len(self.sets))[rows][is_better]
        self.sets[winners] = new.sets[is_better]
        self.values[winners] = new.values[is_better]
        self.violations[winners] = new.violations[is_better]
        return is_better


@functools.singledispatch
@names_the_problem
def forward(objective: Objective, problems: Problem, rules: Rules) -> Array:
    kept = np.empty((len(problems), 0), np.int64)
    for size in range(1, rules.k + 1):
        kept = np.column_stack([kept, _best_addition(objective, problems, kept, size, rules)])
    return np.sort(kept)


def _best_addition(objective: Objective, problems: Problem, kept: Array, size: int, rules: Rules) -> Array:
    """Where no set of this size has a value, mutual information decides."""
    is_free = complement(kept, problems.n_chains)
    others = _open_first(rules.addable(~is_free))[0] if rules.structural else members(is_free)

    def grown(rows: slice, columns: slice) -> Array:
        added = others[rows, columns, None]
        return np.sort(np.concatenate([kept[rows, None].repeat(added.shape[1], axis=1), added], axis=2))

    values = objective.values_in_parts(problems, others.shape[1], size, grown)
    if objective.floor is not None and (blind := (values == objective.floor).all(axis=1)).any():
        values[blind] = INFORMATION.values_in_parts(problems, others.shape[1], size, grown)[blind]
    if not rules.conditions:
        return others[np.arange(len(kept)), first_best(values)]
    violations = violation_of(rules.margin.values_in_parts(problems, others.shape[1], size, grown))
    return others[np.arange(len(kept)), best_of(values, violations)]


def _open_first(is_open: Array) -> tuple[Array, Array]:
    """The true places of each row, padded with its first, and which of those are not padding."""
    counts = is_open.sum(axis=1, keepdims=True)
    places = np.argsort(~is_open, axis=1, kind="stable")[:, : max(1, counts.max())]
    is_real = np.arange(places.shape[1]) < counts
    return np.where(is_real, places, places[:, :1]), is_real


class Exchanges:
    """The sets that differ from each of `kept` in one chain, in the order of the chain that leaves.

    Args:
        others: the chains (B, ·) that may enter; by default all that are not kept.
        rules: only the exchanges that their structure allows are listed. A problem with fewer than the others is
            padded with exchanges of a chain for itself, which have the value -inf and the violation inf.
    """

    def __init__(
        self,
        objective: Objective,
        problems: Problem,
        kept: Array,
        others: Array | None = None,
        rules: Rules | None = None,
    ) -> None:
        self.kept = kept
        if others is None:
            others = members(complement(kept, problems.n_chains))
        self.leaving = kept.repeat(others.shape[1], axis=1)
        self.entering = np.tile(others, kept.shape[1])
        if rules is not None and rules.structural:
            is_open = np.take_along_axis(rules.exchangeable(kept), others[:, None], axis=2)
            places, is_real = _open_first(is_open.reshape(len(kept), -1))
            self.leaving = np.take_along_axis(self.leaving, places, axis=1)
            self.entering = np.where(is_real, np.take_along_axis(self.entering, places, axis=1), self.leaving)
        parts = problems, self.leaving.shape[1], kept.shape[1], self._sets
        self._values = objective.values_in_parts(*parts)
        self._violations = violation_of((rules.margin if rules else Slack(())).values_in_parts(*parts))
        self.values = np.where(self.entering == self.leaving, -np.inf, self._values)
        self.violations = np.where(self.entering == self.leaving, np.inf, self._violations)

    def _sets(self, rows: slice, columns: slice) -> Array:
        kept = self.kept[rows, None]
        return np.sort(np.where(kept == self.leaving[rows, columns, None], self.entering[rows, columns, None], kept))

    def best(self) -> Array:
        return best_of(self.values, self.violations)

    def make(self, moves: Array) -> tuple[Array, Array]:
        """The sets after one exchange each, and their values."""
        chosen = np.arange(len(moves))[:, None], moves[:, None]
        sets = np.where(self.kept == self.leaving[chosen], self.entering[chosen], self.kept)
        return np.sort(sets), self._values[chosen][:, 0]

    def reach(self, moves: Array) -> Found:
        return Found(*self.make(moves), self._violations[np.arange(len(moves)), moves])


@functools.singledispatch
@names_the_problem
def swap(objective: Objective, problems: Problem, rules: Rules) -> Array:
    found = Found.of(objective, problems, backward(objective, problems, rules), rules)
    stuck = np.flatnonzero(found.violations)
    if len(stuck) and any(isinstance(condition, Predicate) for condition in rules.conditions):
        drawn = rules.draw(make_keys(0, Stream.USER, np.arange(_STARTS)))  # booleans give a climb nothing to follow
        for b in stuck:
            one = problems[b : b + 1]
            start = best_of(objective.values(one, drawn[None]), rules.violation(one, drawn[None]))
            found.offer(Found.of(objective, one, drawn[start], rules), slice(b, b + 1))
    climbing = np.arange(len(problems) if rules.k < problems.n_chains else 0)
    for _ in range(rules.k * problems.n_chains):  # far more than a climb takes, unless the objective drifts upward
        if not len(climbing):
            break
        exchanges = Exchanges(objective, problems[climbing], found.sets[climbing], rules=rules)
        climbing = climbing[found.offer(exchanges.reach(exchanges.best()), climbing)]
    return found.sets


@functools.singledispatch
@names_the_problem
def tabu(objective: Objective, problems: Problem, rules: Rules, effort: int, seed: int) -> Array:
    """A chain that has moved stays where it is for a random number of steps, unless moving it gives a new best."""
    count = len(problems)
    n, k = problems.n_chains, rules.k
    kept = swap(objective, problems, rules)
    best = Found.of(objective, problems, kept.copy(), rules)
    peak = copy.deepcopy(best)  # the best since the last restart
    idle = np.zeros(count, int)
    free_from = np.zeros((count, n), np.int64)  # the step at which each chain may move again
    rows = np.arange(count)[:, None]
    draws = np.empty((1, n + 2))  # shared by all problems, so that a problem's place in the batch plays no part
    for step in range(effort if k < n else 0):
        draw_uniforms(make_keys(seed, Stream.USER, step), CHOICE, draws)
        exchanges = Exchanges(objective, problems, kept, rules=rules)
        is_free = np.maximum(free_from[rows, exchanges.leaving], free_from[rows, exchanges.entering]) <= step
        is_free |= improves(exchanges.values, exchanges.violations, best.values[:, None], best.violations[:, None])
        moves = best_of(np.where(is_free, exchanges.values, -np.inf), np.where(is_free, exchanges.violations, np.inf))
        reached = exchanges.reach(moves)
        kept = reached.sets
        entered, left = exchanges.entering[rows, moves[:, None]], exchanges.leaving[rows, moves[:, None]]
        # Each tenure is short enough to leave most chains on its side free.
        free_from[rows, entered] = step + 1 + int(draws[0, n] * (k + 1) / 2)
        free_from[rows, left] = step + 2 + int(draws[0, n + 1] * (n - k) / 2)

        best.offer(reached)
        idle = np.where(peak.offer(reached), 0, idle + 1)
        stalled = (idle >= _PATIENCE * k) | (entered == left)[:, 0]
        if stalled.any():
            kept[stalled] = rules.pick(-draws[:, :n])
            peak.violations[stalled] = np.inf
            free_from[stalled] = 0
    return best.sets


@functools.singledispatch
@names_the_problem
def exhaustive(objective: Objective, problems: Problem, rules: Rules) -> Array:
    return optimum(objective, problems, all_chains(problems), rules)


def optimum(objective: Objective, problems: Problem, chains: Array, rules: Rules) -> Array:
    """The best k of each problem's ascending chains (B, m), by scoring every allowed set, in constant memory.

    Under structural rules, the chains must be all N.
    """
    count, m = chains.shape
    best = Found(np.empty((count, rules.k), np.int64), np.full(count, -np.inf), np.full(count, np.inf))
    n_sets = math.comb(m, rules.k)
    parts = _allowed_sets(rules) if rules.structural else _all_subsets(m, rules.k)
    for places in _logged(parts, rules.count(n_sets) if rules.structural else n_sets, count):
        for rows in slices(count, INDICES_AT_ONCE // places.size):
            some = problems[rows]
            sets = chains[rows].take(places, axis=1)
            values = objective.values_above(some, sets, np.where(best.violations[rows], -np.inf, best.values[rows]))
            violations = rules.violation(some, sets) if rules.conditions else np.zeros(values.shape)
            winners = np.arange(len(sets)), best_of(values, violations) if rules.conditions else first_best(values)
            best.offer(Found(sets[winners], values[winners], violations[winners]), rows)
    return best.sets


def _logged(parts: Iterator[Array], most: int, count: int) -> Iterator[Array]:
    """A long enumeration says first how long it is, and then how far it has come."""
    if most >= _MANY_SETS:
        _log.info(
            f"scoring up to {most:,} sets on {'each of ' if count > 1 else ''}{count:,} problem{'s' * (count > 1)}"
        )
    done = 0
    last_line = time.monotonic()
    for part in parts:
        yield part
        done += len(part)
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            _log.info(f"{done:,} of up to {most:,} sets are scored")
            last_line = time.monotonic()


def _allowed_sets(rules: Rules) -> Iterator[Array]:
    """In lexicographic order, in growing parts."""
    guard = rules.begin_listing()
    size = _FIRST_PART
    while count := list_sets(guard, sets := np.empty((size, rules.k), np.int64)):
        yield sets[:count]
        size = min(4 * size, INDICES_AT_ONCE // rules.k)


def _all_subsets(m: int, k: int) -> Iterator[Array]:
    """The sets of k of range(m) in lexicographic order, in growing parts, by the combinatorial number system."""
    total = math.comb(m, k)
    # Entry (i, j) counts the later sets that first differ at place i, from a set that holds i + m - k - j there.
    following = np.array([[math.comb(k - i - 1 + j, k - i) for j in range(m - k + 1)] for i in range(k)])
    start = 0
    size = _FIRST_PART
    while start < total:
        stop = min(total, start + min(size, max(1, INDICES_AT_ONCE // k)))
        left = total - 1 - np.arange(start, stop)
        places = np.empty((stop - start, k), np.int64)
        for i, counts in enumerate(following):
            j = counts.searchsorted(left, side="right") - 1
            places[:, i] = i + m - k - j
            left -= counts[j]
        yield places
        size = 4 * (stop - start)
        start = stop
