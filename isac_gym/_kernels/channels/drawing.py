"""Drawing a scene, that is paths and targets, and working out the channel and the TRM factors that it gives."""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    abs2,
    as_complex,
    get_lane,
    imag,
    lanes,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
    total,
)
from isac_gym._kernels.base.sampling import (
    DELAYS,
    DISTANCES,
    ELEVATIONS,
    ERROR,
    POLARIZATION,
    SNR,
    TARGETS,
    USER,
    Key,
    normal,
    repeated,
    uniforms,
)
from isac_gym._kernels.channels.responses import ARRIVAL, AZIMUTH, ELEVATION, Line, phasor, respond
from isac_gym._support.types import Array

AZIMUTH_SECTOR = math.pi / 3
ELEVATION_SECTOR = math.pi / 12
TARGET_POSITIONS = 1 << 16  # where a part serves paths and targets, the targets' numbers start here


class Model(NamedTuple):
    vertical: Line
    horizontal: Line
    n_polarizations: int
    n_paths: int
    n_targets: int  # 0 without sensing
    near: float
    far: float
    snr_low: float
    snr_high: float
    error: float  # standard deviation of the estimate's error
    delay_phase: float  # from one subcarrier to the next, for a path of the mean delay


class Scenes(NamedTuple):
    angles: Array  # (B, 3, L_p + L_t): azimuth, elevation and arrival; the paths, then the targets
    gains: Array  # (B, P, L_p)
    amplitudes: Array  # (B, L_p): 1, or what blockage leaves
    delay_phases: Array  # (B, L_p)
    distances: Array  # (B, N_s, L_t)
    powers: Array  # (B, N_s, P L_t)
    snr_db: Array  # (B,)


class Links(NamedTuple):
    channel: Array  # (B, F, N_c, N)
    estimate: Array  # the same, or empty
    factors: Array  # (B, 1, N, P L_t)
    traces: Array  # (B,): the largest tr R_n


def work_size(model: Model) -> int:
    """The SIMD values that `write_channel` and `write_factors` need."""
    depth = -(-max(model.n_paths, model.n_targets) // WIDTH)
    n = model.vertical.n_chains * model.horizontal.n_chains
    return depth * (n + 4) + n + model.vertical.n_chains + 2


@inlined
def key_at(keys: Array, b: int) -> Key:
    return keys[0, b], keys[1, b], keys[2, b]


@inlined
def _scaled(z: complex, factor: float) -> complex:
    """Numba's own product of complex numbers is slow to compile."""
    return complex(z.real * factor, z.imag * factor)


@routine
def _draw_paths(scenes: Scenes, b: int, key: Key, model: Model) -> None:
    angles = scenes.angles[b]
    scale = 1 / math.sqrt(model.n_paths)
    planar = model.vertical.n_elements > 1
    departure, arrival = uniforms(key, USER, 0)
    height = uniforms(key, ELEVATIONS, 0)[1]
    for path in range(model.n_paths):
        u, v = uniforms(key, USER, 1 + 2 * path)
        angles[AZIMUTH, path] = 2 * AZIMUTH_SECTOR * (departure + u - 1)
        angles[ARRIVAL, path] = 2 * AZIMUTH_SECTOR * (arrival + v - 1)
        angles[ELEVATION, path] = (
            2 * ELEVATION_SECTOR * (height + uniforms(key, ELEVATIONS, path)[0] - 1) if planar else 0
        )
        scenes.gains[b, 0, path] = _scaled(normal(key, USER, 2 + 2 * path), scale)
        if model.n_polarizations > 1:
            scenes.gains[b, 1, path] = _scaled(normal(key, POLARIZATION, path), scale)
        scenes.amplitudes[b, path] = 1.0
        delay = -math.log(uniforms(key, DELAYS, path)[0]) if model.delay_phase else 0.0
        scenes.delay_phases[b, path] = model.delay_phase * delay


@routine
def _draw_targets(scenes: Scenes, b: int, key: Key, model: Model) -> None:
    angles = scenes.angles[b]
    n_targets = model.n_targets
    for target in range(n_targets):
        column = model.n_paths + target
        centre, offset = uniforms(key, TARGETS, target)
        angles[AZIMUTH, column] = 2 * AZIMUTH_SECTOR * (centre + offset - 1)
        angles[ELEVATION, column] = angles[ARRIVAL, column] = 0.0
        if model.vertical.n_elements > 1:
            centre, offset = uniforms(key, ELEVATIONS, TARGET_POSITIONS + target)
            angles[ELEVATION, column] = 2 * ELEVATION_SECTOR * (centre + offset - 1)
        for s in range(scenes.powers.shape[1]):
            d = model.near + (model.far - model.near) * uniforms(key, DISTANCES, s << 16 | target)[0]
            scenes.distances[b, s, target] = d
            for p in range(model.n_polarizations):  # E[d^-2] = 1 / (near far)
                scenes.powers[b, s, p * n_targets + target] = model.near * model.far / (d * d * n_targets)


@routine
def draw_scene(scenes: Scenes, b: int, key: Key, model: Model) -> None:
    _draw_paths(scenes, b, key, model)
    _draw_targets(scenes, b, key, model)
    scenes.snr_db[b] = model.snr_low + (model.snr_high - model.snr_low) * uniforms(key, SNR, 0)[0]


@routine
def write_channel(channel: Array, scenes: Scenes, b: int, model: Model, quick: bool, work: Array) -> None:
    """H_f = Σ a exp(-j2π f τ B / F) r(φ) t(θ)ᴴ, (F, N_c, N), with a gain a for each polarization."""
    n_subcarriers, n_comm, _ = channel.shape
    n = model.vertical.n_chains * model.horizontal.n_chains
    depth = (model.n_paths + WIDTH - 1) // WIDTH
    gains = lanes(work)
    terms = gains + depth
    per_antenna = gains + 2 * depth
    per_subcarrier = gains + 3 * depth
    responses = gains + 4 * depth
    sums = responses + depth * n
    angles = scenes.angles[b]
    per_antenna[depth - 1] = per_subcarrier[depth - 1] = spread(0j)
    for path in range(model.n_paths):
        set_lane(per_antenna + (path >> 2), path & 3, phasor(-math.pi * math.sin(angles[ARRIVAL, path])))
        delay = phasor(scenes.delay_phases[b, path]) if n_subcarriers > 1 else 1 + 0j
        set_lane(per_subcarrier + (path >> 2), path & 3, delay)
    for group in range(depth):
        first = group * WIDTH
        respond(responses + group * n, angles, first, model.n_paths - first, model.vertical, model.horizontal, quick)
    for p in range(model.n_polarizations):
        gains[depth - 1] = spread(0j)
        for path in range(model.n_paths):
            set_lane(gains + (path >> 2), path & 3, _scaled(scenes.gains[b, p, path], scenes.amplitudes[b, path]))
        for f in range(n_subcarriers):
            for group in range(depth):
                terms[group] = gains[group]
                gains[group] *= per_subcarrier[group]
            for r in range(n_comm):
                for j in range(n):
                    sums[j] = spread(0j)
                for group in range(depth):
                    negative = terms[group] * splat(-1.0)
                    for j in range(n):
                        sums[j] = minus_product(sums[j], negative, responses[group * n + j])
                    terms[group] *= per_antenna[group]
                row = channel[f, r, p * n :]
                for j in range(n):
                    row[j] = complex(total(real(sums[j])), total(imag(sums[j])))


@routine
def write_factors(factors: Array, scenes: Scenes, b: int, model: Model, quick: bool, work: Array) -> float:
    """The targets' responses, (N, P L_t), into zeros if P = 2. Returns the largest tr R_n.

    Each polarization has its own columns, since they reflect independently.
    """
    n = model.vertical.n_chains * model.horizontal.n_chains
    n_targets = model.n_targets
    energies = lanes(work)
    responses = energies + (n_targets + WIDTH - 1) // WIDTH
    for first in range(0, n_targets, WIDTH):
        count = min(WIDTH, n_targets - first)
        energy = splat(0.0)
        respond(responses, scenes.angles[b], model.n_paths + first, count, model.vertical, model.horizontal, quick)
        for j in range(n):
            energy += abs2(responses[j])
        energies[first // WIDTH] = as_complex(energy)
        for p in range(model.n_polarizations):
            for lane in range(count):
                column = factors[p * n :, p * n_targets + first + lane]
                for j in range(n):
                    column[j] = get_lane(responses + j, lane)
    largest = 0.0
    for s in range(scenes.powers.shape[1]):
        trace = 0.0
        for target in range(n_targets):
            trace += scenes.powers[b, s, target] * get_lane(energies + (target >> 2), target & 3).real
        largest = max(largest, trace)
    return model.n_polarizations * largest


@kernel
def draw_problems(model: Model, keys: Array, start: int, stop: int, scenes: Scenes, out: Links, work: Array) -> None:
    """Draw the problems of keys (3, B)."""
    _, n_subcarriers, n_comm, n = out.channel.shape
    quick = model.vertical.n_elements > 1  # problems on a line keep their last digits, see `respond`
    for b in range(start, stop):
        key = key_at(keys, b)
        draw_scene(scenes, b, key, model)
        write_channel(out.channel[b], scenes, b, model, quick, work)
        out.traces[b] = write_factors(out.factors[b, 0], scenes, b, model, quick, work)
        for f in range(n_subcarriers if len(out.estimate) else 0):
            for r in range(n_comm):
                for j in range(n):
                    error = _scaled(normal(key, repeated(ERROR, f), r << 16 | j), model.error)
                    out.estimate[b, f, r, j] = out.channel[b, f, r, j] + error
