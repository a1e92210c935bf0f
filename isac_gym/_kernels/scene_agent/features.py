"""The features of beams, tracks, users and the episode. Factors and offsets only bring each to about unit size."""

import math

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scene_agent.maps import FOUND, GONE, N_MAPS, PRESENT
from isac_gym._kernels.scenes.geometry import length
from isac_gym._kernels.scenes.layout import VX, VY, Entry, X, Y
from isac_gym._support.types import Array


def _singles(names: str) -> list[tuple[str, str]]:
    return [(name, "f4") for name in names.split()]


# `narrow` and `wide` are the maps, smoothed.
BEAM = np.dtype(
    [
        ("narrow", "f4", N_MAPS),
        ("wide", "f4", N_MAPS),
        *_singles("active log_unfound unfound age never_lit outward at_edge tracked doubtful users reflected scatter"),
    ]
)
# Those from `active` on are the beams' features at the track's direction.
ROW = np.dtype(
    _singles("is_user existence doubt worth spread error speed_error age misses youth clear range echo speed stays")
    + _singles("active tracked found gone present unfound")
)
USER = np.dtype(_singles("measured_power power rate_share spread age misses clear range speed"))
CONTEXT = np.dtype(
    _singles("beams_a_user k n_tx oversampling price switch_cost chain_cost first_second youth tracked unfound")
)
LEAST_UNFOUND = 0.003  # targets, added before a logarithm
_BEAM_VARIANCE = 0.16  # of the Gaussian that stands for a beam's main lobe, in beam widths squared
_FORESIGHT_S = 1.5


@inlined
def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def _track(view: Entry, b: int, row: int) -> Entry:
    n_users = view.users.shape[1]
    return view.users[b, row] if row < n_users else view.tracks[b, row - n_users]


@routine
def _describe_beam(out: Entry, view: Entry, terms: Entry, b: int, j: int, sine: float, reach: Array) -> None:
    settings = view.settings[b]
    tracked = doubtful = users = reflected = 0.0
    for row in range(len(reach)):
        existence = _track(view, b, row).existence
        if row < view.users.shape[1]:
            users += reach[row, j]
            reflected += terms.reflected[b, row, j]
        else:
            tracked += existence * reach[row, j]
            doubtful += existence * (1 - existence) * reach[row, j]
    outward = abs(sine) - settings.edge
    out.active = view.active[b, j]
    out.log_unfound = math.log(abs(view.unfound[b, j]) + LEAST_UNFOUND) / 2 + 1.5
    out.unfound = 5 * view.unfound[b, j]
    out.age = math.log(1 + _within(view.age[b, j], 0.0, 60.0)) / 2 - 1
    out.never_lit = view.age[b, j] > settings.slot
    out.outward = 2 * outward + 1
    out.at_edge = math.exp(-min((outward * settings.n_tx / 2) ** 2, 20.0))
    out.tracked = math.log(1 + 2 * tracked)
    out.doubtful = 4 * doubtful
    out.users = users
    out.reflected = math.log(1 + reflected)
    out.scatter = 4 * terms.scatter[b, j]


@routine
def _describe_track(out: Entry, track: Entry, claim: Entry, settings: Entry, beams: Array, reach: Array) -> None:
    state, covariance = track.state, track.covariance
    x, y = state[X] + _FORESIGHT_S * state[VX], state[Y] + _FORESIGHT_S * state[VY]
    out.existence = 2 * track.existence - 1
    out.doubt = math.log(abs(1 - track.existence) + 0.01) / 2 + 1
    out.worth = math.log(abs(claim.worth) + 0.01) / 2 + 0.5
    out.spread = math.log(claim.spread * settings.n_tx + 0.05) + 0.5
    out.error = math.log(abs(covariance[X, X] + covariance[Y, Y]) / settings.cutoff_m**2 + 0.005) / 2 + 1
    out.speed_error = math.log(abs(covariance[VX, VX] + covariance[VY, VY]) + 0.05) / 2
    out.age = math.log(1 + abs(track.age)) - 1
    out.misses = math.log(1 + abs(track.misses))
    out.youth = 2 / max(track.hits, 1.0)
    out.clear = 2 * track.clear - 1
    out.range = 4 * length(state[X], state[Y]) / settings.far_m - 2.5
    out.echo = min(math.log(claim.echo / settings.threshold + 0.1), 6.0) / 2 - 1
    out.speed = math.log(1 + length(state[VX], state[VY])) - 1
    out.stays = math.tanh(min(settings.far_m - length(x, y), settings.edge * length(x, y) - abs(x)) / 3)
    for j in range(len(beams)):
        out.active += reach[j] * beams[j].active
        out.tracked += reach[j] * beams[j].tracked
        out.found += reach[j] * beams[j].narrow[FOUND]
        out.gone += reach[j] * beams[j].narrow[GONE]
        out.present += reach[j] * beams[j].wide[PRESENT]
        out.unfound += reach[j] * beams[j].unfound


@routine
def _describe_user(out: Entry, row: Entry, view: Entry, b: int, u: int, expected_power: float) -> None:
    _, n_users, n_beams = view.measurements.shape
    power = mean_rate = 0.0
    for j in range(n_beams):
        power += abs(view.measurements[b, u, j]) ** 2 / n_users if view.active[b, j] else 0.0
    for other in range(n_users):
        mean_rate += abs(view.mean_rates[b, other]) / n_users
    out.measured_power = math.log(power / (expected_power + 1e-9) + 0.01) / 2 + 0.5
    out.power = min(math.log(1 + expected_power), 6.0) - 2.5
    out.rate_share = math.log((abs(view.mean_rates[b, u]) + 0.1) / (mean_rate + 0.1))
    out.spread, out.age, out.misses = row.spread, row.age, row.misses
    out.clear, out.range, out.speed = row.clear, row.range, row.speed


@routine
def _describe_episode(out: Entry, view: Entry, b: int) -> None:
    settings = view.settings[b]
    _, n_users, n_beams = view.measurements.shape
    tracked = unfound = 0.0
    for i in range(view.tracks.shape[1]):
        tracked += abs(view.tracks[b, i].existence)
    for j in range(n_beams):
        unfound += abs(view.unfound[b, j]) / n_beams
    out.beams_a_user = _within(math.log2(settings.k / n_users), -2.0, 2.0) - 1
    out.k = _within(math.log2(settings.k), 0.0, 3.0) - 2
    out.n_tx = _within(math.log2(settings.n_tx), 4.0, 6.0) - 5
    out.oversampling = _within(math.log2(n_beams / settings.n_tx), -1.0, 1.0)
    out.price = math.log2(_within(settings.sensing_price, 0.125, 4.0)) / 2
    out.switch_cost = 4 * _within(settings.switch_cost, 0.0, 0.6) - 0.6
    out.chain_cost = 4 * _within(settings.chain_cost, 0.0, 0.5)
    out.first_second = math.exp(-min(settings.slot * settings.slot_s, 20.0))
    out.youth = 2 * math.exp(-settings.slot * settings.slot_s / 6) - 0.5
    out.tracked = math.log(1 + tracked) - 1.5
    out.unfound = math.log(unfound * settings.n_tx + 0.1)


@kernel
def describe(view: Entry, terms: Entry, sines: Array, out: Entry, reach: Array) -> None:
    """Fill the records of `out`, which come as zeros but for the beams' maps, and `reach` (B, rows, N)."""
    count, n_rows, n_beams = reach.shape
    for b in range(count):
        settings = view.settings[b]
        for row in range(n_rows):
            claim = terms.claims[b, row]
            variance = (claim.spread * settings.n_tx / 2) ** 2 + _BEAM_VARIANCE
            for j in range(n_beams):
                exponent = ((claim.direction - sines[j]) * settings.n_tx / 2) ** 2 / (2 * variance)
                reach[b, row, j] = math.exp(-min(exponent, 20.0)) * math.sqrt(_BEAM_VARIANCE / variance)
        for j in range(n_beams):
            _describe_beam(out.beams[b, j], view, terms, b, j, sines[j], reach[b])
        for row in range(n_rows):
            claim, features = terms.claims[b, row], out.tracks[b, row]
            _describe_track(features, _track(view, b, row), claim, settings, out.beams[b], reach[b, row])
            if row < view.users.shape[1]:
                features.is_user = 1
                _describe_user(out.users[b, row], features, view, b, row, claim.power)
        _describe_episode(out.context[b, 0], view, b)
