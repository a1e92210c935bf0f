"""A batch of problems in which some chains are decided, and the rule that turns logits into decisions."""

import math

import numpy as np

from isac_gym._kernels.base.lanes import WIDTH
from isac_gym._kernels.base.layout import VALUE_BYTES, aligned, tiles_for
from isac_gym._kernels.low_rank import regrets, remainder
from isac_gym._support.checks import MAX_CHAINS, check_bytes
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.constraints.rules import Rules
from isac_gym.model.factors import block_factors
from isac_gym.model.problem import Problem, batch_of
from isac_gym.model.sets import complement

N_VIEWS = 3
# A chain is valued beside no other undecided chain, beside all, and beside each weighted by its chance of being kept.
ALONE, AMONG_ALL, AMONG_LIKELY = range(N_VIEWS)
_SHARE = 8  # a pass decides one chain in so many
_LARGEST_SHIFT = 2  # of a step of Newton's method, which would overshoot where all beliefs are sure
_COPIES = 3  # of the blocks, while a pass narrows them
_NO_PARTNER = -1  # for a local search that holds one chain fixed. With a partner, it starts from both and holds none
_CERTAIN = 30.0  # the logit of a chain that a constraint has decided
_SOFTENING = 0.7  # of the logits that become beliefs


def _best_chain_bonus(k: Array, m: int, wary: bool) -> Array:
    """What is added to the best chain's confidence, so that it is kept early. Tuned on fresh problems, not a suite's.

    Where few are to be kept, many sets are about as good, so no logit is high until one chain is fixed. With two or
    fewer to keep, the inputs are exact, and waiting gains nothing. A network that learns from scratch is `wary`.
    """
    if wary:
        return np.where(4 * k <= m, 2.5, 0.0)
    return np.select([k <= 2, 3 * k <= m], [np.inf, 4.0], 0.0)


def _ladder() -> list[int]:
    sizes = [0]
    while sizes[-1] < MAX_CHAINS:
        sizes.append(sizes[-1] + max(1, (sizes[-1] + 1) // (_SHARE - 1)))
    return sizes


_SIZES = _ladder()  # the numbers of chains that passes leave undecided. All sizes reach them, and can share a batch


def decisions(logits: Array, k: Array, bonus: Array, best: Array | None = None) -> tuple[Array, Array]:
    """The masks (B, m) of the chains to keep and to drop now, where a high logit means "keep it".

    Only the k best can be kept, and only the others dropped. Of these, the surest decisions are taken.
    The mask `best` replaces the k highest logits.
    """
    m = logits.shape[1]
    order = np.argsort(-logits, axis=1, kind="stable") if best is None else np.lexsort((-logits, ~best))
    wanted = np.arange(m) < k[:, None]
    sureness = np.take_along_axis(logits, order, 1) * np.where(wanted, 1, -1)
    sureness[:, 0] += bonus
    count = m - max(size for size in _SIZES if size < m)
    places = np.argsort(-sureness, axis=1, kind="stable")[:, :count]
    rows = np.arange(len(k))[:, None]
    keep = np.zeros(logits.shape, bool)
    drop = np.zeros(logits.shape, bool)
    chains = order[rows, places]
    keep[rows, chains] = wanted[rows, places]
    drop[rows, chains] = ~wanted[rows, places]
    return keep, drop


def _beliefs(logits: Array, k: Array) -> Array:
    """Probabilities with these logits but for a shift, which makes them add up to about k."""
    logits = _SOFTENING * logits.astype(float)
    around_cut = np.take_along_axis(-np.sort(-logits, axis=1), np.stack([k - 1, k], 1), 1)
    logits -= around_cut.mean(axis=1, keepdims=True)
    for _ in range(4):  # Newton's method
        beliefs = _sigmoid(logits)
        slope = (beliefs * (1 - beliefs)).sum(axis=1) + 1e-6
        shift = (k - beliefs.sum(axis=1)) / slope
        logits += np.clip(shift, -_LARGEST_SHIFT, _LARGEST_SHIFT)[:, None]
    return _sigmoid(logits)


def _sigmoid(logits: Array) -> Array:
    """In a form that cannot overflow."""
    return (1 + np.tanh(logits / 2)) / 2


class Remainder:
    """What is left of B problems, on their true channels. A problem leaves the batch once its set is complete.

    Attributes:
        kept: the mask (B, N) of the chains kept so far, for all the problems.
        numbers: the problems that are still open. The arrays below have a row for each of them.
        chains: their m undecided chains, ascending.
        k: how many of those each has yet to keep, from 1 to m - 1.
        beliefs: how likely the last pass thought each of those to be kept.
    """

    def __init__(self, problems: Problem, k: int) -> None:
        count = len(problems)
        n = problems.n_chains
        self.weight = problems.comm_weight
        blocks, weights = block_factors(batch_of(problems))
        if blocks.shape[2] > n:
            blocks = np.asarray(np.linalg.qr(blocks, mode="r"))
        n_tiles = tiles_for(len(weights))
        r = blocks.shape[2]
        check_bytes(f"the blocks of {count:,} problems", _COPIES * VALUE_BYTES * count * n_tiles * n * r)
        self._factors = aligned(count, n_tiles, n, r)
        self._shares = np.zeros((n_tiles, 2 * WIDTH))
        self._factors[:, -1] = 0
        for lane in range(WIDTH):
            part = blocks[:, lane::WIDTH].mT
            self._factors[:, : part.shape[1], ..., lane] = part.real
            self._factors[:, : part.shape[1], ..., WIDTH + lane] = part.imag
        numbers = np.arange(len(weights))
        tiles, lanes = np.divmod(numbers, WIDTH)
        is_sensing = numbers < problems.n_sense
        self._shares[tiles, np.where(is_sensing, WIDTH + lanes, lanes)] = weights
        depths = np.where(blocks.any(axis=(0, 3)), np.arange(1, r + 1), 0).max(axis=1)  # to each one's last used row
        self._ranks = np.maximum.reduceat(depths, numbers[::WIDTH])
        self.kept = np.full((count, n), k == n)
        self.numbers: Array = np.arange(count if k < n else 0)
        self.chains = np.tile(np.arange(n), (len(self.numbers), 1))
        self.k = np.full(len(self.numbers), k)
        self.beliefs = np.full(self.chains.shape, k / n)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def m(self) -> int:
        return self.chains.shape[1]

    def _cost(self) -> int:
        return self.m**2 * int((self._ranks + 8).sum())

    def views(self) -> Array:
        """Each chain's value on the diagonal, and each pair's off it, (B, views, 2, m, m); see the kernel."""
        arrays = (self._factors, self._ranks, self._shares)
        _, n_tiles, m, r, _ = self._factors.shape
        loads = np.stack([np.zeros_like(self.beliefs), np.ones_like(self.beliefs), self.beliefs], 1)
        out = np.empty((len(self), N_VIEWS, 2, m, m), np.float32)
        run_chunks(
            len(self),
            2 * self._cost(),
            lambda start, stop, work: remainder.describe(*arrays, loads, start, stop, work, out),
            lambda: aligned(n_tiles * m * (r + 2) + math.comb(r + 1, 2)),
        )
        return out

    def margins(self, rng: np.random.Generator, n_descents: int) -> Array:
        """The best value found with each chain, less the best found without it, (B, m), in bits."""
        arrays = (self._factors, self._ranks, self._shares)
        n_tiles = len(self._ranks)
        m = self.m
        k = self.k.max()
        partners = rng.integers(m, size=(len(self), n_descents))
        partners[:, ::2] = _NO_PARTNER
        partners[self.k < 4] = _NO_PARTNER
        out = np.empty((len(self), 2, m))
        run_chunks(
            len(self),
            n_descents * self._cost(),
            lambda start, stop, room: regrets.search(*arrays, self.k, partners, start, stop, room, out),
            lambda: regrets.Tableau(
                aligned(n_tiles, k * (m + k)), aligned(n_tiles, m), np.zeros(k, np.int64), *np.zeros((2, m), bool)
            ),
        )
        best_with, best_without = out.swapaxes(0, 1)
        return best_with - best_without

    def _within(self, rules: Rules, logits: Array) -> tuple[Array, Array]:
        """The logits with what the rules have decided, and the mask of the allowed set that they like best."""
        kept = self.kept[self.numbers]
        remaining = kept | ~complement(self.chains, rules.n_chains)
        undecided = np.arange(len(self))[:, None], self.chains
        logits = np.where(rules.addable(kept, remaining)[undecided], logits, -_CERTAIN)
        logits = np.where(rules.removable(remaining, kept)[undecided], logits, _CERTAIN)
        scores = np.where(kept, np.inf, 0.0)
        scores[undecided] = logits
        return logits, ~complement(rules.pick(scores, remaining), rules.n_chains)[undecided]

    def decide(self, logits: Array, wary: bool = False, rules: Rules | None = None) -> None:
        """Keep and drop what `decisions` says. All that it decides agrees with one set that the rules allow."""
        logits, best = self._within(rules, logits) if rules and rules.structural else (logits, None)
        keep, drop = decisions(logits, self.k, _best_chain_bonus(self.k, self.m, wary), best)
        n_kept = keep.sum(axis=1)
        left = self.m - int((keep | drop)[0].sum())
        self.k = self.k - n_kept
        keeps_the_rest = self.k == left
        self.kept[self.numbers[:, None], self.chains] = np.where(keeps_the_rest[:, None], ~drop, keep)
        going = (self.k > 0) & (self.k < left)
        fates = np.select([keep, drop], [1, 2], 0)  # the undecided come first, then the kept
        rows = np.argsort(fates, axis=1, kind="stable")[going]
        factors = self._factors if going.all() else self._factors[going]
        self._factors = aligned(len(rows), len(self._ranks), left, factors.shape[3])
        remainder.narrow(factors, self._ranks, rows, n_kept[going], 0, len(rows), self._factors)
        self.numbers = self.numbers[going]
        self.k = self.k[going]
        self.chains = np.take_along_axis(self.chains[going], rows[:, :left], 1)
        self.beliefs = _beliefs(np.take_along_axis(logits[going], rows[:, :left], 1), self.k)
