"""Tables that would read as a matrix, but are none: a long table, and one with a column of lists."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isac_gym.io._parts import words_of
from isac_gym.io._units import UNIT_AFTER_NUMBER, is_decibel_heading
from isac_gym.io._variables import UnclearError
from isac_gym.io._wording import listed
from isac_gym.io.tables.clock import is_stamp
from isac_gym.io.tables.labels import is_label_name, is_whole, stem_of
from isac_gym.io.tables.table import Cells, Table
from isac_gym.io.text.cells import is_list, is_missing, match_number, value_of
from isac_gym.io.text.headings import stem_without_numbers
from isac_gym.io.text.lists import items_of

_CHAINS = re.compile(
    r"(tx|bs|gnb|ssb|rf|best|serving)?_?(beam|antenna|ant|element|port|chain|sector|sensor|anchor)(name)?"
    r"|tx|transmitter|ssb|ssbri|cri|ap|bssid|gateway|antenne|strahl"
)
_VALUE_WORDS = {"power", "pwr", "level", "value", "gain", "snr", "sinr", "amplitude", "magnitude", "strength", "pegel"}
_PLACES = re.compile(r"pos|positions?|coord\w*|loc|location|xyz?|gps|velocity|orientation|rotation|bbox")
_WIDEST = 32  # columns
_LONGEST_PLACE = 4  # numbers in a position or an orientation
_FEWEST_ROWS = 4
_MANY_ROWS = 100  # So many small integers do not look like labels by chance.
_LEAST_FILL = 0.1  # of the grid that the keys span; logs of the strongest few beams leave most of it empty
_CLEARLY_DECIBELS = -10
_MOSTLY = 0.95  # Packets of several receivers may be logged slightly out of order.


@dataclass(eq=False)
class _Sample:
    """The first cells of one column."""

    position: int
    name: str
    cells: Cells

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Its real parts with NaN for what is missing, unless it holds words."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.real.astype(float) if self.cells.dtype.kind in "iufc" else None
        known = {}
        for cell in dict.fromkeys(self.cells):
            match = match_number(UNIT_AFTER_NUMBER.sub("", cell))
            if not match and not is_missing(cell):
                return None
            known[cell] = value_of(match).real if match else np.nan
        return np.array([known[cell] for cell in self.cells])

    @cached_property
    def codes(self) -> np.ndarray:
        return np.unique(np.asarray(self.cells), return_inverse=True)[1]

    @property
    def n_distinct(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def repeats(self) -> bool:
        return 1 < self.n_distinct <= len(self.codes) * 2 / 3

    @cached_property
    def is_clock(self) -> bool:
        """Whether nearly every row has a time of its own, later than the last."""
        is_stamped = self.numbers is None and is_stamp(str(self.cells[0]))
        times = self.codes if is_stamped else self.numbers
        return times is not None and bool(np.mean(np.diff(times) >= 0) > _MOSTLY) and not self.repeats

    @property
    def is_decibels(self) -> bool:
        measured = [] if self.numbers is None else self.numbers[~np.isnan(self.numbers)]
        return bool(len(measured) and np.max(measured) <= 0 and np.median(measured) < _CLEARLY_DECIBELS)

    @property
    def is_named_value(self) -> bool:
        return is_decibel_heading(self.name) or bool(_VALUE_WORDS & set(words_of(self.name)))


def _length_of_lists(cells: Cells) -> int:
    """0 without lists. A single number in brackets is rather a label, such as the time at the start of a line."""
    if isinstance(cells, np.ndarray):
        return cells.shape[1] if cells.ndim == 2 else 0
    lists = [cell for cell in cells if cell[-1:] in "])}," and is_list(cell)]
    if 2 * len(lists) <= sum(not is_missing(cell) and cell != "[]" for cell in cells):
        return 0
    longest = max(2 if items is None else len(items) for items in map(items_of, lists))
    return longest if longest > 1 else 0


def column_of_lists(table: Table, columns: list[int]) -> int | None:
    """The column whose lists are the rows of chains, if there is one. Other columns must not look as likely."""
    sample = table.sample()
    lengths = {column: length for column in columns if (length := _length_of_lists(sample[column]))}
    if len(lengths) > 1:
        raise UnclearError(f"columns {listed([column + 1 for column in lengths])} each hold a list in brackets")
    for column, length in lengths.items():
        name = table.names[column]
        others = [_Sample(j, table.names[j], sample[j]) for j in columns if j != column]
        others = [own for own in others if own.numbers is not None]
        others = [own for own in others if own.is_named_value or not own.name or not is_label_name(own.name)]
        n_levels = sum(own.is_named_value or own.is_decibels for own in others)
        is_outdone = len(others) >= length or (length <= _LONGEST_PLACE and (n_levels > 1 or _is_series(others)))
        is_place = any(map(_PLACES.fullmatch, words_of(name)))
        is_level = _Sample(column, name, []).is_named_value and not _is_series(others)
        if others and (is_place or (is_outdone and not is_level)):
            raise UnclearError(
                f"the chains may be the lists in {table.called(column)}, or be among the columns of numbers, "
                f"{listed([own.position + 1 for own in others])}"
            )
    return next(iter(lengths), None)


def refuse_long_table(table: Table, flags: str) -> None:
    """Refuse a table with a measurement in each row, and name the `flags` that read it."""
    positions = table.kept_columns()
    if not 1 < len(positions) <= _WIDEST or table.options.skip_columns == 0:  # 0 says that no column is a label.
        return
    sample = table.sample()
    if len(sample[0]) < 2 or any(_length_of_lists(sample[position]) for position in positions):
        return
    columns = [_Sample(position, table.names[position], sample[position]) for position in positions]
    columns = [column for column in columns if table.options.trace_ids not in (column.name, str(column.position + 1))]
    varying = [column for column in columns if column.n_distinct > 1]
    if not _is_series(columns) and (keys := _keys_by_headings(varying, columns) or _keys_by_pattern(varying)):
        which = " and ".join(table.called(column.position) for column in keys)
        with table.shown_if_unclear(f"{flags}\n--skip-columns 0 or --values channel reads it as a matrix."):
            raise UnclearError(f"it seems to have labels in {which}, like a long table with a measurement in each row")


def _is_series(columns: list[_Sample]) -> bool:
    """Whether headings such as rsrp0, rsrp1 give each chain a column."""
    stems = [stem_without_numbers(column.name) for column in columns if re.search(r"\d", column.name)]
    return len(set(stems)) < len(stems)


def _keys_by_headings(varying: list[_Sample], columns: list[_Sample]) -> list[_Sample]:
    """A column headed beam, or the like, whose labels repeat or stand beside a heading such as power."""
    has_value = any(column.is_named_value and column.numbers is not None for column in columns)
    named = [own for own in varying if _CHAINS.fullmatch(stem_of(own.name)) and not re.search(r"\d", own.name)]
    return [column for column in named if column.repeats or has_value][:1]


def _keys_by_pattern(columns: list[_Sample]) -> list[_Sample]:
    """Beside one column of measurements, a grid of labels, or a clock and labels that take turns."""
    if len(columns) < 3 or (n_rows := len(columns[0].codes)) < _FEWEST_ROWS or not any(own.repeats for own in columns):
        return []
    clocks = [column for column in columns[:3] if n_rows >= 2 * _FEWEST_ROWS and column.is_clock][-1:]
    numeric = [column for column in columns if column.numbers is not None and not column.is_clock]
    loose = [column for column in numeric if not column.repeats]
    in_decibels = [column for column in numeric if column.is_decibels]
    values = in_decibels or loose or numeric[-1:]
    labels = [column for column in columns if column.repeats and column not in values]
    if len(values) != 1 or (not in_decibels and len(labels) + len(clocks) + 1 < len(columns)):
        return []
    is_measured = n_rows >= _MANY_ROWS or not is_whole(np.asarray(values[0].numbers))
    is_evident = bool(in_decibels or (loose and is_measured))
    if grid := _grid(labels, n_rows, is_evident):
        return grid
    turning = [column for column in labels if np.mean(np.diff(column.codes) != 0) > 0.5]
    worded = [column for column in turning if column.numbers is None]
    is_log = clocks and turning and is_evident and (worded or len(columns) <= 4)
    return [clocks[0], (worded or turning)[0]] if is_log else []


def _grid(labels: list[_Sample], n_rows: int, is_evident: bool) -> list[_Sample]:
    """Keys that tell all rows apart. Few small integers do so by chance, unless they fill their grid."""
    keys = next((labels[:n] for n in (2, 3, 4) if n <= len(labels) and _tell_rows_apart(labels[:n])), [])
    fill = n_rows / math.prod(column.n_distinct for column in keys)
    if fill < _LEAST_FILL or (not is_evident and (fill < 1 or n_rows <= 2 ** len(keys))):
        return []
    has_negative = any(column.numbers is not None and np.any(column.numbers < 0) for column in keys)
    return [] if fill < 1 and n_rows < 3 * _FEWEST_ROWS and has_negative else keys


def _tell_rows_apart(keys: list[_Sample]) -> bool:
    codes = keys[0].codes
    for column in keys[1:]:
        codes = np.unique(codes * column.n_distinct + column.codes, return_inverse=True)[1]
    return int(codes.max()) + 1 == len(codes)
