"""The rows of long tables, as a few numbers each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import Captions, FileError, check_size, join_parts
from isac_gym.io._wording import quote
from isac_gym.io.tables.clock import Timestamps
from isac_gym.io.tables.columns import Columns
from isac_gym.io.tables.keys import Key, Labelling, labels_of
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Block, Cells, Table
from isac_gym.io.text.headings import find_column


@dataclass(frozen=True)
class Gathered:
    """Every array has an entry for each row of the tables."""

    values: np.ndarray  # (rows,), or (rows, chains) where a row holds them all
    rows: np.ndarray  # each one's number in its own file
    files: np.ndarray  # the position of that file
    keys: dict[str, Key]  # by axis
    seconds: np.ndarray | None  # in place of the key of time, for binning
    trace_ids: Key | None
    captions: Captions


class Gatherer:
    """Reads the columns that `columns` names, and stops as soon as their labels would pass the size limit."""

    def __init__(self, columns: Columns, has_timestamps: bool, max_gib: float) -> None:
        self._columns = columns
        self._max_gib = max_gib
        self._clock = Timestamps() if has_timestamps else None
        self._stamped = [i for i, (axis, _) in enumerate(columns.keys) if axis == "time" and has_timestamps]
        self._labellings = {i: Labelling() for i in range(len(columns.keys)) if i not in self._stamped}
        self._ids = Labelling()
        self._values: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._counts: list[int] = []  # of rows, in each table
        self._captions = Captions()

    def add(self, table: Table) -> None:
        if not table.names:
            raise FileError("it has no row of numbers")
        keys, values = self._columns.find(table)
        name = table.options.trace_ids
        ids = [] if name is None else [find_column(name, table.names, "--trace-ids ")]
        numbers = Numbers(table)
        self._counts.append(0)
        for block in table.blocks(keys + values + ids):
            self._add_keys(table, block, keys, numbers)
            self._add_values(block.columns[len(keys) : len(keys) + len(values)], block.rows, values, numbers)
            if ids:
                self._ids.add(block.columns[-1], block.rows, ids[0])
            self._rows.append(block.rows)
            self._counts[-1] += len(block.rows)
            self._check_size()
        numbers.finish()
        decibels = f"has the unit {quote(numbers.unit)}" if numbers.unit else table.decibels(values)
        self._captions = Captions([table.names[column] for column in values], decibels or self._captions.decibels)

    def _add_keys(self, table: Table, block: Block, keys: list[int], numbers: Numbers) -> None:
        for position, labelling in self._labellings.items():
            labelling.add(block.columns[position], block.rows, keys[position])
        if self._clock is not None:
            column = keys[self._stamped[-1]]
            stamps = _joined(block.columns[position] for position in self._stamped)
            self._clock.add(stamps, block.rows, column, table.headings(column), numbers)

    def _add_values(self, cells: list[Cells], rows: np.ndarray, columns: list[int], numbers: Numbers) -> None:
        parts = [numbers.levels(own, rows, column) for own, column in zip(cells, columns, strict=True)]
        if len(self._columns.values) == 2:
            if any(map(np.iscomplexobj, parts)):
                raise FileError("the columns real and imag must hold real numbers")
            values = join_parts(*parts)
        elif len(parts) > 1:
            values = np.column_stack(parts)
        else:
            values = parts[0]
        if self._values and values.shape[1:] != self._values[0].shape[1:]:
            raise FileError(f"row {rows[0]} has another number of values than the first row")
        self._values.append(values)

    def _check_size(self) -> None:
        width = math.prod(self._values[0].shape[1:])
        check_size("the table", (sum(self._counts), width + len(self._columns.keys)), self._max_gib)
        lengths: dict[str, int] = {}
        for position, labelling in self._labellings.items():
            # Each trace may have its own times, and columns of one axis need not vary apart. So this is a lower bound.
            axis = self._columns.keys[position][0].replace("time", "batch")
            lengths[axis] = max(lengths.get(axis, 1), len(labelling))
        shape = (*lengths.values(), *self._values[0].shape[1:])
        check_size("the array that its labels make so far", shape, self._max_gib)

    def finish(self) -> Gathered:
        if not self._values:
            raise FileError("it has no row of numbers")
        keys: dict[str, Key] = {}
        for position, labelling in self._labellings.items():
            axis = self._columns.keys[position][0]
            key = labelling.finish(is_time=axis == "time")
            keys[axis] = key.within(keys[axis]) if axis in keys else key
        return Gathered(
            values=np.concatenate(self._values),
            rows=np.concatenate(self._rows),
            files=np.repeat(np.arange(len(self._counts), dtype=np.int32), self._counts),
            keys=keys,
            seconds=None if self._clock is None else self._clock.seconds(),
            trace_ids=self._ids.finish() if len(self._ids) else None,
            captions=self._captions,
        )


def _joined(columns: Iterable[Cells]) -> Cells:
    """One column of timestamps, from a date and a time of day in two."""
    first, *others = columns
    if not others:
        return first
    texts = [labels_of(cells) if isinstance(cells, np.ndarray) else cells for cells in (first, *others)]
    texts[0] = [day.removesuffix(" 00:00:00") for day in texts[0]]  # A spreadsheet's date has a time too.
    return [" ".join(cells) for cells in zip(*texts, strict=True)]
