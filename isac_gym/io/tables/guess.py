"""Telling a long table from a matrix, and the flags that would probably read it."""

import math
import re
import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
from isac_gym.io._parts import pair_up, words_of
from isac_gym.io._units import UNIT_AFTER_NUMBER, is_decibel_heading
from isac_gym.io._variables import FileError, MisreadError
from isac_gym.io.tables.clock import in_seconds, is_stamp, seconds_of_stamps
from isac_gym.io.tables.table import Cells, Table
from isac_gym.io.tables.wide import holds_lists, kept_columns
from isac_gym.io.text.cells import is_missing, match_number, value_of
from isac_gym.io.text.labels import stem_of

_KEYS = {
    "tx": r"(tx|bs|gnb|ssb|rf|best|serving)?_?(beam|antenna|ant|element|port|chain|sector|sensor|anchor)(name)?"
    r"|tx|transmitter|ssb|ssbri|cri|ap|bssid|gateway|antenne|strahl",
    "time": r"(time|sub|sfn)?(slot|frame|step|stamp|snapshot|sample|packet|pkt|seq|tick|epoch|sweep|scan)"
    r"|(unix|date|rel|elapsed)?(time|timestamp|ts|t|zeit)(s|sec|seconds|ms|us|ns|utc)?|sfn|seconds",
    "subcarrier": r"subcarrier|sc|carrier|tone|subband|prb|(freq|frequency)([kmg]?hz)?",
    "rx": r"rx(ant|antenna|port)?",
    "batch": r"user|ue|pass|run|trial|trace|walk|route|reali[sz]ation|position|pos|point|location|drop|device",
}
_VALUE_WORDS = {"power", "pwr", "level", "value", "gain", "snr", "sinr", "amplitude", "magnitude", "strength", "pegel"}
_WIDEST = 32  # columns
_FEWEST_ROWS = 4
_MANY_ROWS = 100  # So many small integers do not look like labels by chance.
_LEAST_FILL = 0.1  # of the grid that the keys span; logs of the strongest few beams leave most of it empty
_CLEARLY_DECIBELS = -10
_MOSTLY = 0.95  # Packets of several receivers may be logged slightly out of order.


class _Column:
    def __init__(self, position: int, name: str, cells: Cells) -> None:
        self.position = position
        self.name = name
        self._cells = cells

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Its real parts with NaN for what is missing, unless it holds words."""
        if isinstance(self._cells, np.ndarray):
            return self._cells.real.astype(float) if self._cells.dtype.kind in "iufc" else None
        known = {}
        for cell in dict.fromkeys(self._cells):
            match = match_number(UNIT_AFTER_NUMBER.sub("", cell))
            if not match and not is_missing(cell):
                return None
            known[cell] = value_of(match).real if match else np.nan
        return np.array([known[cell] for cell in self._cells])

    @cached_property
    def codes(self) -> np.ndarray:
        return np.unique(np.asarray(self._cells), return_inverse=True)[1]

    @property
    def n_distinct(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def repeats(self) -> bool:
        return 1 < self.n_distinct <= len(self.codes) * 2 / 3

    @cached_property
    def seconds(self) -> np.ndarray | None:
        if self.numbers is not None:
            return in_seconds(self.numbers, [self.name])
        if isinstance(self._cells, np.ndarray):
            is_date = self._cells.dtype.kind in "mM"
            return (self._cells - self._cells[0]) / np.timedelta64(1, "s") if is_date else None
        try:
            return seconds_of_stamps(self._cells) if is_stamp(self._cells[0]) else None
        except FileError:
            return None

    @property
    def is_clock(self) -> bool:
        """Whether nearly every row has a time of its own, later than the last."""
        rises = self.seconds is not None and np.mean(np.diff(self.seconds) >= 0) > _MOSTLY
        return bool(rises) and not self.repeats

    @property
    def is_decibels(self) -> bool:
        measured = [] if self.numbers is None else self.numbers[~np.isnan(self.numbers)]
        return bool(len(measured) and np.max(measured) <= 0 and np.median(measured) < _CLEARLY_DECIBELS)

    @property
    def axis(self) -> str | None:
        """The axis that its heading names."""
        stem = "" if re.search(r"\d", self.name) else stem_of(self.name)
        return next((axis for axis, pattern in _KEYS.items() if re.fullmatch(pattern, stem)), None)

    @property
    def is_named_value(self) -> bool:
        is_named = is_decibel_heading(self.name) or bool(_VALUE_WORDS & set(words_of(self.name)))
        return is_named and self.numbers is not None and self.axis is None

    def __str__(self) -> str:
        is_usable = self.name.isprintable() and re.fullmatch(r"[^=,'\"]*[^\W\d][^=,'\"]*", self.name)
        return self.name if is_usable else str(self.position + 1)


@dataclass(frozen=True)
class _Guess:
    keys: list[tuple[str, _Column]]
    values: list[_Column]  # one, or the two parts

    def column(self, axis: str) -> _Column | None:
        return next((column for name, column in self.keys if name == axis), None)


def refuse_long_table(table: Table, has_time: bool, values: str | None) -> None:
    """Refuse a table with a measurement in each row. `has_time` and `values` are what the user has said of it."""
    positions = kept_columns(table)
    if not 1 < len(positions) <= _WIDEST or table.options.skip_columns == 0:  # 0 says that no column is a label.
        return
    sample = table.sample()
    if len(sample[0]) < 2 or any(holds_lists(sample[position]) for position in positions):
        return
    columns = [_Column(position, table.names[position], sample[position]) for position in positions]
    columns = [column for column in columns if table.options.trace_ids not in (column.name, str(column.position + 1))]
    if guess := _by_headings(columns) or _by_pattern(columns):
        says_decibels = bool(table.decibels([guess.values[0].position])) or guess.values[0].is_decibels
        is_decibels = values is None and says_decibels and len(guess.values) == 1
        if is_decibels or values is not None:  # Powers serve one antenna, so each receiver is a problem of its own.
            guess = _Guess([("batch" if axis == "rx" else axis, column) for axis, column in guess.keys], guess.values)
        raise _refusal(guess, has_time, is_decibels)


def _is_series(columns: list[_Column]) -> bool:
    """Whether headings such as rsrp0, rsrp1 give each chain a column."""
    stems = [re.sub(r"\d+", "#", column.name) for column in columns if re.search(r"\d", column.name)]
    return len(set(stems)) < len(stems)


def _by_headings(columns: list[_Column]) -> _Guess | None:
    chains = next((column for column in columns if column.axis == "tx" and column.n_distinct > 1), None)
    if chains is None or _is_series(columns):
        return None
    rest = [column for column in columns if column.axis is None and column.name and column.numbers is not None]
    values = [column for column in rest if column.is_named_value]
    values = ([column for column in values if is_decibel_heading(column.name)] or values)[:1]
    if not values and chains.repeats:
        parts = pair_up([column.name for column in rest])
        if len(parts) == 1:
            values = [rest[position] for position in parts[0]]
        elif len(rest) == 1:
            values = rest
    if not values:
        return None
    keys = [("tx", chains)]
    for axis in "time", "subcarrier", "rx", "batch":
        for column in columns:
            is_new = axis == "batch" or axis not in dict(keys)
            if column.axis == axis and is_new and column.n_distinct > 1 and (axis == "time" or not _are_unique(keys)):
                keys.insert(0, (axis, column))
    for column in columns:  # A key whose heading says nothing.
        is_free = column.axis is None and column not in values and (column.repeats or column.is_clock)
        if is_free and not _are_unique(keys) and _are_unique([*keys, ("", column)]):
            keys.insert(0, ("batch" if "time" in dict(keys) else "time", column))
    return _Guess(sorted(keys, key=lambda key: key[1].position), values)


def _by_pattern(columns: list[_Column]) -> _Guess | None:
    """One column of measurements beside a grid of labels, or beside a clock and labels that take turns."""
    n_rows = len(columns[0].codes)
    if n_rows < _FEWEST_ROWS or _is_series(columns):
        return None
    columns = [column for column in columns if column.n_distinct > 1]
    if len(columns) < 3 or not any(column.repeats for column in columns):
        return None
    clocks = [column for column in columns[:3] if n_rows >= 2 * _FEWEST_ROWS and column.is_clock][-1:]
    numeric = [column for column in columns if column.numbers is not None and not column.is_clock]
    loose = [column for column in numeric if not column.repeats]
    in_decibels = [column for column in numeric if column.is_decibels]
    values = in_decibels or loose or numeric[-1:]
    if len(values) != 1:
        return None
    labels = [column for column in columns if column.repeats and column is not values[0]]
    is_evident = bool(in_decibels) or (bool(loose) and (not _is_whole(values[0]) or n_rows >= _MANY_ROWS))
    if not in_decibels and len(labels) + len(clocks) + 1 < len(columns):
        return None
    if grid := _grid(labels, n_rows, is_evident):
        return _Guess(grid, values)
    turning = [column for column in labels if np.mean(np.diff(column.codes) != 0) > 0.5]
    worded = [column for column in turning if column.numbers is None]
    if clocks and turning and is_evident and (worded or len(columns) <= 4):
        return _Guess([("time", clocks[0]), ("tx", (worded or turning)[0])], values)
    return None


def _grid(labels: list[_Column], n_rows: int, is_evident: bool) -> list[tuple[str, _Column]] | None:
    """Keys that tell all rows apart. Few small integers do so by chance, unless they fill their grid."""
    count = next((n for n in (2, 3, 4) if n <= len(labels) and _are_unique([("", key) for key in labels[:n]])), 0)
    keys = labels[:count]
    fill = n_rows / math.prod(column.n_distinct for column in keys)
    if not keys or fill < _LEAST_FILL or (not is_evident and (fill < 1 or n_rows <= 2**count)):
        return None
    if fill < 1 and n_rows < 3 * _FEWEST_ROWS and any(_has_negative(column) for column in keys):
        return None
    few = [
        column for column in keys if column.n_distinct <= MAX_CHAINS and (column.seconds is None or _is_whole(column))
    ]
    chains = ([column for column in few if column.numbers is None] or few or keys)[-1]
    *batches, time = (column for column in keys if column is not chains)
    named = [*(("batch", column) for column in batches), ("time", time), ("tx", chains)]
    return sorted(named, key=lambda key: key[1].position)


def _has_negative(column: _Column) -> bool:
    return column.numbers is not None and bool(np.any(column.numbers < 0))


def _is_whole(column: _Column) -> bool:
    return column.numbers is not None and bool(np.all(column.numbers == np.round(column.numbers)))


def _are_unique(keys: list[tuple[str, _Column]]) -> bool:
    codes = keys[0][1].codes
    for _, column in keys[1:]:
        codes = np.unique(codes * column.n_distinct + column.codes, return_inverse=True)[1]
    return int(codes.max()) + 1 == len(codes)


def _is_stamped(time: _Column) -> bool:
    """Whether each row has a time of its own, which does more than count the rows."""
    return time.seconds is not None and not time.repeats and not np.all(np.diff(time.seconds) == 1)


def _slot_seconds(time: _Column, chains: _Column) -> float:
    """The round length of a slot in which each chain is reported about once."""
    assert time.seconds is not None
    period = np.ptp(time.seconds) * chains.n_distinct / len(time.seconds)
    if not 0 < period < np.inf:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(period))
    return min((factor * decade for factor in (1, 2, 5, 10)), key=lambda length: abs(math.log(length / period)))


def _refusal(guess: _Guess, has_time: bool, is_decibels: bool) -> MisreadError:
    time, chains = guess.column("time"), guess.column("tx")
    assert chains is not None
    is_log = time is not None and _is_stamped(time) and chains.repeats
    is_traced = has_time or is_log
    keys = guess.keys
    if has_time and time is None and keys[0][0] == "batch":
        keys = [("time", keys[0][1]), *keys[1:]]
    pairs = [f"{'batch' if axis == 'time' and not is_traced else axis}={column}" for axis, column in keys]
    names = ["value"] if len(guess.values) == 1 else ["real", "imag"]
    pairs += [f"{name}={column}" for name, column in zip(names, guess.values, strict=True)]
    flags = ["--columns", ",".join(pairs)]
    if is_decibels:
        flags += ["--values", "db"]
    remarks = ""
    if is_log and time is not None:
        flags += ["--slot-seconds", f"{_slot_seconds(time, chains):g}", "--missing", "hold"]
    elif len(chains.codes) < math.prod(column.n_distinct for _, column in keys):
        remarks += "; where a chain was not reported, --missing LEVEL or --missing hold fills it"
    if time is not None and not is_traced:
        remarks += f"; time={time} in place of batch={time} makes a trace of it"
    return MisreadError(
        f"it looks like a long table, with one measurement in each row; to pivot it, pass {shlex.join(flags)} "
        f"if that names its columns{remarks}; --values channel reads it as a matrix",
        flags,
    )
