"""A scenario as the kernels take it: their constants, their memory, and the problems made of what they wrote."""

import functools
import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.layout import aligned
from isac_gym._kernels.scenes.drawing import Links, Model, Scenes, draw_problems, work_size
from isac_gym._kernels.scenes.responses import Line
from isac_gym._support.checks import check_bytes
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.arrays import Aperture, Panel, dft_weights
from isac_gym.model.problem import Problem, from_record
from isac_gym.model.record import make_record
from isac_gym.model.scenario_fields import ScenarioFields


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


def check_size(s: ScenarioFields, count: int, what: str = "problems") -> None:
    """Refuse `count` problems that would not fit, before anything is allocated for them."""
    n_targets, n = _n_targets(s), s.chain_count
    rank, n_channels = s.polarizations * n_targets, 1 if s.csi_error_db is None else 2
    links = 16 * n * (n_channels * s.n_subcarriers * s.n_comm + rank)
    scene = 16 * s.n_sense * rank + 72 * s.n_paths + 24 * n_targets + 64
    band = f" and {s.n_subcarriers:,} subcarriers" if s.n_subcarriers > 1 else ""
    check_bytes(f"{count:,} {what} of {n} RF chains{band}", count * (links + scene))


def cost_of(s: ScenarioFields) -> int:
    """About how many SIMD multiply-adds one problem takes."""
    entries = s.n_subcarriers * s.n_comm * s.chain_count
    beams = (s.n_paths + s.n_targets) * s.n_tx * s.chain_count // 4 if s.domain == "beam" else 0
    return entries * (s.n_paths // 4 + (2 if s.csi_error_db is None else 20)) + beams + 2000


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
    size, rank = math.prod(shape), s.polarizations * _n_targets(s)
    memory = (np.empty if s.polarizations == 1 else np.zeros)(size + count * s.chain_count * rank, complex)
    seen, factors = memory[:size].reshape(shape), memory[size:].reshape(count, 1, s.chain_count, rank)
    if s.csi_error_db is None:
        return Links(seen, np.empty((0, *shape[1:]), complex), factors, np.empty(count))
    return Links(np.empty(shape, complex), seen, factors, np.empty(count))


def draw_scenes(s: ScenarioFields, keys: Array) -> tuple[Scenes, Links]:
    """The scenes that keys (3, B) name, and their channels and factors."""
    count = keys.shape[1]
    check_size(s, count)
    model, scenes, links = model_of(s), empty_scenes(s, count), empty_links(s, count)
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
