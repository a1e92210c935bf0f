"""The agent's memory, and what its network is shown of each slot. `_kernels/scene_agent` has the features.

The memory is fixed running sums, so training needs no gradients through time. Stored weights depend on every number
here and there: a change needs a new name for the network in `agent.py`.
"""

import functools
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.scene_agent.features import BEAM, CONTEXT, ROW, USER, describe
from isac_gym._kernels.scene_agent.maps import N_MAPS, update_maps
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import Terms
from isac_gym.model.scene.models import beam_sines

N_BEAM_FEATURES = BEAM.itemsize // 4  # each feature is a float32
N_TRACK_FEATURES = ROW.itemsize // 4
N_USER_FEATURES = USER.itemsize // 4
N_CONTEXT_FEATURES = CONTEXT.itemsize // 4
N_SITE_KNOTS = 33
_BLUR_WIDTHS = 0.6, 2.5  # the standard deviations with which the maps are smoothed, in beam widths
_LARGEST = 8.0  # of any feature, whatever the data

_update_maps = with_fixed_types(update_maps)
_describe = with_fixed_types(describe)


class Memory(NamedTuple):
    maps: Array  # (B, N_MAPS, N)
    confirmed: Array  # (B, T): the existence of each track that was detected twice, and otherwise 0
    unfound: Array  # (B, N): as in the view

    def fits(self, view: View) -> bool:
        count, n_beams = view.active.shape
        return [np.shape(part) for part in self] == [(count, N_MAPS, n_beams), view.tracks.shape, (count, n_beams)]


def blank_memory(view: View) -> Memory:
    count, n_beams = view.active.shape
    return Memory(np.zeros((count, N_MAPS, n_beams)), np.zeros(view.tracks.shape), view.unfound)


class Inputs(NamedTuple):
    """R rows are the users' tracks and then the targets', up to the last that any episode of the batch uses."""

    beams: Values  # (B, N, N_BEAM_FEATURES)
    tracks: Values  # (B, R, N_TRACK_FEATURES)
    users: Values  # (B, U, N_USER_FEATURES)
    context: Values  # (B, 1, N_CONTEXT_FEATURES)


class _Terms(NamedTuple):
    """Those that the kernel reads."""

    claims: Array
    scatter: Array
    reflected: Array


class BeamGeometry(NamedTuple):
    sines: Array  # (N,)
    blurs: Array  # (N, 2 N): sums a map around each beam, narrowly and widely
    neighbours: Values  # (N, N): averages over the beams nearby
    site: Values  # (N, N_SITE_KNOTS): interpolates a function of the direction from its values at even steps


@functools.lru_cache(maxsize=16)
def geometry_of(n_tx: int, n_beams: int) -> BeamGeometry:
    sines = beam_sines(n_beams)
    apart = (sines[:, None] - sines) * n_tx / 2
    narrow, wide = (np.exp(-((apart / width) ** 2) / 2) / width for width in _BLUR_WIDTHS)
    near = np.exp(-np.abs(apart))
    site = np.maximum(1 - np.abs((sines[:, None] + 1) * (N_SITE_KNOTS - 1) / 2 - np.arange(N_SITE_KNOTS)), 0)
    matrices = np.hstack([narrow, wide]) / 2, near / near.sum(axis=1, keepdims=True), site
    return BeamGeometry._make([sines, *(matrix.astype(np.float32) for matrix in matrices)])


def network_input(memory: Memory, view: View, terms: Terms, geometry: BeamGeometry) -> tuple[Memory, Inputs, Array]:
    """The memory after this view, the input, and how much of each track lies in each beam, (B, R, N)."""
    count, n_users, n_beams = view.measurements.shape
    maps, confirmed = np.array(memory.maps, float, order="C"), np.array(memory.confirmed, float, order="C")
    searched = np.multiply(view.active, memory.unfound, dtype=float, order="C")
    _update_maps(view.tracks, view.settings, searched, maps, confirmed)

    n_rows = n_users + np.flatnonzero(view.tracks["existence"].any(axis=0)).max(initial=-1) + 1
    layout = (n_beams, BEAM), (n_rows, ROW), (n_users, USER), (1, CONTEXT)
    inputs = Inputs._make(np.zeros((count, size, kind.itemsize // 4), np.float32) for size, kind in layout)
    records = Inputs._make(values.view(kind)[..., 0] for values, (_, kind) in zip(inputs, layout, strict=True))
    blurred = np.log1p(4 * maps.astype(np.float32) @ geometry.blurs).mT
    records.beams["narrow"], records.beams["wide"] = blurred[:, :n_beams], blurred[:, n_beams:]
    reach = np.empty((count, n_rows, n_beams), np.float32)
    _describe(
        view,
        _Terms(terms.claims, np.ascontiguousarray(terms.scatter), np.ascontiguousarray(terms.reflected)),
        geometry.sines,
        records,
        reach,
    )
    for values in inputs:
        np.minimum(np.maximum(values, -_LARGEST, out=values), _LARGEST, out=values)
    return Memory(maps, confirmed, view.unfound), inputs, reach
