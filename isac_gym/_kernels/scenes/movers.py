"""How users and simulated targets move. `Scene` and `Traffic` give the model."""

import math

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.sampling import Key, repeated, uniforms
from isac_gym._kernels.scenes.geometry import inside, length, place_in
from isac_gym._kernels.scenes.layout import (
    ARRIVALS,
    EPISODE,
    LANES,
    REFLECTORS,
    STEPS,
    WARM_UP_STEP_S,
    WARM_UP_STEPS,
    Entry,
    MoverRules,
    Sector,
)
from isac_gym._support.types import Array

_TURN_MEMORY_S = 2.0
_USER_TURN, _TARGET_TURN = 0.3, 0.06  # the standard deviations of the rate of turn, in rad/s
_USER_FORESIGHT_S, _USER_RETURN = 2.0, 1.0  # a user who would leave within this time turns back, at this many rad/s
_LANE_REACH_M = 6.0, 40.0  # from a lane's middle to each of its doors
_LANE_WIDTH_M = 4.0
_LANE_DEPTHS, _LANE_SIDES = (0.05, 0.75), (0.15, 0.85)  # of a lane's middle, so that none merely cuts a corner
_STRAY_S, _STOP_S = 15.0, 4.0  # the mean stay of a target off the lanes, and the mean length of a stop
_PACES = 0.75, 1.25  # an episode's factor on all targets' speeds
_DRAWS = 4  # pairs of numbers that an arrival or a lane takes


@inlined
def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


@inlined
def _wander(mover: Entry, deviation: float, draw: float, dt: float) -> None:
    """The rate of turn is a first-order autoregression, driven by a uniform number."""
    kept = math.exp(-dt / _TURN_MEMORY_S)
    mover.turn = kept * mover.turn + deviation * math.sqrt(12 * (1 - kept * kept)) * (draw - 0.5)


@routine
def _move_user(user: Entry, sector: Sector, draw: float, dt: float) -> None:
    _wander(user, _USER_TURN, draw, dt)
    dx, dy = user.speed * math.cos(user.heading), user.speed * math.sin(user.heading)
    if not inside(sector, user.x + _USER_FORESIGHT_S * dx, user.y + _USER_FORESIGHT_S * dy):
        middle = (sector.near + sector.far) / 2
        user.turn = math.copysign(_USER_RETURN, dx * (middle - user.y) + dy * user.x)
    user.heading += user.turn * dt
    if inside(sector, user.x + dt * dx, user.y + dt * dy):  # or else it turns on the spot
        user.x += dt * dx
        user.y += dt * dy


@routine
def _enter_lane(target: Entry, sector: Sector, key: Key, lane: int, side: float, way: float, is_vehicle: bool) -> None:
    """Put a target at one end of a lane. Walkers go from door to door, and vehicles from edge to edge."""
    a, b = uniforms(key, LANES, _DRAWS * lane)
    x, y = place_in(sector, _between(_LANE_DEPTHS, a), _between(_LANE_SIDES, b))
    heading = math.pi * uniforms(key, LANES, _DRAWS * lane + 1)[0]
    behind, ahead = uniforms(key, LANES, _DRAWS * lane + 2)
    if way < 0.5:
        heading += math.pi
        behind, ahead = ahead, behind
    dx, dy = math.cos(heading), math.sin(heading)
    offset = _LANE_WIDTH_M * (side - 0.5)
    if inside(sector, x - offset * dy, y + offset * dx):
        x, y = x - offset * dy, y + offset * dx
    reach = 2 * sector.far if is_vehicle else _between(_LANE_REACH_M, behind)
    back = 0.0
    while back < reach and inside(sector, x - (back + 0.5) * dx, y - (back + 0.5) * dy):
        back += 0.5
    target.x, target.y, target.heading = x - back * dx, y - back * dy, heading
    target.left_m = back + (2 * sector.far if is_vehicle else _between(_LANE_REACH_M, ahead))


@routine
def _arrive(target: Entry, sector: Sector, motion: MoverRules, key: Key, part: int, m: int) -> None:
    pace, vehicles = uniforms(key, EPISODE, 1)
    kind, speed = uniforms(key, part, _DRAWS * m)
    route, choice = uniforms(key, part, _DRAWS * m + 1)
    a, b = uniforms(key, part, _DRAWS * m + 2)
    share = motion.vehicle_share
    is_vehicle = kind < share + (2 * vehicles - 1) * min(share, 1 - share)
    speeds = motion.vehicle_speeds if is_vehicle else motion.walker_speeds
    target.speed = _between(speeds, speed) * _between(_PACES, pace)
    target.turn = target.stay_s = target.is_stopped = 0.0
    target.is_present = 1.0
    if route < motion.lane_share:
        fewest, most = motion.n_lanes
        n_lanes = fewest + int(uniforms(key, EPISODE, 2)[0] * (most - fewest + 1))
        _enter_lane(target, sector, key, int(choice * n_lanes), a, b, is_vehicle)
    else:
        target.x, target.y = place_in(sector, a, b)
        target.heading = 2 * math.pi * choice
        target.left_m = -target.speed * _STRAY_S * math.log(uniforms(key, part, _DRAWS * m + 3)[0])


@routine
def _move_target(target: Entry, sector: Sector, motion: MoverRules, event: float, draw: float, dt: float) -> None:
    target.stay_s += dt
    is_walker = target.speed <= motion.walker_speeds[1] * _PACES[1]
    if target.is_stopped:
        target.is_stopped = 1.0 if event > dt / _STOP_S else 0.0
        return
    if is_walker and event < motion.stop_rate * dt:
        target.is_stopped = 1.0
    elif is_walker and 1 - event < motion.turn_rate * dt:
        target.heading += math.pi * (draw - 0.5)
    _wander(target, _TARGET_TURN, draw, dt)
    target.heading += target.turn * dt
    dx, dy = dt * target.speed * math.cos(target.heading), dt * target.speed * math.sin(target.heading)
    target.x += dx
    target.y += dy
    target.left_m -= length(dx, dy)
    if target.left_m < 0 or not inside(sector, target.x, target.y):
        target.is_present = 0.0


@routine
def _step(movers: Array, sector: Sector, motion: MoverRules, key: Key, tick: int, dt: float) -> None:
    for m in range(len(movers)):
        mover = movers[m]
        if mover.stay_s == math.inf:
            break
        event, draw = uniforms(key, repeated(STEPS, tick), m)
        if m < motion.n_users:
            _move_user(mover, sector, draw, dt)
        elif mover.is_present:
            _move_target(mover, sector, motion, event, draw, dt)
        elif event * mover.stay_s < dt:  # it is away for as long as it stayed, on average
            _arrive(mover, sector, motion, key, repeated(ARRIVALS, tick), m)


@inlined
def _write_places(movers: Array, places: Array) -> None:
    for m in range(len(movers)):
        places[m, 0] = movers[m].x if movers[m].is_present else math.nan
        places[m, 1] = movers[m].y if movers[m].is_present else math.nan


@kernel
def start_movers(
    keys: Array, chosen: Array, sector: Sector, motion: MoverRules, movers: Array, reflectors: Array, places: Array
) -> None:
    """Slot 0 of the `chosen` episodes. An episode uses twice as many rows as it has targets on average."""
    for b in range(len(movers)):
        if not chosen[b]:
            continue
        key = keys[0, b], keys[1, b], keys[2, b]
        busy, rounding = uniforms(key, EPISODE, 0)
        n_rows = motion.n_users + int(2 * motion.n_targets * (1 + motion.spread * (2 * busy - 1)) + rounding)
        for m in range(movers.shape[1]):
            mover = movers[b, m]
            mover.is_present = 1.0 if m < motion.n_users else 0.0
            mover.stay_s = _STRAY_S if m < n_rows else math.inf
            if m < motion.n_users:
                first, second = uniforms(key, EPISODE, 3 + 2 * m)
                mover.x, mover.y = place_in(sector, first, second)
                speed, heading = uniforms(key, EPISODE, 4 + 2 * m)
                mover.speed = _between(motion.user_speeds, speed)
                mover.heading, mover.turn = 2 * math.pi * heading, 0.0
        for tick in range(WARM_UP_STEPS):
            _step(movers[b], sector, motion, key, tick, WARM_UP_STEP_S)
        _write_places(movers[b], places[b])
        for i in range(reflectors.shape[1]):
            first, second = uniforms(key, REFLECTORS, i)
            reflectors[b, i, 0], reflectors[b, i, 1] = place_in(sector, first, second)


@kernel
def advance_movers(
    keys: Array, slots: Array, sector: Sector, motion: MoverRules, slot_s: float, movers: Array, places: Array
) -> None:
    """Move every episode on to its entry of `slots`."""
    for b in range(len(movers)):
        _step(movers[b], sector, motion, (keys[0, b], keys[1, b], keys[2, b]), WARM_UP_STEPS + slots[b], slot_s)
        _write_places(movers[b], places[b])
