"""The input of the agent `general-tracker`. Its stored weights depend on every number here.

Levels are in bits, and enter relative to that of the strongest active chain, the reference. Each feature is shifted and
scaled to lie mostly within ±1. Many come twice: linearly for large differences, and through tanh for small ones.
"""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._support.types import Array

N_CHAIN_FEATURES = 32
N_OWN_CONTEXT = 17  # then come whether directions matter, and the bank's weights
N_POOLS = 5
_LARGEST = 5.0  # of any feature, whatever the data


class ChainClues(NamedTuple):
    """Each is (B, N) unless noted."""

    active: Array
    age: Array
    was_measured: Array  # in the slot before
    level: Array  # as last measured, without a known CSI error
    raw_level: Array  # with it
    level_before: Array  # a slot ago
    standing: Array  # the level less the reference of the slot in which it was measured
    mean_level: Array
    evidence: Array  # the decayed number of measurements in that mean
    overlap: Array  # complex: of the column with that of a slot ago, over their power
    forecast: Array  # (B, 2, N): what the network expected of this slot, and of those soon after
    outlooks: Array  # (3, B, N): the levels that the bank expects in the coming slot and in two later ones
    doubts: Array  # (3, B, N): their standard deviations
    novelty: Array  # (B, K, N)
    sensing: Array  # (B, K, N): what each exchange adds to the objective through sensing
    sense_gains: Array  # what each chain alone adds to it


class EpisodeClues(NamedTuple):
    """Each is (B,)."""

    reference: Array
    reference_before: Array
    first_reference: Array  # at initial access
    floor: Array  # the lower quartile of the levels at initial access
    slot: Array
    weight: Array
    switch_cost: Array
    error: Array  # the SNR of a column that holds only the CSI error
    misfit: Array  # the bank's factor on its variances
    contrast: Array  # the standard deviation of the levels at initial access
    fading: Array  # the share of a column's power that leaves its direction in a slot


@inlined
def _squashed(x: float) -> float:
    """tanh, by the quicker exponential."""
    return 1 - 2 / (1 + math.exp(min(2 * x, 80.0)))


@routine
def _highest(values: Array) -> float:
    highest = values[0]
    for value in values:
        highest = max(highest, value)
    return highest


@routine
def _highest_sum(first: Array, second: Array) -> float:
    highest = -math.inf
    for i in range(len(first)):
        highest = max(highest, first[i] + second[i])
    return highest


@inlined
def _clip(features: Array) -> None:
    for i in range(len(features)):
        features[i] = min(max(features[i], -_LARGEST), _LARGEST)


@routine
def _describe_levels(clues: ChainClues, b: int, i: int, reference: float, floor: float, out: Array) -> None:
    """Features 0 to 17: what was measured of one chain, and how that compares with the network's forecast."""
    level = clues.level[b, i]
    age = clues.age[b, i]
    is_measured = age == 0
    is_running = is_measured and clues.was_measured[b, i]
    surprise = level - clues.forecast[b, 0, i] if is_measured else 0.0
    expected = clues.forecast[b, 1, i] - reference
    overlap = clues.overlap[b, i]
    out[0] = clues.active[b, i]
    out[1] = is_measured and not is_running
    out[2] = (level - reference) / 3
    out[3] = _squashed(level - reference)
    out[4] = _squashed(level - floor)
    out[5] = clues.standing[b, i] / 3
    out[6] = (clues.mean_level[b, i] - reference) / 3
    out[7] = math.log2(1 + clues.evidence[b, i]) / 2 - 0.5
    out[8] = math.log2(1.0 + age) / 2 - 1
    out[9] = 1 / (1 + age)
    out[10] = surprise / 2
    out[11] = _squashed(3 * surprise) if is_measured else 0.0
    out[12] = 2 * _squashed(level - clues.level_before[b, i]) if is_measured else 0.0
    out[13] = expected / 3
    out[14] = _squashed(expected)
    out[15] = _squashed(8 * overlap.imag) if is_running else 0.0  # a path that drifts one beam turns the phase by π
    out[16] = 1 - abs(overlap) if is_running else 0.0
    out[17] = clues.raw_level[b, i] - level if is_measured else 0.0


@routine
def _describe_outlooks(clues: ChainClues, b: int, reference: float, out: Array) -> None:
    """Features 18 to 25 of every chain: what the bank of filters expects."""
    outlooks = clues.outlooks
    doubts = clues.doubts
    best = _highest(outlooks[0, b])
    for i in range(len(out)):
        out[i, 18] = (outlooks[0, b, i] - reference) / 3
        for horizon in range(3):
            out[i, 19 + horizon] = 2 * _squashed(outlooks[horizon, b, i] - best) + 1
        for horizon in range(2):
            out[i, 22 + horizon] = math.log2(doubts[horizon, b, i] + 0.05) / 2
    for horizon in range(1, 3):
        best_hope = _highest_sum(outlooks[horizon, b], doubts[horizon, b])
        for i in range(len(out)):
            out[i, 23 + horizon] = 2 * math.exp(1.4 * (outlooks[horizon, b, i] + doubts[horizon, b, i] - best_hope))


@routine
def _describe_exchanges(clues: ChainClues, b: int, out: Array) -> tuple[float, float]:
    """Features 26 to 28 of every chain. Returns the mean novelty, and the mean size of a gain in sensing."""
    _, k, n = clues.novelty.shape
    best_sensing = _highest(clues.sense_gains[b])
    all_novelty = 0.0
    all_sensing = 0.0
    for i in range(n):
        novelty = 0.0
        sensing = -math.inf
        for place in range(k):
            novelty += clues.novelty[b, place, i] / k
            sensing = max(sensing, clues.sensing[b, place, i])
            all_sensing += abs(clues.sensing[b, place, i]) / (k * n)
        all_novelty += novelty / n
        out[i, 26] = 2 * novelty
        out[i, 27] = _squashed(sensing)
        out[i, 28] = (clues.sense_gains[b, i] - best_sensing) / 2
    return all_novelty, all_sensing


@routine
def _describe_places(clues: ChainClues, b: int, out: Array, pools: Array) -> None:
    """Features 29 to 31: where each chain lies. And the weights by which the network sums over the chains."""
    _, k, n = clues.novelty.shape
    strongest = -1
    for i in range(n):
        if clues.active[b, i] and (strongest < 0 or clues.level[b, i] > clues.level[b, strongest]):
            strongest = i
    best = _highest(clues.forecast[b, 1])
    total = 0.0
    for i in range(n):
        offset = (i - strongest + n // 2) % n - n // 2  # round the ring, as the beams of a DFT codebook lie
        side = _squashed(offset / 4)
        out[i, 29] = (2 * i + 1) / n - 1
        out[i, 30] = side
        out[i, 31] = offset / 16
        pools[0, i] = clues.active[b, i] / k
        pools[1, i] = i == strongest
        pools[2, i] = 2 * side * pools[0, i]
        pools[3, i] = math.exp(1.4 * (clues.forecast[b, 1, i] - best))
        pools[4, i] = 1 / n
        total += pools[3, i]
    for i in range(n):
        pools[3, i] /= total


@routine
def _describe_episode(clues: EpisodeClues, b: int, k: int, n: int, out: Array) -> None:
    """Features 0 to 14 of the context."""
    reference = clues.reference[b]
    cost = (clues.switch_cost[b] + 0.02) / (clues.weight[b] + 0.02)  # in bits of communication
    out[0] = math.log2(cost) / 2 + 1
    out[1] = 2 * _squashed(cost)
    out[2] = math.log2(k) - 1.5
    out[3] = min(math.log2(n) - 5, 2.0)
    out[4] = min(reference / 4 - 2, 2.0)
    out[5] = 2 * _squashed(reference - clues.reference_before[b])
    out[6] = (reference - clues.first_reference[b]) / 2
    out[7] = (reference - clues.floor[b]) / 4 - 1
    out[8] = 2 * _squashed((clues.first_reference[b] - clues.floor[b]) / 4) - 1
    out[9] = 2 / (1 + clues.slot[b])
    out[10] = math.log2(1 + min(clues.slot[b], 150.0)) / 2 - 2  # no episode of training is much longer
    out[11] = 2 * _squashed(8 * clues.error[b] / 2**reference)
    out[12] = math.log2(clues.misfit[b]) / 2
    out[13] = math.log2(clues.contrast[b]) / 2
    out[14] = math.log2(clues.fading[b]) / 3 + 2


@kernel
def describe_slot(clues: ChainClues, episode: EpisodeClues, chains: Array, context: Array, pools: Array) -> None:
    """Write chains (B, N, N_CHAIN_FEATURES), the first N_OWN_CONTEXT columns of context, and pools (B, N_POOLS, N)."""
    count, k, n = clues.novelty.shape
    for b in range(count):
        for i in range(n):
            _describe_levels(clues, b, i, episode.reference[b], episode.floor[b], chains[b, i])
        _describe_outlooks(clues, b, episode.reference[b], chains[b])
        novelty, sensing = _describe_exchanges(clues, b, chains[b])
        _describe_places(clues, b, chains[b], pools[b])
        _describe_episode(episode, b, k, n, context[b])
        context[b, 15] = 2 * novelty
        context[b, 16] = _squashed(4 * sensing)
        _clip(context[b])
        for i in range(n):
            _clip(chains[b, i])
