"""What the one-step rule takes users and tracks to be worth. `baselines.Scheduler` names the weights."""

import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes import kalman
from isac_gym._kernels.scenes.geometry import length, looked_up, point
from isac_gym._kernels.scenes.layout import ECHO_REFERENCE_M, REFERENCE_M, VX, VY, Entry, X, Y, floats
from isac_gym._support.types import Array

# `envs.scene.rule.Terms` says what these mean.
CLAIM = np.dtype(floats("direction", "spread", "echo", "worth", "power", "weight"))
_FIX_ERROR = 0.125  # m²: the squared error of a usual detection
_BLOCKED_SHARE = 0.1  # of the slots
_N_POINTS = 15
_LEAST_VARIANCE = 0.02  # that one slot's measurements leave of a direction's, as far as the points resolve it


class Pilots(NamedTuple):
    """The measurements of the slot just played."""

    pattern: Array
    sines: Array  # (N,)
    lit: Array  # (B, most): the active beams, and then -1
    measured: Array  # (B, U, most), less each beam's own phase


@routine
def _heard(
    pilots: Pilots, b: int, u: int, direction: float, spread: float, r: float, settings: Entry, murk: float
) -> tuple[float, float]:
    """The mean and variance of user u's direction, in units of its spread, after the active beams' measurements y.

    y = α a + noise, where a holds the beams' amplitudes, and α is Gaussian with the power of a clear or a blocked path.
    """
    power = 10 ** (settings.snr_db / 10) * settings.n_tx * (REFERENCE_M / r) ** 2
    noise = 10 ** (settings.csi_error_db / 10) + murk * power
    paths = (1.0, power / noise), (_BLOCKED_SHARE, power / noise * 10 ** (-settings.blockage_db / 10))
    top, total, first, second = 0.0, 0.0, 0.0, 0.0
    for p in range(_N_POINTS):
        deviation, weight = point(p, _N_POINTS)
        energy, matched = 0.0, 0j
        for j in range(pilots.lit.shape[1]):
            if pilots.lit[b, j] >= 0:
                a = looked_up(pilots.pattern, direction + deviation * spread - pilots.sines[pilots.lit[b, j]])
                energy += a * a
                matched += a * pilots.measured[b, u, j]
        for share, snr in paths:
            exponent = (matched.real**2 + matched.imag**2) / noise * snr / (1 + snr * energy)
            if exponent > top:  # the sums are kept relative to the largest exponent, which would overflow
                scale = math.exp(top - exponent)
                top, total, first, second = exponent, scale * total, scale * first, scale * second
            mass = weight * share / (1 + snr * energy) * math.exp(exponent - top)
            total, first, second = total + mass, first + mass * deviation, second + mass * deviation**2
    return first / total, max(second / total - (first / total) ** 2, _LEAST_VARIANCE)


@kernel
def listen(pilots: Pilots, bearings: Array, settings: Array, murk: Array, moments: Array) -> None:
    """`_heard` as `moments` (2, B, U), for `bearings` (3, B, U): the users' directions, spreads and ranges."""
    for b in range(len(settings)):
        for u in range(bearings.shape[2]):
            direction, spread, r = bearings[0, b, u], bearings[1, b, u], bearings[2, b, u]
            moments[0, b, u], moments[1, b, u] = _heard(pilots, b, u, direction, spread, r, settings[b], murk[b])


@inlined
def _errors_ahead(track: Entry, horizon: float) -> tuple[float, float]:
    """The squared error of the track's place after this time: if it is not seen, and if it is detected now."""
    p = track.covariance
    place, cross, speed = kalman.squared_error(track), p[X, VX] + p[Y, VY], p[VX, VX] + p[VY, VY]
    unseen = max(place + 2 * horizon * cross + horizon**2 * speed, 0.0)
    return unseen, max(unseen - (place + horizon * cross) ** 2 / (abs(place) + _FIX_ERROR), 0.0)


@routine
def _target_worth(track: Entry, settings: Entry, weights: Entry) -> float:
    """The drop in GOSPA, in missed targets, that a sure look at the track is taken to bring."""
    r = min(max(track.existence, 0.0), 1.0)
    unseen, seen = _errors_ahead(track, weights.horizon)
    drop = max(
        min(kalman.placing_cost(unseen, settings.cutoff_m), 1.0) - kalman.placing_cost(seen, settings.cutoff_m), 0.0
    )
    placing = weights.revisit * r**weights.sureness * drop**weights.urgency * (1 + weights.youth / max(track.hits, 1.0))
    doubt = weights.doubt * r**weights.hope * (1 - r) ** weights.faith
    return (placing + doubt) * max(track.clear, 0.0) ** weights.shade * math.exp(-weights.patience * abs(track.misses))


@routine
def _claim_user(
    claim: Entry,
    user: Entry,
    r: float,
    fairness: float,
    settings: Entry,
    weights: Entry,
    pilots: Pilots,
    b: int,
    u: int,
) -> None:
    drift = (user.state[VX] * user.state[Y] - user.state[VY] * user.state[X]) * user.state[Y] / r**3
    if weights.trust:
        before = claim.direction - settings.slot_s * drift
        mean, variance = _heard(pilots, b, u, before, claim.spread, r, settings, weights.murk)
        claim.direction += weights.trust * mean * claim.spread
        claim.spread *= variance ** (weights.relief / 2)
    claim.direction += weights.lead * settings.slot_s * drift
    clear = min(max(user.clear, 0.0), 1.0) * math.exp(-weights.lost * abs(user.misses))
    claim.weight = weights.serve * fairness * (clear + (1 - clear) * weights.shadowed)
    claim.worth = weights.serve * fairness * weights.follow * min(claim.spread * settings.n_tx, 2.0) ** weights.worry
    claim.spread *= weights.caution


@kernel
def write_claims(
    tracks: Array, pilots: Pilots, fairness: Array, settings: Array, weights: Array, claims: Array
) -> None:
    """`tracks` and `claims`, which come as zeros, are (B, U + T). `fairness` (B, U) scales each user's weight."""
    n_users = fairness.shape[1]
    for b in range(len(tracks)):
        setting, weight = settings[b], weights[b]
        power = 10 ** (setting.snr_db / 10) * setting.n_tx / n_users * REFERENCE_M**2
        echo = 10 ** (setting.echo_db / 10) * ECHO_REFERENCE_M**4
        for i in range(tracks.shape[1]):
            track, claim = tracks[b, i], claims[b, i]
            if not track.existence:
                continue
            r, claim.direction, claim.spread = kalman.bearing(track)
            r = max(r, setting.near_m)
            claim.echo = echo / r**4
            if i < n_users:
                claim.power = power / r**2
                _claim_user(claim, track, r, fairness[b, i], setting, weight, pilots, b, i)
            else:
                x = track.state[X] + weight.exit_s * track.state[VX]
                y = track.state[Y] + weight.exit_s * track.state[VY]
                stays = setting.near_m < length(x, y) < setting.far_m and abs(x) < setting.edge * length(x, y)
                claim.worth = setting.sensing_price * _target_worth(track, setting, weight)
                claim.worth *= 1.0 if stays else weight.leaving
                claim.spread *= weight.breadth
