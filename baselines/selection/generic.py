"""The selectors for any objective, in plain NumPy. They work in lock-step on flat batches, and check nothing.

Each returns ascending sets (B, k). Of sets that tie, to rounding, each takes the first that it meets. Each is
dispatched on the objective's class, so an objective with kernels registers its own version, as mutual information does.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from isac_gym._kernels.base.sampling import CHOICE, draw_uniforms
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.model.problem import Problem
from isac_gym.model.sets import all_chains, complement, members
from isac_gym.objectives.base import INDICES_AT_ONCE, Objective, exceeds, first_best, slices
from isac_gym.objectives.information import INFORMATION

_PATIENCE = 3  # tabu search restarts after this many steps for each kept chain without a new best of the walk
_FIRST_PART = 256  # sets that enumeration scores before it has any to beat; each later part is four times as large


@functools.singledispatch
def forward(objective: Objective, problems: Problem, k: int) -> Array:
    kept = np.empty((len(problems), 0), np.int64)
    for size in range(1, k + 1):
        kept = np.column_stack([kept, _best_addition(objective, problems, kept, size)])
    return np.sort(kept)


def _best_addition(objective: Objective, problems: Problem, kept: Array, size: int) -> Array:
    """Where no set of this size has a value, mutual information decides."""
    others = members(complement(kept, problems.n_chains))

    def grown(rows: slice, columns: slice) -> Array:
        added = others[rows, columns, None]
        return np.sort(np.concatenate([kept[rows, None].repeat(added.shape[1], axis=1), added], axis=2))

    values = objective.values_in_parts(problems, others.shape[1], size, grown)
    if objective.floor is not None and (blind := (values == objective.floor).all(axis=1)).any():
        values[blind] = INFORMATION.values_in_parts(problems, others.shape[1], size, grown)[blind]
    return others[np.arange(len(kept)), first_best(values)]


class Exchanges:
    """The k (N - k) sets that differ from each of `kept` in one chain, in the order of the chain that leaves.

    Args:
        others: the chains (B, ·) that may enter; by default all that are not kept.
    """

    def __init__(self, objective: Objective, problems: Problem, kept: Array, others: Array | None = None) -> None:
        self.kept = kept
        if others is None:
            others = members(complement(kept, problems.n_chains))
        self.leaving = kept.repeat(others.shape[1], axis=1)
        self.entering = np.tile(others, kept.shape[1])
        self.values = objective.values_in_parts(problems, self.leaving.shape[1], kept.shape[1], self._sets)

    def _sets(self, rows: slice, columns: slice) -> Array:
        kept = self.kept[rows, None]
        return np.sort(np.where(kept == self.leaving[rows, columns, None], self.entering[rows, columns, None], kept))

    def make(self, moves: Array) -> tuple[Array, Array]:
        """The sets after one exchange each, and their values."""
        chosen = np.arange(len(moves))[:, None], moves[:, None]
        sets = np.where(self.kept == self.leaving[chosen], self.entering[chosen], self.kept)
        return np.sort(sets), self.values[chosen][:, 0]


@functools.singledispatch
def swap(objective: Objective, problems: Problem, k: int) -> Array:
    kept = objective.backward(problems, k)
    values = objective.value_of(problems, kept)
    climbing = np.arange(len(kept) if k < problems.n_chains else 0)
    while len(climbing):
        exchanges = Exchanges(objective, problems[climbing], kept[climbing])
        sets, reached = exchanges.make(first_best(exchanges.values))
        gains = exceeds(reached, values[climbing])
        climbing = climbing[gains]
        kept[climbing] = sets[gains]
        values[climbing] = reached[gains]
    return kept


@functools.singledispatch
def tabu(objective: Objective, problems: Problem, k: int, effort: int, seed: int) -> Array:
    """A chain that has moved stays where it is for a random number of steps, unless moving it gives a new best."""
    count = len(problems)
    n = problems.n_chains
    kept = swap(objective, problems, k)
    best = kept.copy()
    best_values = objective.value_of(problems, best)
    walk_values = best_values.copy()  # the best since the last restart
    idle = np.zeros(count, int)
    free_from = np.zeros((count, n), np.int64)  # the step at which each chain may move again
    rows = np.arange(count)[:, None]
    draws = np.empty((1, n + 2))  # shared by all problems, so that a problem's place in the batch plays no part
    for step in range(effort if k < n else 0):
        draw_uniforms(make_keys(seed, Stream.USER, step), CHOICE, draws)
        exchanges = Exchanges(objective, problems, kept)
        is_free = np.maximum(free_from[rows, exchanges.leaving], free_from[rows, exchanges.entering]) <= step
        allowed = is_free | exceeds(exchanges.values, best_values[:, None])
        moves = first_best(np.where(allowed, exchanges.values, -np.inf))
        kept, values = exchanges.make(moves)
        # Each tenure is short enough to leave most chains on its side free.
        free_from[rows, exchanges.entering[rows, moves[:, None]]] = step + 1 + int(draws[0, n] * (k + 1) / 2)
        free_from[rows, exchanges.leaving[rows, moves[:, None]]] = step + 2 + int(draws[0, n + 1] * (n - k) / 2)

        improved = exceeds(values, best_values)
        best[improved] = kept[improved]
        best_values[improved] = values[improved]
        idle = np.where(exceeds(values, walk_values), 0, idle + 1)
        walk_values = np.maximum(walk_values, values)

        stalled = idle >= _PATIENCE * k
        kept[stalled] = np.sort(draws[0, :n].argsort()[:k])
        walk_values[stalled] = -np.inf
        free_from[stalled] = 0
    return best


@functools.singledispatch
def exhaustive(objective: Objective, problems: Problem, k: int) -> Array:
    return optimum(objective, problems, all_chains(problems), k)


def optimum(objective: Objective, problems: Problem, chains: Array, k: int) -> Array:
    """The best k of each problem's ascending chains (B, m), by scoring every set, in constant memory."""
    count, m = chains.shape
    best = np.empty((count, k), np.int64)
    best_values = np.full(count, -np.inf)
    for places in _all_subsets(m, k):
        for rows in slices(count, INDICES_AT_ONCE // places.size):
            sets = chains[rows].take(places, axis=1)
            values = objective.values_above(problems[rows], sets, best_values[rows])
            winners = np.arange(len(sets)), first_best(values)
            improved = exceeds(values[winners], best_values[rows])
            best[rows][improved] = sets[winners][improved]
            best_values[rows][improved] = values[winners][improved]
    return best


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
