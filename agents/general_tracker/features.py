"""What the network is shown of each slot, and the running values behind that.

A chain's level is log2 of its SNR, summed over the user's antennas and averaged over the subcarriers. The network also
sees the beliefs of the classical tracker `adaptive`. Its bank of filters slides the whole profile of levels along the
chains, which a small network is slow to learn. Stored weights depend on every number here and in
`_kernels/trackers/features.py`: a change needs a new name for the network in `agent.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.trackers.features import (
    CHAIN_FEATURES,
    CONTEXT_FEATURES,
    N_CHAIN_FEATURES,
    N_POOLS,
    ChainFacts,
    EpisodeFacts,
    describe_slot,
)
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values
from isac_gym.agents.general_tracker.directions import Directions
from isac_gym.baselines.tracking import adaptive
from isac_gym.baselines.tracking.memory import merged
from isac_gym.baselines.tracking.motion_bank import HYPOTHESES, outlooks_after
from isac_gym.envs.track.filters import TINY, power_of
from isac_gym.envs.track.observation import View

N_CONTEXT_FEATURES = len(CONTEXT_FEATURES) + 1 + len(HYPOTHESES)
DEPTH = 10.0  # bits below the strongest chain, past which a level no longer matters

_SLOTS_LATER = 0, 2, 6  # after the coming one: the bank's outlooks, one for each of the network's forecasts
_LARGEST = 5.0  # of any feature, whatever the data
_LEAST_SNR = 1 / 32  # added to every SNR, so that a dead chain has a level
_MEMORY = 0.97  # a slot, of the weights in a chain's mean level


class History(NamedTuple):
    """What is remembered beside the network's own state. `ChainFacts` and `EpisodeFacts` describe the fields."""

    beliefs: adaptive.Beliefs
    measured: Array  # (B, N): in the slot just played
    level: Array
    standing: Array
    mean_level: Array
    evidence: Array
    reference: Array
    first_reference: Array
    floor: Array
    slot: Array


class Inputs(NamedTuple):
    """The network's input. Any number of batch axes may stand before these shapes."""

    chains: Values  # (N, N_CHAIN_FEATURES)
    context: Values  # (N_CONTEXT_FEATURES,)
    pools: Values  # (N_POOLS, N): weights by which the chains' states are summed
    level: Values  # (1, N): as last measured
    outlooks: Values  # (3, N): the levels that the bank of filters expects
    reference: Values  # (1, 1)
    staleness: Values  # (1, N): log2(1 + age)
    positions: Values  # (N, K): 1 where a chain has that position in the active set
    directions: Directions
    sensing: Values  # (K, N): what each exchange adds to the objective through sensing
    weight: Values  # (1, 1)
    switch_cost: Values  # (1, 1)

    @property
    def active(self) -> Values:
        return self.chains[..., CHAIN_FEATURES.names.index("active")]


def level_of(snr: Array) -> Array:
    return np.log2(snr + _LEAST_SNR)


def begin_history(view: View) -> History:
    """The history before the first observation, which `update_history` then takes like any other."""
    beliefs = adaptive.begin(view, {})
    level, reference = _levels(beliefs, view)
    quartile = level.shape[1] // 4
    return History(
        beliefs=beliefs,
        measured=np.zeros(level.shape, bool),
        level=level,
        standing=level - reference[:, None],
        mean_level=level,
        evidence=np.zeros_like(level),
        reference=reference,
        first_reference=reference,
        floor=np.partition(level, quartile, axis=1)[:, quartile].copy(),
        slot=np.full_like(reference, -1),
    )


def update_history(before: History, view: View) -> History:
    is_first = before.slot < 0  # then the beliefs were begun from this very view
    beliefs = before.beliefs
    if not is_first.all():
        beliefs = adaptive.update(beliefs, view, {})
        if is_first.any():
            beliefs = merged(is_first, before.beliefs, beliefs)
    measured = view.age == 0
    level, reference = _levels(beliefs, view)
    evidence = _MEMORY * before.evidence + measured
    return before._replace(
        beliefs=beliefs,
        measured=measured,
        level=level,
        standing=np.where(measured, level - reference[:, None], before.standing),
        mean_level=before.mean_level + measured * (level - before.mean_level) / np.maximum(evidence, 1),
        evidence=evidence,
        reference=reference,
        slot=before.slot + 1,
    )


def _levels(beliefs: adaptive.Beliefs, view: View) -> tuple[Array, Array]:
    """Of each chain (B, N), and of the strongest active one (B,)."""
    level = level_of(view.measurements.shape[2] * beliefs.filters.last_power)
    return level, level.max(axis=1, where=view.active, initial=-np.inf)


def network_input(before: History, now: History, forecast: Array, directions: Directions, view: View) -> Inputs:
    """`forecast` (B, 2, N) is what the network expected of this slot's levels, and of those soon after."""
    facts = _chain_facts(before, now, forecast, directions.novelty, view)
    count, n = now.level.shape
    chains = np.empty((count, n, N_CHAIN_FEATURES), np.float32)
    own_context = np.empty((count, len(CONTEXT_FEATURES)), np.float32)
    pools = np.empty((count, N_POOLS, n), np.float32)
    records = chains.view(CHAIN_FEATURES)[..., 0], own_context.view(CONTEXT_FEATURES)[..., 0]
    describe_slot(facts, _episode_facts(before, now, view), *records, pools)
    for features in chains, own_context:
        features.clip(-_LARGEST, _LARGEST, out=features)
    context = np.concatenate([own_context, directions.matter[:, 0], 2 * now.beliefs.bank.weights], 1, dtype=np.float32)
    reference = now.reference.astype(np.float32)[:, None, None]
    outlooks = facts.outlooks.swapaxes(0, 1).astype(np.float32, order="C")
    return Inputs(
        chains=chains,
        context=context,
        pools=pools,
        level=np.maximum(now.level[:, None], reference - DEPTH, dtype=np.float32),
        outlooks=np.maximum(outlooks, reference - DEPTH),
        reference=reference,
        staleness=np.log2(1 + view.age[:, None], dtype=np.float32),
        positions=(np.arange(n)[:, None] == view.selected[:, None]).astype(np.float32),
        directions=directions,
        sensing=facts.sensing,
        weight=view.weight.astype(np.float32)[:, None, None],
        switch_cost=view.switch_cost.astype(np.float32)[:, None, None],
    )


def _chain_facts(before: History, now: History, forecast: Array, novelty: Array, view: View) -> ChainFacts:
    filters = now.beliefs.filters
    scale = now.beliefs.scale
    n_comm = view.measurements.shape[2]
    expected = outlooks_after(now.beliefs.bank, _SLOTS_LATER)
    sense_weight = 1 - view.weight[:, None]
    return ChainFacts(
        active=view.active,
        age=view.age,
        was_measured=before.measured,
        level=now.level,
        raw_level=level_of(n_comm * power_of(view.measurements)) if view.error.any() else now.level,
        level_before=before.level,
        standing=now.standing,
        mean_level=now.mean_level,
        evidence=now.evidence,
        overlap=2 * filters.overlap / (before.beliefs.filters.last_power + filters.last_power + TINY),
        forecast=forecast,
        outlooks=scale.spread * expected[:, 0] + (scale.centre + math.log2(n_comm)),
        doubts=scale.spread * expected[:, 1],
        novelty=novelty,
        sensing=(sense_weight[:, None] * view.sense_exchanges).astype(np.float32),
        sense_gains=sense_weight * view.sense_gains,
    )


def _episode_facts(before: History, now: History, view: View) -> EpisodeFacts:
    bank = now.beliefs.bank
    return EpisodeFacts(
        reference=now.reference,
        reference_before=before.reference,
        first_reference=now.first_reference,
        floor=now.floor,
        slot=now.slot,
        weight=view.weight.copy(),  # contiguous, like the rest, so that one compiled kernel serves
        switch_cost=view.switch_cost,
        error=view.measurements.shape[2] * view.error,
        misfit=np.vecdot(bank.weights, bank.scale),
        contrast=now.beliefs.scale.spread[:, 0],
        fading=now.beliefs.fading[:, 0],
    )
