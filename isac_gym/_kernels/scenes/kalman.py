"""One track: a Gaussian over (x, y, vx, vy), with the steps of a Kalman filter."""

import math

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.scenes.geometry import length
from isac_gym._kernels.scenes.layout import VX, VY, Entry, X, Y

_MAX_SPREAD = 0.5  # in sine; past it, a direction is simply unknown


@routine
def begin(track: Entry, detection: Entry, speed_variance: float, existence: float) -> None:
    """At a detection, with an unknown velocity."""
    for i in range(4):
        track.state[i] = detection.position[i] if i < VX else 0.0
        for j in range(4):
            track.covariance[i, j] = detection.covariance[i, j] if i < VX and j < VX else 0.0
    track.covariance[VX, VX] = track.covariance[VY, VY] = speed_variance
    track.existence = existence
    track.age = track.misses = 0.0
    track.hits = track.clear = 1.0


@routine
def clear_away(track: Entry) -> None:
    for i in range(4):
        track.state[i] = 0.0
        for j in range(4):
            track.covariance[i, j] = 0.0
    track.existence = track.age = track.hits = track.misses = track.clear = 0.0


@routine
def predict(track: Entry, dt: float, noise: float) -> None:
    """Constant velocity, with white acceleration of this spectral density on each axis."""
    p = track.covariance
    for axis in range(2):
        track.state[axis] += dt * track.state[axis + VX]
        for j in range(4):
            p[axis, j] += dt * p[axis + VX, j]
    for axis in range(2):
        for i in range(4):
            p[i, axis] += dt * p[i, axis + VX]
        p[axis, axis] += noise * dt**3 / 3
        p[axis, axis + VX] += noise * dt**2 / 2
        p[axis + VX, axis] += noise * dt**2 / 2
        p[axis + VX, axis + VX] += noise * dt


@inlined
def _innovation(track: Entry, detection: Entry) -> tuple[float, float, float, float, float]:
    """The detection less the track's place, and the entries xx, xy and yy of that difference's covariance."""
    p, r = track.covariance, detection.covariance
    dx, dy = detection.position[X] - track.state[X], detection.position[Y] - track.state[Y]
    return dx, dy, p[X, X] + r[X, X], p[X, Y] + r[X, Y], p[Y, Y] + r[Y, Y]


@inlined
def likelihood(track: Entry, detection: Entry) -> float:
    """The detection's density, for each square metre, if it is this track's. It is 0 past six standard deviations."""
    dx, dy, xx, xy, yy = _innovation(track, detection)
    determinant = xx * yy - xy * xy
    square = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
    return math.exp(-square / 2) / (2 * math.pi * math.sqrt(determinant)) if square < 36 else 0.0


@routine
def _move_along(track: Entry, hx: float, hy: float, shift: float, stretch: float) -> None:
    """With g = P (hx, hy, 0, 0)ᵀ: add `shift` g to the state, and `stretch` g gᵀ to its covariance P."""
    p = track.covariance
    g = (
        p[X, X] * hx + p[X, Y] * hy,
        p[Y, X] * hx + p[Y, Y] * hy,
        p[VX, X] * hx + p[VX, Y] * hy,
        p[VY, X] * hx + p[VY, Y] * hy,
    )
    for i in range(4):
        track.state[i] += shift * g[i]
        for j in range(4):
            p[i, j] += stretch * (g[i] * g[j])


@inlined
def variance_along(track: Entry, hx: float, hy: float) -> float:
    p = track.covariance
    return p[X, X] * hx * hx + 2 * p[X, Y] * hx * hy + p[Y, Y] * hy * hy


@routine
def correct(track: Entry, detection: Entry) -> None:
    """Kalman's update, as two scalar ones: for x, and for the part of y whose error is independent of x's."""
    r = detection.covariance
    slope = r[X, Y] / r[X, X]
    for hx, hy, noise in ((1.0, 0.0, r[X, X]), (-slope, 1.0, r[Y, Y] - slope * r[X, Y])):
        surprise = hx * (detection.position[X] - track.state[X]) + hy * (detection.position[Y] - track.state[Y])
        variance = variance_along(track, hx, hy) + noise
        _move_along(track, hx, hy, surprise / variance, -1 / variance)


@inlined
def bearing(track: Entry) -> tuple[float, float, float]:
    """The track's range, its direction, and the standard deviation of that."""
    x, y = track.state[X], track.state[Y]
    r = max(length(x, y), 0.1)
    spread = math.sqrt(max(variance_along(track, y * y / r**3, -x * y / r**3), 0.0))
    return r, x / r, min(spread, _MAX_SPREAD)


@routine
def reshape_across(track: Entry, mean: float, variance: float) -> None:
    """Give the place across the line of sight this mean and variance, in units of its present deviation."""
    x, y = track.state[X], track.state[Y]
    before = variance_along(track, y, -x)
    if before > 0:
        _move_along(track, y, -x, mean / math.sqrt(before), (variance - 1) / before)


@routine
def blend(track: Entry, other: Entry, share: float) -> None:
    """The mean and covariance of a mixture in which `other` has this share."""
    for i in range(4):
        for j in range(4):
            apart = (other.state[i] - track.state[i]) * (other.state[j] - track.state[j])
            track.covariance[i, j] += share * (other.covariance[i, j] - track.covariance[i, j] + (1 - share) * apart)
    for i in range(4):
        track.state[i] += share * (other.state[i] - track.state[i])


@inlined
def squared_error(track: Entry) -> float:
    return track.covariance[X, X] + track.covariance[Y, Y]


@inlined
def placing_cost(error: float, cutoff: float) -> float:
    """E min(d², c²) / (c²/2) for a round Gaussian error with E d² = `error`: GOSPA's cost, in missed targets."""
    ratio = max(error, 1e-12) / cutoff**2
    return 2 * ratio * (1 - math.exp(-1 / ratio))
