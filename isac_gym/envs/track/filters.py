"""A Kalman filter for each chain, and the gains of exchanges under its forecast.

A chain's column is taken to walk at random. Two things set the filter apart from the textbook's, and both follow from
the objective. A column's common phase does not matter, so the estimate is turned to each measurement before they are
averaged. And a stale column keeps its direction for longer than its strength, so the forecast treats the two apart.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base import weighing
from isac_gym._support.types import Array
from isac_gym.envs.track.exchanges import channel_exchanges
from isac_gym.envs.track.observation import View

Parameters = Mapping[str, float | Array]  # each a number, or a column (B, 1) with which to try many at once
TINY = 1e-30  # keeps 0 / 0 from dead chains and exact measurements
_LEAST_POWER = 0.2  # of the error's variance: what a first measurement of noise alone is taken to hide
_AGE_UNIT = 30  # slots; the age at which a chain's bonus is the parameter `bonus`


class Filters(NamedTuple):
    """Powers and variances are those of one entry, on the measurements' scale. Each is (B, N)."""

    mean: Array  # (B, F, N_c, N): each column when it was last measured
    variance: Array  # of the mean's error in the coming slot
    last_power: Array  # of the mean
    power: Array  # a running mean of that
    overlap: Array  # the mean of conj(estimate) · measurement before the last update, complex


def power_of(columns: Array) -> Array:
    return (columns.real**2 + columns.imag**2).mean(axis=(1, 2))


def neighbours(values: Array) -> Array:
    """The mean over the chains on either side. A DFT codebook wraps round."""
    return (np.roll(values, 1, axis=1) + np.roll(values, -1, axis=1)) / 2


def begin_filters(view: View, parameters: Parameters) -> Filters:
    """From every chain's last measurement, under a prior with the power that the measurement shows."""
    error = view.error[:, None]
    prior = np.maximum(power_of(view.measurements) - error, _LEAST_POWER * error) + TINY
    gain = prior / (prior + error)
    mean = view.measurements * gain[:, None, None]
    last_power = power_of(mean)
    variance = (1 - gain) * prior + parameters["fading"] * (last_power + error)
    return Filters(mean, variance, last_power, prior, last_power.astype(complex))


def update_filters(filters: Filters, view: View, parameters: Parameters) -> Filters:
    measured = view.age == 0
    error = view.error[:, None]
    overlap = (filters.mean.conj() * view.measurements).mean(axis=(1, 2))
    turn = np.where(measured, (overlap + TINY) / np.abs(overlap + TINY), 1)
    gain = measured * (filters.variance + TINY) / (filters.variance + TINY + error)
    mean = filters.mean * ((1 - gain) * turn)[:, None, None] + view.measurements * gain[:, None, None]
    last_power = power_of(mean)
    power = filters.power + measured * parameters["smoothing"] * (last_power - filters.power)
    variance = (1 - gain) * filters.variance + parameters["fading"] * (power + error)
    return Filters(mean, variance, last_power, power, overlap)


def believed_gains(filters: Filters, view: View, parameters: Parameters) -> Array:
    """What each exchange adds to the objective of the coming slot, (B, K, N), with HᴴH replaced by its forecast."""
    horizon = view.age + 1
    power = filters.power
    usual = power + parameters["spread"] * (neighbours(power) - power)
    usual += parameters["floor"] * power.mean(axis=1, keepdims=True)
    expected = usual + np.exp(-parameters["forgetting"] * horizon) * (power - usual)
    return gains_at(filters, view, expected, parameters["scattering"])


def with_directions(filters: Filters) -> Filters:
    """With a flat column for each that is zero, and so could not be scaled to any forecast."""
    is_dead = filters.last_power <= TINY
    return filters._replace(mean=filters.mean + is_dead[:, None, None], last_power=filters.last_power + is_dead)


def gains_at(filters: Filters, view: View, expected: Array, scattering: float | Array) -> Array:
    """The gains (B, K, N) if the columns have the `expected` powers, and lose their directions at the rate given."""
    # Power that has left the mean's direction counts as new to the set only in the dimensions that K - 1 columns
    # leave free. With N_c < K there are none.
    n_comm = filters.mean.shape[2]
    free = max(n_comm - view.selected.shape[1] + 1, 0) / n_comm
    scattered = free * -np.expm1(-scattering * (view.age + 1)) * expected
    columns = filters.mean * np.sqrt((expected - scattered) / (filters.last_power + TINY))[:, None, None]
    comm = channel_exchanges(columns, view.selected, n_comm * scattered)[1]
    return weighted(view, comm)


def weighted(view: View, comm_exchanges: Array) -> Array:
    return weighing.weighted(view.weight[:, None, None], comm_exchanges, view.sense_exchanges)


def worth_of_exchanges(filters: Filters, view: View, parameters: Parameters) -> Array:
    """Each believed gain (B, K, N), with any bonus for the chain's age, less what it must be to repay a switch."""
    extra = -parameters["threshold"] * view.switch_cost[:, None]
    if "bonus" in parameters:
        extra = extra + parameters["bonus"] * view.weight[:, None] * (view.age / _AGE_UNIT) ** parameters["growth"]
    return believed_gains(filters, view, parameters) + extra[:, None]
