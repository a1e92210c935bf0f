"""The tracker that needs no tuning.

A bank of filters (`motion_bank`) forecasts each chain's power. A chain counts with that forecast plus a share of its
doubt, so the tracker looks around just where, and just when, its own errors say that it may be missing something. The
columns' directions, which matter with several user antennas, come from `filters`, at a rate of fading that is measured.

Its few constants are round values near the best on a mixture of simulated and measured traces.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.trackers.turning import measure_turning
from isac_gym._support.types import Array
from isac_gym.baselines.tracking.memory import best_exchange
from isac_gym.baselines.tracking.motion_bank import Bank, begin_bank, outlook, update_bank
from isac_gym.envs.track import filters
from isac_gym.envs.track.filters import Filters, Parameters, power_of
from isac_gym.envs.track.observation import View

_OPTIMISM = 0.8  # standard deviations
_THRESHOLD = 0.12  # of the switching cost: a gain lasts for several slots
_FLOOR = 0.01  # of the mean power at initial access. Added before the logarithm, it hides how deep a null is
_LEAST_SPREAD = 0.03  # bits; a flat profile must still have a unit
_FIRST_FADING = 0.02  # the share of a column's power that leaves its direction in a slot, until that is measured
_LEAST_FADING = 0.005  # so that a filter never stops listening
_FADING_MEMORY = 0.98
_HEADROOM = 4.0  # bits by which a forecast may pass the highest level so far


class Scale(NamedTuple):
    """A level is (log2(floor + power) - centre) / spread. Each is (B, 1), and fixed at initial access."""

    floor: Array
    centre: Array
    spread: Array

    def level(self, power: Array) -> Array:
        return (np.log2(self.floor + power) - self.centre) / self.spread

    def power(self, level: Array) -> Array:
        return np.maximum(np.exp2(self.centre + self.spread * level) - self.floor, 0)


class Beliefs(NamedTuple):
    measurements: Array  # as last seen
    power: Array  # (B, N): of one entry of those columns, less the error's
    filters: Filters
    bank: Bank
    scale: Scale
    highest: Array  # (B, 1): the highest level so far
    turned: Array  # (B, 1): a fading sum of the shares of power that left a column's direction within a slot
    compared: Array  # (B, 1): the same sum of ones
    was_active: Array  # (B, N)

    @property
    def fading(self) -> Array:
        return np.minimum(np.maximum((_FIRST_FADING + self.turned) / (1 + self.compared), _LEAST_FADING), 1)


def begin(view: View, parameters: Parameters) -> Beliefs:
    power = _signal_power(view)
    unit_snr = 1 / view.measurements.shape[2]
    floor = unit_snr + view.error[:, None] / 2 + _FLOOR * power.mean(axis=1, keepdims=True)
    bits = np.log2(floor + power)
    scale = Scale(floor, bits.mean(axis=1, keepdims=True), np.hypot(bits.std(axis=1, keepdims=True), _LEAST_SPREAD))
    levels = scale.level(power)
    return Beliefs(
        measurements=view.measurements,
        power=power,
        filters=filters.begin_filters(view, {"fading": _FIRST_FADING}),
        bank=begin_bank(levels),
        scale=scale,
        highest=levels.max(axis=1, keepdims=True),
        turned=np.zeros_like(floor),
        compared=np.zeros_like(floor),
        was_active=view.active,
    )


def update(beliefs: Beliefs, view: View, parameters: Parameters) -> Beliefs:
    power = _signal_power(view)
    levels = beliefs.scale.level(power[view.active].reshape(view.selected.shape))
    turned, compared = _turning(beliefs, power, view)
    return Beliefs(
        measurements=view.measurements,
        power=power,
        filters=filters.update_filters(beliefs.filters, view, {"fading": beliefs.fading, "smoothing": 1.0}),
        bank=update_bank(beliefs.bank, view.selected, levels),
        scale=beliefs.scale,
        highest=np.maximum(beliefs.highest, levels.max(axis=1, keepdims=True)),
        turned=_FADING_MEMORY * beliefs.turned + turned,
        compared=_FADING_MEMORY * beliefs.compared + compared,
        was_active=view.active,
    )


def act(beliefs: Beliefs, view: View, parameters: Parameters) -> Array:
    mean, doubt = outlook(beliefs.bank)
    hoped = np.minimum(mean + _OPTIMISM * doubt, beliefs.highest + _HEADROOM / beliefs.scale.spread)
    gains = filters.gains_at(filters.with_directions(beliefs.filters), view, beliefs.scale.power(hoped), beliefs.fading)
    return best_exchange(view, gains - _THRESHOLD * view.switch_cost[:, None, None])


def _signal_power(view: View) -> Array:
    return np.maximum(power_of(view.measurements) - view.error[:, None], 0)


def _turning(beliefs: Beliefs, power: Array, view: View) -> Array:
    """The weighted share of power (B, 1) that left its direction in columns measured twice running, and the weight."""
    out = np.empty((2, len(power), 1))
    twice = beliefs.was_active & view.active
    measure_turning(beliefs.measurements, view.measurements, beliefs.power, power, view.error, twice, out)
    return out
