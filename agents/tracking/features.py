"""The agent's memory, and what its network is shown.

The memory is a fixed bank of filters, so training needs no gradients through time. Powers enter as levels, which are
log2(1 + SNR), relative to the active chains, so nothing depends on the channel's scale, N_c or the number of
subcarriers. Stored weights depend on every number here: a change needs a new name for the network in `agent.py`.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import stack_features
from isac_gym.envs.track.filters import TINY, Filters, begin_filters, believed_gains, update_filters, weighted
from isac_gym.envs.track.observation import View

N_CHAIN_FEATURES = 24
N_EXCHANGE_FEATURES = 6
N_CONTEXT_FEATURES = 12

_FILTER = {"fading": 0.04, "smoothing": 0.9, "forgetting": 0.013, "spread": 0.3, "floor": 0.05, "scattering": 0.02}
_DECAYS = np.array([0.8, 0.95, 0.993])[:, None]  # a slot, of the running means of power
_NEIGHBOUR_LEVELS = "left level", "right level", "leakage", "leakage bound"  # see `neighbour_levels`
_FRESH_WEIGHT = 4  # the weight in them of a measurement after a gap, which tells more than the next one does
_TURN_DECAYS = 0.96, 0.99  # of the evidence on drift, while a chain is measured and while it is not
_TURN_PRIOR = 4  # slots of evidence for no drift
_PACE_SLOTS = 40  # over which the pace of change is averaged
_ERROR_LEFT = 0.2  # the share of a measurement's error that filtering leaves
_WORST_GAIN = -8.0  # bits


class Memory(NamedTuple):
    filters: Filters
    measured: Array  # (B, N): in the slot just played
    sums: Array  # (B, 3, N): decayed sums of measured power
    counts: Array  # (B, 3, N): and of their weights
    turns: Array  # (B, N): a decayed sum of Im overlap. A path that drifts one beam a slot turns by about π a slot
    turn_weights: Array  # (B, N): and of the power in those slots
    nearby: Array  # (B, 4, N): see `neighbour_levels`
    nearby_then: Array  # (B, 4, N): the same when it was last measured
    similarity: Array  # (B, K, N): the squared cosine between active and all columns
    pace: Array  # (B, 3): how fast phases, directions and levels change
    slot: Array  # (B,)
    selected: Array  # (B, K)
    sense_gains: Array  # (B, N)
    sense_trend: Array  # (B, N): their change since the slot before
    sense_exchanges: Array  # (B, K, N)
    exchange_trend: Array  # (B, K, N): likewise, or 0 if the set has changed


def begin_memory(view: View) -> Memory:
    filters = begin_filters(view, _FILTER)
    count, n = view.age.shape
    similarity, nearby = neighbour_levels(filters, view)
    counts = np.full((count, len(_DECAYS), n), float(_FRESH_WEIGHT))
    nothing = np.zeros((count, n))
    return Memory(
        filters=filters,
        measured=view.age == 0,
        sums=counts * filters.last_power[:, None],
        counts=counts,
        turns=nothing,
        turn_weights=nothing,
        nearby=nearby,
        nearby_then=nearby,
        similarity=similarity,
        pace=np.zeros((count, 3)),
        slot=np.zeros(count),
        selected=view.selected,
        sense_gains=view.sense_gains,
        sense_trend=nothing,
        sense_exchanges=view.sense_exchanges,
        exchange_trend=np.zeros_like(view.sense_exchanges),
    )


def update_memory(memory: Memory, view: View) -> Memory:
    filters = update_filters(memory.filters, view, _FILTER)
    measured = view.age == 0
    running = measured & memory.measured
    weights = np.where(running, 1.0, _FRESH_WEIGHT * measured)[:, None]
    decay = np.where(running, *_TURN_DECAYS)
    similarity, nearby = neighbour_levels(filters, view)
    kept = (view.selected == memory.selected).all(axis=1)[:, None, None]
    slot = memory.slot + 1
    rate = np.where(running.any(axis=1), 1 / np.minimum(slot, _PACE_SLOTS), 0)
    return Memory(
        filters=filters,
        measured=measured,
        sums=_DECAYS * memory.sums + weights * filters.last_power[:, None],
        counts=_DECAYS * memory.counts + weights + TINY,
        turns=decay * memory.turns + running * filters.overlap.imag,
        turn_weights=decay * memory.turn_weights + running * (filters.last_power + view.error[:, None]),
        nearby=nearby,
        nearby_then=np.where(measured[:, None], nearby, memory.nearby_then),
        similarity=similarity,
        pace=memory.pace + rate[:, None] * (_changes(memory.filters, filters, running) - memory.pace),
        slot=slot,
        selected=view.selected,
        sense_gains=view.sense_gains,
        sense_trend=view.sense_gains - memory.sense_gains,
        sense_exchanges=view.sense_exchanges,
        exchange_trend=np.where(kept, view.sense_exchanges - memory.sense_exchanges, 0),
    )


def _level(power: Array, view: View) -> Array:
    """log2(1 + N_c · power), with a floor at the part of the measurements' error that filtering leaves."""
    floor = _ERROR_LEFT * view.error.reshape(-1, *[1] * (power.ndim - 1))
    return np.log2((1 + view.measurements.shape[2] * (power + floor)).astype(np.float32))


def ring_distances(view: View) -> Array:
    """(B, K, N): from each active chain to every chain, the shorter way round."""
    n = view.age.shape[1]
    offsets = view.selected[:, :, None] - np.arange(n)
    return np.abs((offsets + n // 2) % n - n // 2)


def neighbour_levels(filters: Filters, view: View) -> tuple[Array, Array]:
    """The similarity (B, K, N), and levels (B, 4, N): the two neighbours', and two of leakage into the active chains.

    A path reaches the beam d beams away with about 1 / d² of its power, and from the same direction.
    """
    count, n = view.age.shape
    rows = np.arange(len(view.age))[:, None]
    power = filters.last_power + TINY
    columns = filters.mean.reshape(count, -1, n)
    products = columns[rows, :, view.selected].conj() @ columns / columns.shape[1]
    leaks = (products.real**2 + products.imag**2) / power[:, None]
    distances = ring_distances(view)
    bounds = np.where(distances, leaks * distances**2, power.max(axis=1)[:, None, None] * n).min(axis=1)
    powers = np.roll(power, 1, axis=1), np.roll(power, -1, axis=1), leaks.sum(axis=1), bounds
    return leaks / power[rows, view.selected][:, :, None], _level(np.stack(powers, axis=1), view)


def _changes(before: Filters, after: Filters, running: Array) -> Array:
    """(B, 3): how far the columns measured twice running have turned, left their direction and changed in power."""
    total = (running * (before.last_power + after.last_power)).sum(axis=1) / 2 + TINY
    parts = np.abs(after.overlap.imag), np.abs(after.overlap), np.abs(after.last_power - before.last_power)
    turned, aligned, grown = ((running * part).sum(axis=1) / total for part in parts)
    return np.stack([turned, 1 - aligned, grown], axis=1)


def network_input(memory: Memory, view: View) -> dict[str, Array]:
    """The features of chains (B, N, ·), exchanges (B, K, N, ·) and the episode (B, ·), and what scores start from.

    The small factors and offsets here only bring each feature to about unit size, around 0.
    """
    filters = memory.filters
    k = view.selected.shape[1]
    weight = view.weight[:, None]
    gains = believed_gains(filters, view, _FILTER)
    level = _level(filters.last_power, view)
    reference = (level * view.active).sum(axis=1, keepdims=True) / k
    sense_reference = (view.sense_gains * view.active).sum(axis=1, keepdims=True) / k
    offers = np.where(view.active[:, None], _WORST_GAIN, gains)
    best = offers.max(axis=1)
    best[np.arange(len(best))[:, None], view.selected] = offers.max(axis=2)
    age = view.age.astype(np.float32)
    drift = _drift(memory, view)
    short_mean, middle_mean, long_mean = (_level(memory.sums / memory.counts, view) - level[:, None]).swapaxes(0, 1)
    around = dict(zip(_NEIGHBOUR_LEVELS, memory.nearby.swapaxes(0, 1), strict=True))
    around_then = dict(zip(_NEIGHBOUR_LEVELS, memory.nearby_then.swapaxes(0, 1), strict=True))
    chains = {
        "active": view.active,
        "log age": np.log2(1 + age) / 3,
        "just measured": np.exp(age / -4),
        "lately measured": np.exp(age / -30),
        "level": (level - reference) / 2,
        "short mean": short_mean / 2,
        "middle mean": middle_mean / 2,
        "long mean": long_mean / 2,
        "measurements in the long mean": np.log2(1 + memory.counts[:, -1]) / 3 - 1,
        **{name: (now - level) / 3 for name, now in around.items()},
        **{f"change of {name}": (now - around_then[name]) / 2 for name, now in around.items()},
        "phase turn": np.tanh(8 * memory.turns / _turn_evidence(memory, view)),
        "drift": np.tanh(20 * drift),
        "drift since measured": np.tanh(drift * (age + 1)),
        "sensing gain": (1 - weight) * (view.sense_gains - sense_reference),
        "sensing trend": (1 - weight) * np.tanh(5 * memory.sense_trend) * 2,
        "best gain": best / 2,
        "small best gain": np.tanh(2 * best),
    }
    exchanges = {
        "gain": gains / 2,
        "small gain": np.tanh(gains),
        "unfiltered gain": weighted(view, view.comm_exchanges) - gains,
        "sensing gain": (1 - weight[:, None]) * view.sense_exchanges,
        "sensing trend": (1 - weight[:, None]) * np.tanh(5 * memory.exchange_trend) * 2,
        "similarity": 2 * memory.similarity,
    }
    phase_pace, direction_pace, level_pace = np.tanh(4 * memory.pace).T * 2
    context = {
        "communication weight": 2 * view.weight - 1,
        "log switching cost": np.log2(view.switch_cost + 0.125) + 0.7,
        "active level": reference[:, 0] / 4 - 2.5,
        "error level": (_level(view.error, view) - reference[:, 0]) / 4 + 1,
        "mean level": (level.mean(axis=1) - reference[:, 0]) / 2 + 1,
        "log N / K": np.full(len(age), np.log2(age.shape[1] / k) / 2 - 1),
        "log N_c / K": np.full(len(age), np.log2(view.measurements.shape[2] / k) / 2 - 0.5),
        "wideband": np.full(len(age), 1 - 1 / view.measurements.shape[1]),
        "episode is young": np.exp(memory.slot / -30),
        "pace of phases": phase_pace,
        "pace of directions": direction_pace,
        "pace of levels": level_pace,
    }
    return {
        "chains": stack_features(chains),
        "exchanges": stack_features(exchanges),
        "context": stack_features(context),
        "active": view.active,
        "log_age": chains["log age"],
        "believed": gains.astype(np.float32),
        "selected": view.selected.astype(np.float32),
        "weight": weight.astype(np.float32),
        "switch_cost": view.switch_cost[:, None].astype(np.float32),
    }


def _turn_evidence(memory: Memory, view: View) -> Array:
    """The power behind `turns`, (B, N), with that of the prior."""
    return memory.turn_weights + _TURN_PRIOR * (memory.filters.last_power + view.error[:, None]) + TINY


def _drift(memory: Memory, view: View) -> Array:
    """The speed of each chain's paths in beams a slot, (B, N). Neighbours share paths, and so their evidence."""
    both = np.stack([memory.turns, _turn_evidence(memory, view)])
    turns, weights = 2 * both + np.roll(both, 1, axis=2) + np.roll(both, -1, axis=2)
    return turns / weights / np.pi
