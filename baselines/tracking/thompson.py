"""Thompson sampling with discounting, on each chain's level in bits.

With a discounted count c and sum s of its measured levels, a chain's level is drawn from

    N((s + prior · m) / (c + prior), exploration² · d² · prior / (c + prior)),

where m is the mean and d the standard deviation of all chains' last levels. The draws then stand in the
log-determinants, and the best exchange is made if it is worth its cost.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.sampling import CHOICE, draw_uniforms
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.baselines.tracking.memory import best_exchange, fingerprints
from isac_gym.envs.track import filters
from isac_gym.envs.track.filters import TINY, Filters, Parameters, power_of
from isac_gym.envs.track.observation import View

_HIGHEST_LEVEL = 45.0  # bits: just past the highest SNR that a Problem may have


class Posterior(NamedTuple):
    filters: Filters  # for the columns' directions
    counts: Array  # (B, N)
    sums: Array  # (B, N)
    keys: Array  # (B, 3): the generator's, for the coming slot's draws


def begin(view: View, parameters: Parameters) -> Posterior:
    """The seed is a hash of initial access, so an episode plays alike alone and in any batch."""
    keys = make_keys(fingerprints(view, 0), Stream.USER, 0).T
    return Posterior(filters.begin_filters(view, parameters), np.ones(view.age.shape), _levels(view), keys)


def update(posterior: Posterior, view: View, parameters: Parameters) -> Posterior:
    discount = np.exp(-parameters["forgetting"])
    return Posterior(
        filters=filters.update_filters(posterior.filters, view, {"fading": parameters["fading"], "smoothing": 1.0}),
        counts=discount * posterior.counts + view.active,
        sums=discount * posterior.sums + view.active * _levels(view),
        keys=posterior.keys + np.array([0, 0, 1]),
    )


def act(posterior: Posterior, view: View, parameters: Parameters) -> Array:
    levels = _levels(view)
    prior = parameters["prior"] + TINY
    weight = posterior.counts + prior
    mean = (posterior.sums + prior * levels.mean(axis=1, keepdims=True)) / weight
    deviation = parameters["exploration"] * levels.std(axis=1, keepdims=True) * np.sqrt(prior / weight)
    drawn = np.clip(mean + deviation * _normals(posterior.keys, levels.shape[1]), 0, _HIGHEST_LEVEL)
    power = (np.exp2(drawn) - 1) / view.measurements.shape[2]
    gains = filters.gains_at(filters.with_directions(posterior.filters), view, power, parameters["scattering"])
    return best_exchange(view, gains - (parameters["threshold"] * view.switch_cost[:, None])[:, None])


def _levels(view: View) -> Array:
    return np.log2(1 + view.measurements.shape[2] * power_of(view.measurements))


def _normals(keys: Array, n: int) -> Array:
    """(B, n), by Box and Muller's transform."""
    uniforms = np.empty((len(keys), 2 * n))
    draw_uniforms(np.ascontiguousarray(keys.T), CHOICE, uniforms)
    return np.sqrt(-2 * np.log(uniforms[:, :n])) * np.cos(2 * np.pi * uniforms[:, n:])
