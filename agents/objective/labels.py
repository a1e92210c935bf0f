"""What the network learns from: each chain's margin, the best value with it less the best without it.

Values of an objective are the dear part of training. So an episode keeps the good sets that it has scored, and they
label all its states, as long as none of their chains is removed.
"""

import dataclasses
import itertools
import math

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.selection.generic import Exchanges
from isac_gym.constraints.masks import shrink
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.model.sets import complement, members
from isac_gym.objectives.base import Objective, exceeds, first_best

MOST_SETS = 2048  # that an episode keeps. Once no more than these are possible, all are scored, and labels are exact
_FIRST_CLIMBS = 6  # from random sets, at the first state. Each later state adds one


@dataclasses.dataclass(frozen=True)
class _Penalized(Objective):
    """For labels alone: it ranks the sets that miss a threshold below all others, by their violation."""

    objective: Objective
    rules: Rules
    penalty: float

    def values(self, problems: Problem, sets: Array) -> Array:
        violations = self.rules.violation(problems, sets)
        return self.objective.values(problems, sets) - self.penalty * (violations + (violations > 0))


class GoodSets:
    """The best allowed sets that are known for each of B problems, on their true channels.

    Args:
        penalty: what missing one of the constraint's thresholds costs at least.
    """

    def __init__(
        self, objective: Objective, problems: Problem, rules: Rules, rng: np.random.Generator, penalty: float = 0.0
    ) -> None:
        self._objective = _Penalized(objective, rules, penalty) if rules.conditions else objective
        self._rules = dataclasses.replace(rules, conditions=())
        self._problems = problems
        self._k = rules.k
        self._rng = rng
        self._masks = np.empty((len(problems), 0, problems.n_chains), bool)
        self._values = np.empty((len(problems), 0))  # descending, and -inf for a set that is no longer possible
        self._is_complete = False

    @property
    def best_values(self) -> Array:
        return self._values[:, 0]

    def margins(self, remaining: Array) -> Array:
        """(B, m), for the masks (B, N) of the chains that are left. From call to call, those may only shrink."""
        is_first = not self._values.size
        self._values[(self._masks & ~remaining[:, None]).any(axis=2)] = -np.inf
        self._sort()
        chains = members(remaining)
        if math.comb(chains.shape[1], self._k) <= MOST_SETS:
            self._enumerate(chains)
        else:
            start = self._greedy(chains) if is_first else self._best_known(chains)
            self._climb(start, chains)
            for _ in range(_FIRST_CLIMBS if is_first else 1):
                self._climb(self._drawn(chains), chains)
        margins = self._best_among(self._masks) - self._best_among(~self._masks)
        return np.take_along_axis(margins, chains, axis=1)

    def _best_among(self, allowed: Array) -> Array:
        """(B, N), for each column of `allowed` (B, sets, N). Where it allows no known set, the worst one stands in."""
        is_known = np.isfinite(self._values)
        allowed = allowed & is_known[:, :, None]
        last_known = is_known.sum(axis=1, keepdims=True) - 1
        places = np.where(allowed.any(axis=1), allowed.argmax(axis=1), last_known)
        return np.take_along_axis(self._values, places, axis=1)

    def _enumerate(self, chains: Array) -> None:
        if self._is_complete:
            return
        places = np.array(list(itertools.combinations(range(chains.shape[1]), self._k)))
        sets = chains[:, places]
        self._values = self._objective.values(self._problems, sets)
        self._values[~self._rules.allows(self._problems, sets)] = -np.inf
        self._masks = np.zeros((*self._values.shape, self._problems.n_chains), bool)
        np.put_along_axis(self._masks, sets, True, axis=2)
        self._is_complete = True
        self._sort()

    def _greedy(self, chains: Array) -> Array:
        return shrink(self._objective, self._problems, chains, self._rules)

    def _drawn(self, chains: Array) -> Array:
        scores = np.zeros((len(chains), self._rules.n_chains))
        np.put_along_axis(scores, self._rng.permuted(chains, axis=1), np.arange(chains.shape[1], 0, -1), axis=1)
        return self._rules.pick(scores, scores > 0)

    def _climb(self, start: Array, chains: Array) -> None:
        """Make the best exchange while one gains, and keep every set that is met."""
        n = self._problems.n_chains
        kept = start.copy()
        values = self._objective.value_of(self._problems, kept)
        remaining = ~complement(chains, n)
        met_masks = [self._masks, ~complement(kept, n)[:, None]]
        met_values = [self._values, values[:, None].copy()]
        rows = np.arange(len(kept))
        while len(rows):
            outside = complement(kept[rows], n)
            others = members(outside & remaining[rows])
            exchanges = Exchanges(self._objective, self._problems[rows], kept[rows], others, self._rules)
            moved = (exchanges.leaving[..., None] == np.arange(n)) | (exchanges.entering[..., None] == np.arange(n))
            met_masks.append(np.zeros((len(kept), *moved.shape[1:]), bool))
            met_masks[-1][rows] = ~outside[:, None] ^ moved
            met_values.append(np.full((len(kept), moved.shape[1]), -np.inf))
            met_values[-1][rows] = exchanges.values
            sets, reached = exchanges.make(first_best(exchanges.values))
            gains = exceeds(reached, values[rows])
            rows = rows[gains]
            kept[rows] = sets[gains]
            values[rows] = reached[gains]
        self._masks = np.concatenate(met_masks, axis=1)
        self._values = np.concatenate(met_values, axis=1)
        self._sort()

    def _best_known(self, chains: Array) -> Array:
        """The best set that is still possible, or a random one where none is."""
        kept = self._drawn(chains)
        is_known = np.isfinite(self._values[:, 0])
        kept[is_known] = self._masks[is_known, 0].nonzero()[1].reshape(-1, self._k)
        return kept

    def _sort(self) -> None:
        """Best first, and without the columns that no problem needs."""
        n_known = np.isfinite(self._values).sum(axis=1).max()
        order = np.argsort(-self._values, axis=1)[:, : min(max(n_known, 1), MOST_SETS)]
        rows = np.arange(len(order))[:, None]
        self._masks = self._masks[rows, order]
        self._values = self._values[rows, order]
