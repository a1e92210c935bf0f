"""Trackers that probe on a timetable, as the standards' beam management does: `rescan` and `neighbours`.

Both hold for `period` slots, and then probe one chain a slot for a while. They start early if the strongest active
chain falls `drop` dB under its peak, which the standards call a beam failure. They differ in which chains they probe.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.tracking.memory import best_exchange, bring_in
from isac_gym.envs.track.exchanges import channel_exchanges
from isac_gym.envs.track.filters import TINY, Parameters, power_of, weighted
from isac_gym.envs.track.observation import View


class Clock(NamedTuple):
    measurements: Array  # as last seen
    elapsed: Array  # (B, 1): slots since the last probes ended
    peak: Array  # (B, 1): the highest power of an active chain since then


def begin(view: View, parameters: Parameters) -> Clock:
    return Clock(view.measurements, np.zeros((len(view.age), 1)), _active_power(view).max(axis=1, keepdims=True))


def update_rescan(clock: Clock, view: View, parameters: Parameters) -> Clock:
    n_idle = view.age.shape[1] - view.selected.shape[1]
    return _tick(clock, view, parameters, parameters["share"] * n_idle)


def update_neighbours(clock: Clock, view: View, parameters: Parameters) -> Clock:
    return _tick(clock, view, parameters, parameters["probes"])


def rescan(clock: Clock, view: View, parameters: Parameters) -> Array:
    """Probes the chain measured longest ago. One that was strong counts as older."""
    return _probe_or_hold(clock, view, parameters, view.age + parameters["favour"] * view.comm_gains)


def neighbours(clock: Clock, view: View, parameters: Parameters) -> Array:
    """Probes beside the active chains, most of all the strongest, but not where it has just been."""
    n = view.age.shape[1]
    apart = np.abs(view.selected[..., None] - np.arange(n))
    distances = np.minimum(apart, n - apart)  # a DFT codebook wraps round
    reach = np.asarray(parameters["reach"])[..., None] + TINY
    power = np.take_along_axis(power_of(view.measurements), view.selected, 1) + TINY
    nearness = (power[..., None] * np.exp(-np.maximum(distances - 1, 0) / reach)).sum(axis=1)
    staleness = -np.expm1(-view.age / (parameters["patience"] + TINY))
    return _probe_or_hold(clock, view, parameters, nearness * staleness)


def _tick(clock: Clock, view: View, parameters: Parameters, probes: Array | float) -> Clock:
    period = np.rint(parameters["period"])
    strongest = _active_power(view).max(axis=1, keepdims=True)
    is_over = clock.elapsed + 1 >= period + np.maximum(np.rint(probes), 1)
    elapsed = np.where(is_over, 0, clock.elapsed + 1)
    peak = np.where(is_over, strongest, np.maximum(clock.peak, strongest))
    has_failed = strongest < peak * 10 ** (-parameters["drop"] / 10)
    return Clock(view.measurements, np.where(has_failed, np.maximum(elapsed, period), elapsed), peak)


def _probe_or_hold(clock: Clock, view: View, parameters: Parameters, priority: Array) -> Array:
    """Between probes, only an exchange that the last measurements show to be worth its cost is made."""
    faded = view.measurements * np.exp(-parameters["forgetting"] * view.age / 2)[:, None, None]
    gains = weighted(view, channel_exchanges(faded, view.selected)[1])
    holding = best_exchange(view, gains - (parameters["threshold"] * view.switch_cost[:, None])[:, None])
    is_probing = clock.elapsed >= np.rint(parameters["period"])
    return np.where(is_probing[:, 0], bring_in(view, priority, gains), holding)


def _active_power(view: View) -> Array:
    return view.active * power_of(view.measurements)
