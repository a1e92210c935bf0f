"""`read_walks`: recorded positions, seen from a station and cut into episodes."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isac_gym._support.checks import check_bytes, check_choice, check_float, check_int
from isac_gym._support.types import Array
from isac_gym.io.text.cells import DECIMALS, TextOptions
from isac_gym.model.scene.models import Scene
from isac_gym.scenes.walk_tables import Rows, read_rows
from isac_gym.tasks.keywords import read_dataclass

_AUTO_METRES = 35.0
_LEAST_GAP_SECONDS = 1.0
_GAP_STEPS = 2.5  # so one lost row is bridged
_LIKELY_SPEEDS = 0.2, 15.0  # m/s: a dawdler, and a car in town
_ROUNDING = 1e-5  # of a slot: a time that close to a row's is that row's, also among Unix times


def read_walks(
    table: Any,
    *,
    columns: str | Mapping[str, str | int] | None = None,
    station: Sequence[float] | str = (0.0, 0.0),
    facing_deg: float = 90.0,
    time_unit: float | None = None,
    length_unit: float | None = None,
    max_gap_s: float | None = None,
    scene: Scene | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
) -> Array:
    """Make `walks=` from a long table, in which each row says where one mover was at one time.

        walks = read_walks("people.csv", columns="time=frame,id=track", time_unit=1 / 25, station=(3, -20))

    Ids may be text, and rows may come in any order. A row without x or y is left out. Between two of its rows, a mover
    goes straight, unless they are more than `max_gap_s` apart: then it has left, and returns.

    The recording is cut into consecutive episodes of the scene's length. One in which nobody enters the sector is left
    out, and so is the incomplete last one. A recording shorter than one episode gives a single shorter one.

    Walks that never enter the sector are refused. So are those whose typical speed is under 0.2 or over 15 m/s, which
    suggests pixels or another unit of time, unless both `time_unit` and `length_unit` are given. Then it is a warning.

    Args:
        table: A DataFrame, or a file: text, Parquet, .xlsx, or a matrix in a binary format.
        columns: The columns of time, id, x and y, by heading or by number from 1, as a dict or as
            "time=1,id=2,x=3,y=5". A key that is left out is its own heading.
        station: Its (x, y) in the table's coordinates. "auto" puts it 35 m in front of the walks' middle.
        facing_deg: The array's broadside, counterclockwise from the table's +x axis. 90 is +y.
        time_unit: Seconds in one unit of the time column, such as 1 / 25 for frames. Without it, times are seconds,
            dates, or what a heading such as `time_ms` says.
        length_unit: Metres in one unit of x and y (1).
        max_gap_s: By default 1, or 2.5 times the usual time between a mover's rows if that is longer.
        scene: Gives the sector, the length of a slot and the slots of an episode (those of `Scene()`).
        sheet: The sheet of a workbook, or the variable of a binary file, if there are several.
        decimal, skip_rows: As in `read_problems`, for text that leaves them open.

    Returns:
        An array (episode, slot, mover, 2) in metres, with the station at the origin and facing +y. It is NaN where a
        mover is absent.
    """
    scene = read_dataclass("scene", scene, Scene)
    facing = math.radians(check_float("facing_deg", facing_deg))
    time_unit = _positive("time_unit", time_unit)
    length_unit = _positive("length_unit", length_unit)
    max_gap_s = _positive("max_gap_s", max_gap_s)
    text = TextOptions(
        decimal=None if decimal is None else check_choice("decimal", decimal, DECIMALS),
        skip_rows=None if skip_rows is None else check_int("skip_rows", skip_rows, 0),
        is_channel=False,
        allow_missing=True,
    )
    rows = read_rows(table, columns, time_unit, sheet, text)
    seen = rows._replace(places=_from_station(rows.places, station, facing, length_unit or 1.0))
    _check_speeds(seen, are_units_given=time_unit is not None and length_unit is not None)
    episodes = _episodes(_in_slots(seen, scene.slot_s, max_gap_s), scene)
    if episodes is None:
        (left, bottom), (right, top) = rows.places.min(axis=0), rows.places.max(axis=0)
        raise ValueError(
            f"the walks never enter the sector, {scene.near_m:g} to {scene.far_m:g} m from the station and within "
            f"{scene.half_angle_deg:g}° of its broadside. They have x from {left:.6g} to {right:.6g} and y from "
            f"{bottom:.6g} to {top:.6g}, and the station is at {station!r}, facing {facing_deg:g}°. Give its place as "
            'station= (or "auto") and its direction as facing_deg=; for pixels, give the metres in one as length_unit='
        )
    return episodes


def _positive(name: str, value: float | None) -> float | None:
    if value is not None and check_float(name, value) <= 0:
        raise ValueError(f"{name}={value!r} is out of range; it must be more than 0")
    return None if value is None else float(value)


def _from_station(places: Array, station: Sequence[float] | str, facing: float, length_unit: float) -> Array:
    """In metres, to the station's right and ahead of it."""
    ahead = np.array([math.cos(facing), math.sin(facing)])
    right = np.array([ahead[1], -ahead[0]])
    if isinstance(station, str) and station == "auto":
        origin = length_unit * np.median(places, axis=0) - _AUTO_METRES * ahead
    elif np.shape(station) == (2,):
        origin = length_unit * np.array([check_float("station", coordinate) for coordinate in station])
    else:
        raise ValueError(f'station={station!r} is not a place; give (x, y) in the table\'s coordinates, or "auto"')
    return (length_unit * places - origin) @ np.column_stack([right, ahead])


def _check_speeds(rows: Rows, are_units_given: bool) -> None:
    """The typical speed is the upper quartile of the steps that move, since people also stand about."""
    is_step = np.diff(rows.movers) == 0
    if not is_step.any():
        raise ValueError("no id has two rows, so nobody walks; does the column for id number the rows?")
    speeds = np.hypot(*np.diff(rows.places, axis=0)[is_step].T) / np.diff(rows.times)[is_step]
    slowest, fastest = _LIKELY_SPEEDS
    if not speeds.any() or slowest <= (speed := np.quantile(speeds[speeds > 0], 0.75)) <= fastest:
        return
    cause = (
        "x and y may be pixels or centimetres, or the time may be in minutes"
        if speed > fastest
        else "the time may be in frames or milliseconds, or x and y in degrees or kilometres"
    )
    message = f"the walks' typical speed is {speed:.3g} m/s, where people walk at about 1.4: {cause}"
    if not are_units_given:
        raise ValueError(
            f"{message}. Give time_unit=, the seconds in one unit of time, and length_unit=, the metres in one unit "
            "of x and y; with both, any speed is taken"
        )
    warnings.warn(message, stacklevel=3)


def _in_slots(rows: Rows, slot_s: float, max_gap_s: float | None) -> Rows:
    """A row for each mover in each slot in which it is present. Its times count slots from the first row."""
    steps = np.diff(rows.times)
    is_step = np.diff(rows.movers) == 0
    longest = max_gap_s or max(_LEAST_GAP_SECONDS, _GAP_STEPS * np.median(steps[is_step]))
    times = (rows.times - rows.times.min()) / slot_s
    breaks = np.flatnonzero(~is_step | (steps > longest + _ROUNDING * slot_s)) + 1
    stays = [slice(start, stop) for start, stop in zip([0, *breaks], [*breaks, len(times)], strict=True)]
    n_rows = sum(times[stay][-1] - times[stay][0] + 1 for stay in stays)
    check_bytes(f"the walks, in slots of {slot_s:g} s,", int(64 * n_rows), "check time_unit, or read a part")
    parts = []
    for stay in stays:
        own = times[stay]
        slots = np.arange(math.ceil(own[0] - _ROUNDING), math.floor(own[-1] + _ROUNDING) + 1)
        places = np.column_stack([np.interp(slots, own, coordinate) for coordinate in rows.places[stay].T])
        parts.append(Rows(slots, np.full(len(slots), rows.movers[stay.start]), places))
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _episodes(rows: Rows, scene: Scene) -> Array | None:
    """Each episode has the movers that enter the sector during it. None if there are none."""
    n_slots = int(rows.times.max(initial=0)) + 1
    if n_slots < 2:
        raise ValueError(f"the walks last less than one slot of {scene.slot_s:g} s; check time_unit")
    length = min(scene.slots, n_slots)
    episodes, slots = np.divmod(rows.times, length)
    n_movers = int(rows.movers.max(initial=0)) + 1
    appearances = episodes * n_movers + rows.movers  # one number for each mover in each episode
    entering = np.unique(appearances[scene.contains(rows.places) & (episodes < n_slots // length)])
    if not len(entering):
        return None
    _, firsts, own_episode, counts = np.unique(
        entering // n_movers, return_index=True, return_inverse=True, return_counts=True
    )
    own_mover = np.arange(len(entering)) - firsts[own_episode]
    shape = len(firsts), length, int(counts.max()), 2
    check_bytes(f"the walks, {shape},", 8 * math.prod(shape), "read a part of the table")
    walks = np.full(shape, np.nan)
    kept = np.isin(appearances, entering)
    which = np.searchsorted(entering, appearances[kept])
    walks[own_episode[which], slots[kept], own_mover[which]] = rows.places[kept]
    return walks
