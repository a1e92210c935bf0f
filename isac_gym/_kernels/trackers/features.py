"""The input of the agent `general-tracker`. Its stored weights depend on every number here.

Levels are in bits, and enter relative to that of the strongest active chain, the reference. Each feature is shifted and
scaled to lie mostly within ±1. Many come twice: linearly for large differences, and through tanh for small ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._support.types import Array


def _record(names: str) -> Any:
    return np.dtype([(name, np.float32) for name in names.split()])


CHAIN_FEATURES = _record(
    "active entered level small_level above_floor standing mean_level evidence log_age freshness "
    "surprise small_surprise level_change forecast small_forecast phase_turn direction_change noise_share "
    "outlook lead_next lead_soon lead_later doubt_next doubt_soon hope_soon hope_later "
    "novelty sensing_exchange sensing_gain index side offset"
)
CONTEXT_FEATURES = _record(
    "log_cost cost log_k log_n reference reference_change reference_drift above_floor first_above_floor "
    "youth log_slot error misfit contrast fading novelty sensing"
)
N_CHAIN_FEATURES = len(CHAIN_FEATURES)
N_POOLS = 5
_ACTIVE, _STRONGEST, _SIDED, _PROMISING, _ALL = range(N_POOLS)  # the chains over which each pool sums


class ChainFacts(NamedTuple):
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


class EpisodeFacts(NamedTuple):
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


@routine
def _describe_levels(facts: ChainFacts, b: int, i: int, reference: float, floor: float, out: Any) -> None:
    """What was measured of one chain, and how that compares with the network's forecast."""
    level = facts.level[b, i]
    age = facts.age[b, i]
    is_measured = age == 0
    is_running = is_measured and facts.was_measured[b, i]
    surprise = level - facts.forecast[b, 0, i] if is_measured else 0.0
    expected = facts.forecast[b, 1, i] - reference
    overlap = facts.overlap[b, i]
    out.active = facts.active[b, i]
    out.entered = is_measured and not is_running
    out.level = (level - reference) / 3
    out.small_level = _squashed(level - reference)
    out.above_floor = _squashed(level - floor)
    out.standing = facts.standing[b, i] / 3
    out.mean_level = (facts.mean_level[b, i] - reference) / 3
    out.evidence = math.log2(1 + facts.evidence[b, i]) / 2 - 0.5
    out.log_age = math.log2(1.0 + age) / 2 - 1
    out.freshness = 1 / (1 + age)
    out.surprise = surprise / 2
    out.small_surprise = _squashed(3 * surprise) if is_measured else 0.0
    out.level_change = 2 * _squashed(level - facts.level_before[b, i]) if is_measured else 0.0
    out.forecast = expected / 3
    out.small_forecast = _squashed(expected)
    out.phase_turn = _squashed(8 * overlap.imag) if is_running else 0.0  # drifting one beam turns the phase by π
    out.direction_change = 1 - abs(overlap) if is_running else 0.0
    out.noise_share = facts.raw_level[b, i] - level if is_measured else 0.0


@routine
def _describe_outlooks(facts: ChainFacts, b: int, reference: float, out: Array) -> None:
    """What the bank of filters expects of every chain."""
    outlooks = facts.outlooks
    doubts = facts.doubts
    best = _highest(outlooks[0, b])
    best_soon = _highest_sum(outlooks[1, b], doubts[1, b])
    best_later = _highest_sum(outlooks[2, b], doubts[2, b])
    for i in range(len(out)):
        coming, soon, later = outlooks[0, b, i], outlooks[1, b, i], outlooks[2, b, i]
        out[i].outlook = (coming - reference) / 3
        out[i].lead_next = 2 * _squashed(coming - best) + 1
        out[i].lead_soon = 2 * _squashed(soon - best) + 1
        out[i].lead_later = 2 * _squashed(later - best) + 1
        out[i].doubt_next = math.log2(doubts[0, b, i] + 0.05) / 2
        out[i].doubt_soon = math.log2(doubts[1, b, i] + 0.05) / 2
        out[i].hope_soon = 2 * math.exp(1.4 * (soon + doubts[1, b, i] - best_soon))
        out[i].hope_later = 2 * math.exp(1.4 * (later + doubts[2, b, i] - best_later))


@routine
def _describe_exchanges(facts: ChainFacts, b: int, out: Array) -> tuple[float, float]:
    """What exchanging each chain in would give. Returns the mean novelty, and the mean size of a gain in sensing."""
    _, k, n = facts.novelty.shape
    best_sensing = _highest(facts.sense_gains[b])
    all_novelty = 0.0
    all_sensing = 0.0
    for i in range(n):
        novelty = 0.0
        sensing = -math.inf
        for position in range(k):
            novelty += facts.novelty[b, position, i] / k
            sensing = max(sensing, facts.sensing[b, position, i])
            all_sensing += abs(facts.sensing[b, position, i]) / (k * n)
        all_novelty += novelty / n
        out[i].novelty = 2 * novelty
        out[i].sensing_exchange = _squashed(sensing)
        out[i].sensing_gain = (facts.sense_gains[b, i] - best_sensing) / 2
    return all_novelty, all_sensing


@routine
def _describe_positions(facts: ChainFacts, b: int, out: Array, pools: Array) -> None:
    """Where each chain lies. And the weights by which the network sums over the chains."""
    _, k, n = facts.novelty.shape
    strongest = -1
    for i in range(n):
        if facts.active[b, i] and (strongest < 0 or facts.level[b, i] > facts.level[b, strongest]):
            strongest = i
    best = _highest(facts.forecast[b, 1])
    total = 0.0
    for i in range(n):
        offset = (i - strongest + n // 2) % n - n // 2  # round the ring, as the beams of a DFT codebook lie
        side = _squashed(offset / 4)
        out[i].index = (2 * i + 1) / n - 1
        out[i].side = side
        out[i].offset = offset / 16
        pools[_ACTIVE, i] = facts.active[b, i] / k
        pools[_STRONGEST, i] = i == strongest
        pools[_SIDED, i] = 2 * side * pools[_ACTIVE, i]
        pools[_PROMISING, i] = math.exp(1.4 * (facts.forecast[b, 1, i] - best))
        pools[_ALL, i] = 1 / n
        total += pools[_PROMISING, i]
    for i in range(n):
        pools[_PROMISING, i] /= total


@routine
def _describe_episode(facts: EpisodeFacts, b: int, k: int, n: int, out: Any) -> None:
    reference = facts.reference[b]
    cost = (facts.switch_cost[b] + 0.02) / (facts.weight[b] + 0.02)  # in bits of communication
    out.log_cost = math.log2(cost) / 2 + 1
    out.cost = 2 * _squashed(cost)
    out.log_k = math.log2(k) - 1.5
    out.log_n = min(math.log2(n) - 5, 2.0)
    out.reference = min(reference / 4 - 2, 2.0)
    out.reference_change = 2 * _squashed(reference - facts.reference_before[b])
    out.reference_drift = (reference - facts.first_reference[b]) / 2
    out.above_floor = (reference - facts.floor[b]) / 4 - 1
    out.first_above_floor = 2 * _squashed((facts.first_reference[b] - facts.floor[b]) / 4) - 1
    out.youth = 2 / (1 + facts.slot[b])
    out.log_slot = math.log2(1 + min(facts.slot[b], 150.0)) / 2 - 2  # no episode of training is much longer
    out.error = 2 * _squashed(8 * facts.error[b] / 2**reference)
    out.misfit = math.log2(facts.misfit[b]) / 2
    out.contrast = math.log2(facts.contrast[b]) / 2
    out.fading = math.log2(facts.fading[b]) / 3 + 2


@kernel
def describe_slot(facts: ChainFacts, episode: EpisodeFacts, chains: Array, context: Array, pools: Array) -> None:
    """Write the records of CHAIN_FEATURES (B, N) and CONTEXT_FEATURES (B,), and the pools' weights (B, N_POOLS, N)."""
    count, k, n = facts.novelty.shape
    for b in range(count):
        for i in range(n):
            _describe_levels(facts, b, i, episode.reference[b], episode.floor[b], chains[b, i])
        _describe_outlooks(facts, b, episode.reference[b], chains[b])
        novelty, sensing = _describe_exchanges(facts, b, chains[b])
        _describe_positions(facts, b, chains[b], pools[b])
        _describe_episode(episode, b, k, n, context[b])
        context[b].novelty = 2 * novelty
        context[b].sensing = _squashed(4 * sensing)
