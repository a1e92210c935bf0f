"""Timestamps as seconds, from numbers, dates and times of day, and their bins."""

import re
import warnings
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from isac_gym.io._parts import words_of
from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io._wording import quote
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Column
from isac_gym.io.text.cells import match_number

_HOUR = 3600
_DAY = 24 * _HOUR
_SPELLINGS = {
    1e-9: "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    1e-6: "us μs usec usecs μsec micros microsec microsecond microseconds",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    _HOUR: "h hr hrs hour hours",
    _DAY: "d day days",
}
SECONDS = {unit: seconds for seconds, units in _SPELLINGS.items() for unit in units.split()}
_FRACTIONS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_UNIX_TIMES = 9e8, 4e9  # The years 1998 to 2096, in seconds.
_SERIAL_DAYS = (36_000, 55_000), (730_000, 749_000)  # The years 2000 to 2050, in Excel and in MATLAB.
_DAYS_OF_A_LOG = 7
_STAMPS_JUDGED = 100_000
_SINGLE, _DOUBLE = 2.0**-23, 2.0**-52
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9}\.? +\d{1,2},? \d{4}),?(?:[ T_]+|$))?"
    r"(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours_ahead>\d\d):?(?P<minutes_ahead>\d\d)?)?)?",
    re.IGNORECASE,
)
_TERM = re.compile(r"(\d*[.,]?\d+(?:e[-+]?\d+)?) ?([^\W\d_]+)")
# 250ms, 1m30s, PT1.5S, -00:00:01.5, and pandas' -1 days +23:59:58.5
_CLOCK = r"\d+:\d\d(?::\d\d(?:[.,]\d+)?|[.,]\d+)"
_DURATION = re.compile(rf"(?P<sign>[-+]?)(?:pt)?(?P<terms>(?:(?>{_TERM.pattern}),? ?)*)(?:\+?(?P<clock>{_CLOCK}))?")
_MIDNIGHT = re.compile(r"(?<=\d)[ T]0?0:00(?::00(?:\.0+)?)?$")  # A spreadsheet's date has a time too.
# What a clock passes as it starts again after so many seconds. Minutes and seconds may be read as hours and minutes.
_TURNS = {_HOUR: "a full hour", 12 * _HOUR: "12:59", _DAY: "midnight", 60 * _HOUR: "a full hour"}
_DATED, _ELAPSED = 0, -1


class _Reading(NamedTuple):
    """A stamp's seconds, which are NaN where that order gives no date."""

    day_first: float
    month_first: float
    kind: int  # _DATED, _ELAPSED, or the seconds after which its clock starts again


def is_stamp(cell: str) -> bool:
    return not match_number(cell) and _reading(cell) is not None


def _reading(cell: str) -> _Reading | None:
    cell = cell.strip("[]'")
    if cell[4:5] == "-":
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            return _Reading(seconds, seconds, _DATED)
    found = _STAMP.fullmatch(cell)
    if not found or not cell:
        return _duration(cell)
    seconds = _time_of_day(found) if found["hour"] else 0.0
    if not found["date"]:
        return _Reading(seconds, seconds, _HOUR if found["second"] is None and found["fraction"] else _DAY)
    first, second = _days(found["date"])
    if np.isnan(first) and np.isnan(second):
        return None
    return _Reading(first * _DAY + seconds, second * _DAY + seconds, _DATED)


def _duration(cell: str) -> _Reading | None:
    found = _DURATION.fullmatch(cell.casefold())
    terms = _TERM.findall(found["terms"]) if found else []
    if not found or not (terms or found["clock"]) or any(unit not in SECONDS for _, unit in terms):
        return None
    sign = -1 if found["sign"] == "-" else 1
    seconds = sign * sum(float(number.replace(",", ".")) * SECONDS[unit] for number, unit in terms)
    if found["clock"]:  # After days, the clock counts forward even if they are negative.
        hours, minutes, rest = map(float, ["0", *found["clock"].replace(",", ".").split(":")][-3:])
        seconds += (1 if terms else sign) * (_HOUR * hours + 60 * minutes + rest)
    seconds = round(seconds, 12)  # so that 300ms is 0.3s
    return _Reading(seconds, seconds, _ELAPSED)


def _time_of_day(found: re.Match[str]) -> float:
    hour, minute = int(found["hour"]), int(found["minute"])
    fraction = float("0." + (found["fraction"] or "0"))
    if found["second"] is None and found["fraction"]:  # Excel shows minutes and seconds, as in 07:31.5.
        return 60 * hour + minute + fraction
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
    ahead = _HOUR * int(found["hours_ahead"] or 0) + 60 * int(found["minutes_ahead"] or 0)
    local = _HOUR * hour + 60 * minute + int(found["second"] or 0) + fraction
    return local + ahead if found["sign"] == "-" else local - ahead


@lru_cache(maxsize=1024)
def _days(text: str) -> tuple[float, float]:
    first, second, third = re.findall(r"[a-z]+|\d+", text.lower())
    if first.isalpha():
        orders = [(third, first, second)] * 2
    elif len(first) == 4:
        orders = [(first, second, third)] * 2
    elif second.isalpha() or "." in text:
        orders = [(third, second, first)] * 2
    else:
        orders = [(third, second, first), (third, first, second)]
    return _day(*orders[0]), _day(*orders[1])


def _day(year: str, month: str, day: str) -> float:
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return (date(int(year) if len(year) == 4 else 2000 + int(year), number, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return np.nan


def joined_stamps(columns: list[list[str]]) -> list[str]:
    """One column of stamps from several, such as a date and a time of day in either order."""
    if len(columns) == 2 and (second := _reading(columns[1][0])) and second.kind == _DATED:
        columns = columns[::-1]
    days = {day: _MIDNIGHT.sub("", day) for day in set(columns[0])}
    columns = [[days[day] for day in columns[0]], *columns[1:]]
    if (last := _reading(columns[-1][0])) and last.kind == _ELAPSED:  # A typed table may hold the clock as a duration.
        elapsed = {cell: timedelta(seconds=own.day_first) for cell in set(columns[-1]) if (own := _reading(cell))}
        columns[-1] = [str(elapsed.get(cell, cell)) for cell in columns[-1]]
    return [" ".join(cells) for cells in zip(*columns, strict=True)]


def seconds_of_stamps(cells: list[str]) -> np.ndarray | None:
    """The seconds of dates, times of day or durations, or None if the cells are something else."""
    readings = list(takewhile(bool, map(_reading, cells)))
    if len(readings) < len(cells):
        return None
    table = np.array(readings)
    return _settled(table[:, :2], set(np.unique(table[:, 2])))


def _settled(readings: np.ndarray, kinds: set[int]) -> np.ndarray:
    """The one reading of the stamps (count, 2) that fits them all. They are in the order of their rows."""
    possible = [seconds for seconds in readings.T if not np.isnan(seconds).any()]
    if not possible or np.ptp(possible[0] - possible[-1]) > 1:
        raise FileError("its dates are ambiguous, as the day or the month may come first; write them as 2024-05-31")
    if _DATED in kinds and len(kinds) > 1:
        raise FileError("some of its times have a date and others have none, which leaves their order open")
    seconds = possible[0]
    for turn, passed in _TURNS.items():
        if kinds == {_HOUR if turn == _HOUR else _DAY} and _starts_again(seconds, turn):
            raise FileError(f"its times seem to pass {passed}, which leaves their order open; write them in full")
    return seconds


def _starts_again(seconds: np.ndarray, turn: int) -> bool:
    """Whether the stamps lie at the two ends of a clock's turn, or rise but for a step from its end to its start."""
    start = _HOUR if turn == 12 * _HOUR else 0
    if seconds.max() >= start + turn or (start and seconds.min() < start):
        return False
    steps = np.diff(seconds)
    falls_back = np.any(steps < -0.9 * turn) and np.sum(steps < 0) <= 1 + len(steps) / 10 and seconds[0] > seconds.min()
    widest_gap = np.diff(np.sort(seconds)).max(initial=0)
    return bool(falls_back or widest_gap > (turn / 2 if turn in (_HOUR, _DAY) else 0.9 * turn))


class Times(NamedTuple):
    seconds: np.ndarray
    precision: float  # the relative rounding of the numbers in the file
    ends: list[str]  # the earliest and the latest, as the file spells them


class Timestamps:
    """Gathers a column of timestamps."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []
        self._kinds: set[int] = set()
        self._ends: dict[int, str] = {}  # Each block's earliest and latest, by their position among all rows.
        self._headings: list[str] = []
        self._precision = _DOUBLE

    def add(self, column: Column, headings: list[str], numbers: Numbers) -> None:
        self._headings = headings
        cells = column.cells
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
            seconds = (cells - np.zeros((), cells.dtype)) / np.timedelta64(1, "s")
            part = np.stack([seconds, seconds], axis=1)
        elif isinstance(cells, np.ndarray) or not is_stamp(cells[0]):
            if isinstance(cells, list) and "" in cells:  # --missing cannot fill it.
                _refuse(column, [not cell for cell in cells])
            part = numbers.scalars(column, allow_missing=False)
            if part.dtype.kind == "f" and (abs(part).max() * np.finfo(part.dtype).eps > 2 or np.any(part % 1)):
                self._precision = max(self._precision, float(np.finfo(part.dtype).eps))
        else:
            known = {cell: _reading(cell) for cell in dict.fromkeys(cells)}
            self._kinds |= {reading.kind for reading in known.values() if reading}
            both = {cell: reading[:2] if reading else (np.nan, np.nan) for cell, reading in known.items()}
            part = np.array([both[cell] for cell in cells])
        _refuse(column, ~(np.isfinite(part) & np.isreal(part)).reshape(len(part), -1).any(axis=1))
        if self._parts and self._parts[0].ndim != part.ndim:
            raise FileError(f"{column.name} changes between dates and numbers near row {column.rows[0]}")
        either = part if part.ndim == 1 else np.fmin(*part.T)
        for position in either.argmin(), either.argmax():
            self._ends[sum(map(len, self._parts)) + int(position)] = str(cells[position])
        self._parts.append(np.asarray(part, float))

    def finish(self) -> Times:
        if not self._parts:
            raise FileError("it has no row of numbers")
        values = np.concatenate(self._parts)
        self._parts.clear()
        if values.ndim == 2:
            values = _settled(values, self._kinds)
        else:
            values /= _per_second(values, self._headings)
        ends = sorted(self._ends, key=values.__getitem__)
        return Times(values, self._precision, [self._ends[ends[0]], self._ends[ends[-1]]])


def _refuse(column: Column, is_bad: np.ndarray | list[bool]) -> None:
    for position in np.flatnonzero(is_bad):
        raise UnclearError(
            f"{column.place(position)} is {quote(str(column.cells[position]))}, not a timestamp such as 12.5, 250ms, "
            "10:15:30.25 or 2024-05-31 10:15:30.25; if it is a header or a summary, delete its row"
        )


def _per_second(values: np.ndarray, headings: list[str]) -> float:
    """Numbers are seconds, unless a heading gives another unit or all are Unix times in one."""
    words = {word for heading in headings for word in words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))}
    earliest, latest = _UNIX_TIMES
    named = [unit for unit in _FRACTIONS if any(SECONDS.get(word.casefold()) == SECONDS[unit] for word in words)]
    fitting = [unit for unit, n in _FRACTIONS.items() if earliest * n < values.min() and values.max() < latest * n]
    for unit in named + fitting:
        warnings.warn(f"its timestamps are taken as {unit}, by their heading or their size", stacklevel=2)
        return _FRACTIONS[unit]
    if np.ptp(values) < _DAYS_OF_A_LOG and any(low < values[0] < high for low, high in _SERIAL_DAYS):
        warnings.warn(
            "its timestamps are taken as seconds; if they are days, as in Excel and MATLAB's datenum, save them as "
            "dates",
            stacklevel=2,
        )
    return 1


def _may_have_been_single(seconds: np.ndarray, rounding: float, slot_seconds: float) -> bool:
    """Whether to allow doubles or text the rounding of single precision: it fits them, or is far under their steps."""
    if rounding > slot_seconds / 8:
        return False
    first = seconds[:_STAMPS_JUDGED]
    if np.all(first == first.astype(np.float32)) and np.any(first % 0.125):
        return True
    return bool(100 * rounding < np.diff(np.unique(first)).min(initial=slot_seconds))


def bins_of(times: Times, traces: np.ndarray, slot_seconds: float) -> np.ndarray:
    """Each stamp's slot, as a float that may be huge. A trace's first slot begins at its earliest stamp."""
    starts = np.full(traces.max() + 1, np.inf)
    np.minimum.at(starts, traces, times.seconds)
    latest = max(times.seconds.max(), -times.seconds.min())
    if times.precision > _DOUBLE and 3 * times.precision * latest > slot_seconds:
        raise FileError(
            f"its timestamps are in single precision, which is too coarse at {latest:g} s for slots of "
            f"{slot_seconds:g} s; save them as doubles, or count them from the start of the log"
        )
    was_single = _may_have_been_single(times.seconds, _SINGLE * latest, slot_seconds)
    # A stamp on the edge of two slots belongs to the later, although 0.3 / 0.1 is under 3 in binary.
    rounding = np.spacing(np.maximum(abs(times.seconds), abs(starts)[traces]))
    rounding *= 2 * max(times.precision, _SINGLE if was_single else 0) / _DOUBLE
    with np.errstate(over="ignore"):
        return np.floor((times.seconds - starts[traces] + rounding) / slot_seconds)
