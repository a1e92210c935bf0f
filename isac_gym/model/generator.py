"""A scenario as the kernels take it: their constants, their memory, and the problems made of what they wrote."""

import functools
import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.lanes import WIDTH
from isac_gym._kernels.base.layout import aligned
from isac_gym._kernels.channels.drawing import Links, Model, Scenes, draw_problems, work_size
from isac_gym._kernels.channels.responses import Line
from isac_gym._support.checks import check_bytes
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.arrays import Aperture, Panel, dft_weights
from isac_gym.model.problem import Problem, from_record
from isac_gym.model.record import make_record
from isac_gym.model.scenario_fields import ScenarioFields

_REAL_BYTES = 8
_COMPLEX_BYTES = 16
_PATH_BYTES = 5 * _REAL_BYTES + 2 * _COMPLEX_BYTES  # three angles, an amplitude, a delay, and two polarizations' gains
_TARGET_BYTES = 5 * _REAL_BYTES  # three angles, of which the record copies two
_SETTINGS_BYTES = 8 * _REAL_BYTES  # a problem's keys, SNR and trace

# In SIMD multiply-adds.
_STORE_COST = 2  # of an entry of the channel
_NOISY_STORE_COST = 20  # with its estimate
_SCENE_COST = 2000  # of drawing the paths and targets


class Geometry(NamedTuple):
    """What a generated problem keeps beside its angles, so that it can be drawn as a picture."""

    panel: Panel
    beams: tuple[int, int] | None  # None in the antenna domain
    n_paths: int


def _n_targets(s: ScenarioFields) -> int:
    return s.n_targets if s.n_sense else 0


@functools.lru_cache(maxsize=32)
def geometry_of(s: ScenarioFields) -> Geometry:
    rows, columns = s.array or (1, s.n_tx)
    beams = s.beams or (rows, columns if s.array else s.chain_count)
    return Geometry(Panel(rows, columns, s.polarizations, s.spacing), beams if s.domain == "beam" else None, s.n_paths)


@functools.lru_cache(maxsize=32)
def model_of(s: ScenarioFields) -> Model:
    panel, beams, _ = geometry_of(s)
    sizes = panel.rows, panel.columns
    vertical, horizontal = (
        Line(n, m, -2 * math.pi * spacing, dft_weights(n, m) if beams else np.empty(0, complex))
        for n, m, spacing in zip(sizes, beams or sizes, panel.spacings, strict=True)
    )
    snr = s.snr_db if isinstance(s.snr_db, tuple) else (s.snr_db, s.snr_db)
    error = 0.0 if s.csi_error_db is None else 10 ** (s.csi_error_db / 20)
    delay_phase = -2 * math.pi * s.delay_spread_s * s.bandwidth_hz / s.n_subcarriers if s.n_subcarriers > 1 else 0.0
    n_targets = _n_targets(s)
    return Model(
        vertical, horizontal, s.polarizations, s.n_paths, n_targets, *s.distance_range, *snr, error, delay_phase
    )


def bytes_of(s: ScenarioFields) -> int:
    """Of one problem, and of the scene that it is drawn from."""
    n = s.chain_count
    n_targets = _n_targets(s)
    rank = s.polarizations * n_targets
    n_channels = 1 if s.csi_error_db is None else 2
    links = _COMPLEX_BYTES * n * (n_channels * s.n_subcarriers * s.n_comm + rank)
    distances_and_powers = 2 * _REAL_BYTES * s.n_sense * rank
    scene = distances_and_powers + _PATH_BYTES * s.n_paths + _TARGET_BYTES * n_targets + _SETTINGS_BYTES
    return links + scene


def check_size(s: ScenarioFields, count: int, what: str = "problems", working: int = 0) -> None:
    """Refuse `count` problems that would not fit beside some `working` bytes, before any is allocated."""
    band = f" and {s.n_subcarriers:,} subcarriers" if s.n_subcarriers > 1 else ""
    check_bytes(f"{count:,} {what} of {s.chain_count} RF chains{band}", count * bytes_of(s) + working)


def cost_of(s: ScenarioFields) -> int:
    """About how many SIMD multiply-adds one problem takes."""
    entries = s.n_subcarriers * s.n_comm * s.chain_count
    beams = (s.n_paths + s.n_targets) * s.n_tx * s.chain_count // WIDTH if s.domain == "beam" else 0
    store = _STORE_COST if s.csi_error_db is None else _NOISY_STORE_COST
    return entries * (s.n_paths // WIDTH + store) + beams + _SCENE_COST


def empty_scenes(s: ScenarioFields, count: int) -> Scenes:
    n_targets = _n_targets(s)
    return Scenes(
        angles=np.empty((count, 3, s.n_paths + n_targets)),
        gains=np.empty((count, s.polarizations, s.n_paths), complex),
        amplitudes=np.empty((count, s.n_paths)),
        delay_phases=np.empty((count, s.n_paths)),
        distances=np.empty((count, s.n_sense, n_targets)),
        powers=np.empty((count, s.n_sense, s.polarizations * n_targets)),
        snr_db=np.empty(count),
    )


def empty_links(s: ScenarioFields, count: int) -> Links:
    """What selectors see is one allocation, and a true channel that they must not see is another.

    Freeing several blocks of one size makes glibc return them to the system, and the next batch's page faults then
    cost as much as drawing it.
    """
    shape = count, s.n_subcarriers, s.n_comm, s.chain_count
    size = math.prod(shape)
    rank = s.polarizations * _n_targets(s)
    allocate = np.empty if s.polarizations == 1 else np.zeros  # a target's factor is zero in the other polarization
    memory = allocate(size + count * s.chain_count * rank, complex)
    seen = memory[:size].reshape(shape)
    factors = memory[size:].reshape(count, 1, s.chain_count, rank)
    if s.csi_error_db is None:
        return Links(seen, np.empty((0, *shape[1:]), complex), factors, np.empty(count))
    return Links(np.empty(shape, complex), seen, factors, np.empty(count))


def draw_scenes(s: ScenarioFields, keys: Array) -> tuple[Scenes, Links]:
    """The scenes that keys (3, B) name, and their channels and factors."""
    count = keys.shape[1]
    check_size(s, count)
    model = model_of(s)
    scenes = empty_scenes(s, count)
    links = empty_links(s, count)
    run_chunks(
        count,
        cost_of(s),
        lambda start, stop, work: draw_problems(model, keys, start, stop, scenes, links, work),
        lambda: aligned(work_size(model)),
    )
    return scenes, links


def problem_of(
    s: ScenarioFields, links: Links, powers: Array, snr_db: Array, angles: Array, batch_shape: tuple[int, ...]
) -> Problem:
    """A problem that takes over these arrays, which have one row for each of its batch."""
    geometry = geometry_of(s)
    record = make_record(
        links.channel,
        estimate=links.estimate if len(links.estimate) else None,
        factors=links.factors,
        powers=powers,
        traces=links.traces,
        snr_db=snr_db,
        angles=angles if s.channel_model == "paths" else None,
        geometry=geometry,
        directions=angles[:, :2, s.n_paths :].copy(),  # a view would keep the user's paths in an observed problem
        aperture=Aperture(geometry.panel, geometry.beams),
        batch_shape=batch_shape,
        wideband=s.n_subcarriers > 1,
        n_sense=s.n_sense,
        n_slots=s.n_slots,
        comm_weight=s.comm_weight,
        csi_error_db=s.csi_error_db,
    )
    return from_record(record)
