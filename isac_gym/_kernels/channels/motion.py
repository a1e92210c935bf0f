"""Moving scenes on from slot to slot: fading, drift and blockage."""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.sampling import BLOCKAGE, DRIFT, FADING, SLOT_ERROR, add_noise, normal, repeated, uniforms
from isac_gym._kernels.channels.drawing import (
    TARGET_POSITIONS,
    Links,
    Model,
    Scenes,
    draw_scene,
    key_at,
    write_channel,
    write_factors,
)
from isac_gym._kernels.channels.responses import ARRIVAL, AZIMUTH, ELEVATION
from isac_gym._support.types import Array


class Dynamics(NamedTuple):
    correlation: float
    drift: float  # standard deviation of a rate, in radians a slot
    to_blocked: float  # the chance in each slot, for a clear path
    to_clear: float
    blocked_amplitude: float


class Movement(NamedTuple):
    """What B moving scenes hold beside the scenes themselves."""

    keys: Array  # (3, B)
    slot: Array  # (B,)
    rates: Array  # (B, 3, L_p + L_t), of the angles
    blocked: Array  # (B, L_p)


class Shots(NamedTuple):
    """Where slots are written, one trajectory after another."""

    links: Links
    angles: Array  # (rows, 3, L_p + L_t)
    flat_channel: Array  # the links' arrays again, on one axis
    flat_estimate: Array


@kernel
def start_scenes(model: Model, dynamics: Dynamics, scenes: Scenes, movement: Movement, copies: Array) -> None:
    """Slot 0: the scene of the problem with the same key, with blockage in its stationary state."""
    share = dynamics.to_blocked / (dynamics.to_blocked + dynamics.to_clear)
    scale = math.sqrt(2) * dynamics.drift  # each part of CN(0, 1) has variance 1/2
    for b in copies:
        key = key_at(movement.keys, b)
        rates = movement.rates[b]
        draw_scene(scenes, b, key, model)
        movement.slot[b] = 0
        for column in range(model.n_paths + model.n_targets):
            is_path = column < model.n_paths
            position = 2 * (column if is_path else TARGET_POSITIONS + column - model.n_paths)
            pair = normal(key, DRIFT, position) * scale
            rates[AZIMUTH, column] = pair.real
            rates[ARRIVAL, column] = pair.imag if is_path else 0.0
            planar = model.vertical.n_elements > 1
            rates[ELEVATION, column] = normal(key, DRIFT, position + 1).real * scale if planar else 0.0
        for path in range(model.n_paths):
            blocked = movement.blocked[b, path] = uniforms(key, BLOCKAGE, path)[0] < share
            scenes.amplitudes[b, path] = dynamics.blocked_amplitude if blocked else 1.0


@routine
def _advance(model: Model, dynamics: Dynamics, scenes: Scenes, movement: Movement, b: int) -> None:
    """a ← ρ a + √(1 - ρ²) CN(0, 1/L_p), θ ← θ + its rate, and one step of each path's Markov chain."""
    movement.slot[b] += 1
    key = key_at(movement.keys, b)
    slot = movement.slot[b]
    fresh = math.sqrt((1 - dynamics.correlation**2) / model.n_paths)
    for path in range(model.n_paths):
        for p in range(model.n_polarizations):
            innovation = normal(key, repeated(FADING, slot), p << 16 | path)
            scenes.gains[b, p, path] = dynamics.correlation * scenes.gains[b, p, path] + fresh * innovation
        chance = uniforms(key, repeated(BLOCKAGE, slot), path)[0]
        blocked = chance >= dynamics.to_clear if movement.blocked[b, path] else chance < dynamics.to_blocked
        movement.blocked[b, path] = blocked
        scenes.amplitudes[b, path] = dynamics.blocked_amplitude if blocked else 1.0
    for row in range(3):
        for column in range(model.n_paths + model.n_targets):
            scenes.angles[b, row, column] += movement.rates[b, row, column]


@kernel
def advance_scenes(model: Model, dynamics: Dynamics, scenes: Scenes, movement: Movement, copies: Array) -> None:
    for b in copies:
        _advance(model, dynamics, scenes, movement, b)


@kernel
def write_slots(
    model: Model,
    dynamics: Dynamics,
    scenes: Scenes,
    movement: Movement,
    start: int,
    stop: int,
    out: Shots,
    work: Array,
    units: Array,
) -> None:
    """Write each scene's present slot, and as many later ones as `out` has rows for. The scene stays at the last."""
    channel, estimate, factors, traces = out.links
    n_slots = len(channel) // len(movement.slot)
    size = channel[0].size
    quick = True
    for b in range(start, stop):
        key = key_at(movement.keys, b)
        angles = scenes.angles[b]
        for row in range(b * n_slots, (b + 1) * n_slots):
            if row > b * n_slots:
                _advance(model, dynamics, scenes, movement, b)
            write_channel(channel[row], scenes, b, model, quick, work)
            traces[row] = write_factors(factors[row, 0], scenes, b, model, quick, work)
            for kind in range(3):
                for column in range(angles.shape[1]):
                    out.angles[row, kind, column] = angles[kind, column]
            if len(estimate):
                part = repeated(SLOT_ERROR, movement.slot[b])
                add_noise(out.flat_estimate, out.flat_channel, row * size, size, model.error, key, part, units)
