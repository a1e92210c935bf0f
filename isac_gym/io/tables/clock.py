"""Timestamps as seconds, from numbers, dates and times of day, and their bins."""

import re
import warnings
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np

from isac_gym.io._parts import words_of
from isac_gym.io._variables import FileError
from isac_gym.io._wording import quote
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Cells
from isac_gym.io.text.cells import match_number

_HOUR = 3600
_DAY = 24 * _HOUR
_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_UNIT_WORDS = {
    "milliseconds": r"ms|msecs?|millis|millisec(ond)?s?",
    "microseconds": r"[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?",
    "nanoseconds": r"ns|nsecs?|nanos|nanosec(ond)?s?",
}
_UNIX_TIMES = 9e8, 4e9  # The years 1998 to 2096, in seconds.
_SERIAL_DAYS = (36_000, 55_000), (730_000, 749_000)  # The years 2000 to 2050, in Excel and in MATLAB.
_DAYS_OF_A_LOG = 7
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_STAMP = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9}\.? +\d{1,2},? \d{4}),?(?:[ T_]+|$))?"
    r"(?:(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours_ahead>\d\d):?(?P<minutes_ahead>\d\d)?)?)?",
    re.IGNORECASE,
)


def is_stamp(cell: str) -> bool:
    return not match_number(cell) and _readings(cell) is not None


def _readings(cell: str) -> tuple[float, float] | None:
    """Seconds if the day stands before the month, and if it stands after. One that is no date is NaN."""
    cell = cell.strip("[]'")
    if cell[4:5] == "-":
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            return seconds, seconds
    found = _STAMP.fullmatch(cell)
    if not found or not cell:
        return None
    days = _days(found["date"]) if found["date"] else (0.0, 0.0)
    if np.isnan(days[0]) and np.isnan(days[1]):
        return None
    seconds = _time_of_day(found) if found["hour"] else 0.0
    return days[0] * _DAY + seconds, days[1] * _DAY + seconds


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


def seconds_of_stamps(cells: list[str]) -> np.ndarray | None:
    """The seconds of dates or times of day, or None if the cells are something else."""
    readings = []
    for cell in cells:
        if (both := _readings(cell)) is None:
            return None
        readings.append(both)
    return _settled(np.array(readings))


def _settled(readings: np.ndarray) -> np.ndarray:
    """The one reading of the stamps (count, 2) that fits them all."""
    possible = [seconds for seconds in readings.T if not np.isnan(seconds).any()]
    if not possible or np.ptp(possible[0] - possible[-1]) > 1:
        raise FileError("its dates are ambiguous, as the day or the month may come first; write them as 2024-05-31")
    seconds = possible[0]
    if seconds.max() < _DAY and np.diff(np.sort(seconds)).max(initial=0) > _DAY / 2:
        raise FileError("its times of day seem to pass midnight, which leaves their order open; add the date")
    return seconds


class Timestamps:
    """Gathers a column of timestamps."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []
        self._headings: list[str] = []

    def add(self, cells: Cells, rows: np.ndarray, column: int, headings: list[str], numbers: Numbers) -> None:
        self._headings = headings
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "mM":
            seconds = (cells - np.zeros((), cells.dtype)) / np.timedelta64(1, "s")
            part = np.stack([seconds, seconds], axis=1)
        elif isinstance(cells, np.ndarray):
            part = cells
        elif not is_stamp(cells[0]):
            if "" in cells:  # --missing cannot fill it.
                self._refuse(cells, rows, column, [not cell for cell in cells])
            part = numbers.scalars(cells, rows, column, allow_missing=False)
        else:
            known = {cell: _readings(cell) or (np.nan, np.nan) for cell in dict.fromkeys(cells)}
            part = np.array([known[cell] for cell in cells])
        is_real = np.isfinite(part) & np.isreal(part)
        self._refuse(cells, rows, column, ~is_real.reshape(len(part), -1).any(axis=1))
        if self._parts and self._parts[0].ndim != part.ndim:
            raise FileError(f"column {column + 1} changes between dates and numbers near row {rows[0]}")
        self._parts.append(np.asarray(part, float))

    @staticmethod
    def _refuse(cells: Cells, rows: np.ndarray, column: int, is_bad: np.ndarray | list[bool]) -> None:
        if np.any(is_bad):
            position = int(np.argmax(is_bad))
            raise FileError(
                f"row {rows[position]}, column {column + 1} is {quote(str(cells[position]))}, not a timestamp such as "
                "12.5, 10:15:30.25 or 2024-05-31 10:15:30.25"
            )

    def seconds(self) -> np.ndarray:
        values = np.concatenate(self._parts)
        if values.ndim == 2:
            return _settled(values)
        unit = unit_of(values, self._headings)
        if unit is not None:
            warnings.warn(f"its timestamps are taken as {unit}, by their heading or their size", stacklevel=2)
        elif np.ptp(values) < _DAYS_OF_A_LOG and any(low < values[0] < high for low, high in _SERIAL_DAYS):
            warnings.warn(
                "its timestamps are taken as seconds; if they are days, as in Excel and MATLAB's datenum, save them "
                "as dates",
                stacklevel=2,
            )
        return values / _PER_SECOND.get(unit or "", 1)


def unit_of(values: np.ndarray, headings: list[str]) -> str | None:
    """The unit of timestamps that are not seconds: a heading says it, or all are Unix times in that unit."""
    words = [word for heading in headings for word in words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))]
    for unit, pattern in _UNIT_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    earliest, latest = _UNIX_TIMES
    fitting = (unit for unit, n in _PER_SECOND.items() if earliest * n < values.min() and values.max() < latest * n)
    return next(fitting, None)


def in_seconds(values: np.ndarray, headings: list[str]) -> np.ndarray:
    return values / _PER_SECOND.get(unit_of(values, headings) or "", 1)


def bins_of(seconds: np.ndarray, traces: np.ndarray, slot_seconds: float) -> np.ndarray:
    """Each stamp's slot, as a float that may be huge. A trace's first slot begins at its earliest stamp."""
    starts = np.full(traces.max() + 1, np.inf)
    np.minimum.at(starts, traces, seconds)
    # A stamp on the edge of two slots belongs to the later, although 0.3 / 0.1 is under 3 in binary.
    rounding = 2 * np.spacing(np.maximum(abs(seconds), abs(starts[traces])))
    with np.errstate(over="ignore"):
        return np.floor((seconds - starts[traces] + rounding) / slot_seconds)
