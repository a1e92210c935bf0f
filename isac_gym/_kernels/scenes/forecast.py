"""The filter between two slots: what it reports of the one, and what it expects of the next."""

import math

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes import kalman
from isac_gym._kernels.scenes.association import LEAST_EXISTENCE, cell_of
from isac_gym._kernels.scenes.geometry import inside, length
from isac_gym._kernels.scenes.layout import VX, VY, Entry, Prior, Sector, Sensor, X, Y
from isac_gym._support.types import Array

_LOST_CUTOFFS = 4.0  # a target's track is given up when its error is this many times GOSPA's cutoff
_OUTSIDE_S = 0.3  # the time in which the existence of a track outside the sector falls by e
_STALE = 5  # slots without an echo, after which a user's track stops at the sector's edge
_LEAST_CLEAR = 0.05
_DRIFT = 1.0  # m/s, at which unfound targets pass to the next cell on each side


@kernel
def report(sector: Sector, cutoff: float, n_users: int, tracks: Array, estimates: Array) -> None:
    """The place of each target's track, if reporting it lowers the expected GOSPA, and otherwise NaN."""
    for b in range(len(tracks)):
        for i in range(estimates.shape[1]):
            track = tracks[b, n_users + i]
            r = track.existence
            shown = r > 0.5 and inside(sector, track.state[X], track.state[Y])
            shown = shown and 1 - r + r * kalman.placing_cost(kalman.squared_error(track), cutoff) < r
            estimates[b, i, X] = track.state[X] if shown else math.nan
            estimates[b, i, Y] = track.state[Y] if shown else math.nan


@routine
def _confine(user: Entry, sector: Sector) -> None:
    """Users stay in the sector, so a lost one's track must not run away, or grow without bound."""
    if user.age > _STALE and not inside(sector, user.state[X], user.state[Y]):
        r, direction, _ = kalman.bearing(user)
        r, direction = min(max(r, sector.near), sector.far), min(max(direction, -sector.edge), sector.edge)
        user.state[X], user.state[Y] = r * direction, r * math.sqrt(1 - direction**2)
        user.state[VX] = user.state[VY] = 0.0
    excess = kalman.squared_error(user) / (sector.far / 2) ** 2
    if excess > 1:
        for i in range(4):
            for j in range(4):
                user.covariance[i, j] /= excess


@routine
def _give_up(track: Entry, unfound: Array, sector: Sector) -> None:
    """What is left of a track goes back to the unfound targets."""
    if inside(sector, track.state[X], track.state[Y]):
        r, direction, spread = kalman.bearing(track)
        ring, first = cell_of(unfound, sector, r, direction - 1.5 * spread)
        last = cell_of(unfound, sector, r, direction + 1.5 * spread)[1]
        for cell in range(first, last + 1):
            unfound[ring, cell] += track.existence / (last + 1 - first)
    kalman.clear_away(track)


@inlined
def _below(z: float) -> float:
    """The normal distribution function, to a hundredth."""
    return 1 / (1 + math.exp(-1.702 * z))


@routine
def _clear_chance(tracks: Array, own: int, radius: float) -> float:
    """The chance that no other track stands between the station and this one."""
    x, y = tracks[own].state[X], tracks[own].state[Y]
    r = max(length(x, y), 0.1)
    dx, dy = x / r, y / r
    own_variance = kalman.variance_along(tracks[own], dy, -dx)
    chance = 1.0
    for i in range(len(tracks)):
        other = tracks[i]
        if not other.existence or i == own:
            continue
        along = other.state[X] * dx + other.state[Y] * dy
        across = abs(other.state[X] * dy - other.state[Y] * dx)
        deviation = math.sqrt(kalman.variance_along(other, dy, -dx) + own_variance * (along / r) ** 2)
        if 0 < along < r and across < radius + 3 * deviation:
            chance *= 1 - other.existence * (
                _below((radius - across) / deviation) - _below(-(radius + across) / deviation)
            )
    return max(chance, _LEAST_CLEAR)


@routine
def _age_unfound(unfound: Array, births: Array, sector: Sector, prior: Prior) -> None:
    n_rings, n_cells = unfound.shape
    for ring in range(n_rings):
        r = sector.near + (ring + 0.5) / n_rings * (sector.far - sector.near)
        leak = min(_DRIFT * prior.slot_s * n_cells / (2 * sector.edge * r), 1 / 3)
        left = unfound[ring, 0]
        for cell in range(n_cells):
            here, right = unfound[ring, cell], unfound[ring, min(cell + 1, n_cells - 1)]
            unfound[ring, cell] = prior.survival * (here + leak * (left + right - 2 * here)) + births[ring, cell]
            left = here


@kernel
def forecast(
    chosen: Array, sector: Sector, sensor: Sensor, prior: Prior, births: Array, tracks: Array, unfound: Array
) -> None:
    """Move the tracks and the unfound targets of the `chosen` episodes on by one slot."""
    for b in range(len(tracks)):
        if not chosen[b]:
            continue
        n_rows = 0
        for i in range(tracks.shape[1]):
            track = tracks[b, i]
            if not track.existence:
                continue
            n_rows = i + 1
            noise = prior.user_noise if i < sensor.n_users else prior.process_noise
            turning = prior.user_turn_noise if i < sensor.n_users else prior.turn_noise
            kalman.predict(track, prior.slot_s, noise + turning * (track.state[VX] ** 2 + track.state[VY] ** 2))
            if i < sensor.n_users:
                _confine(track, sector)
                continue
            track.existence *= prior.survival
            if not inside(sector, track.state[X], track.state[Y]):
                track.existence *= math.exp(-prior.slot_s / _OUTSIDE_S)
            is_unlikely = track.existence < LEAST_EXISTENCE and track.age > 0
            if is_unlikely or kalman.squared_error(track) > (_LOST_CUTOFFS * prior.cutoff_m) ** 2:
                _give_up(track, unfound[b], sector)
        for i in range(n_rows):
            if tracks[b, i].existence:
                tracks[b, i].clear = prior.in_view * _clear_chance(tracks[b, :n_rows], i, sensor.blocking_m)
        _age_unfound(unfound[b], births, sector, prior)
