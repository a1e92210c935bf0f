"""The rows of long tables, as a few numbers each."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import Captions, FileError, UnclearError, check_size, join_parts
from isac_gym.io.tables.clock import Times, Timestamps, joined_stamps
from isac_gym.io.tables.columns import Columns
from isac_gym.io.tables.keys import Key, Labelling, key_of, labels_of
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Column, Table
from isac_gym.io.text.headings import check_same_headings, find_column


@dataclass(frozen=True)
class Gathered:
    """Every array has an entry for each row of the tables."""

    values: np.ndarray  # (rows,), or (rows, chains) where a row holds them all
    rows: np.ndarray  # each one's number in its own file
    files: np.ndarray  # the position of that file
    keys: dict[str, Key]  # by axis
    times: Times | None  # in place of the key of time, for binning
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
        self._shown: Callable[[], AbstractContextManager[None]] = nullcontext  # of a table that is the only one

    def add(self, table: Table) -> None:
        self._shown = nullcontext if self._counts else table.shown_if_unclear
        with table.shown_if_unclear():
            self._add(table)

    def _add(self, table: Table) -> None:
        if not table.names:
            raise UnclearError("it has no row of numbers")
        keys, values, imaginary = self._columns.find(table)
        name = table.options.trace_ids
        ids = [] if name is None else [find_column(name, table.names, "--trace-ids ")]
        headings = [table.names[column] for column in values]
        if self._counts and len(values) > 1:
            check_same_headings(headings, self._captions.headings)
        numbers = Numbers(table)
        self._counts.append(0)
        wanted = keys + values + imaginary + ids
        for block in table.read(wanted):
            columns = dict(zip(wanted, block, strict=True))
            self._add_values([columns[j] for j in values], [columns[j] for j in imaginary], numbers)
            if not self._counts[-1]:
                table.check_first_row(self._values[-1] if len(values) > 1 else self._values[-1].ravel())
            for position, labelling in self._labellings.items():
                labelling.add(columns[keys[position]])
            if self._clock is not None:
                stamped = [keys[position] for position in self._stamped]
                self._clock.add(_joined([columns[j] for j in stamped]), table.headings(stamped[-1]), numbers)
            for column in ids:
                self._ids.add(columns[column])
            self._rows.append(block[0].rows)
            self._counts[-1] += len(block[0].rows)
            self._check_size()
        numbers.finish()
        self._captions = Captions(headings, numbers.decibels or table.decibels(values) or self._captions.decibels)

    def _add_values(self, columns: list[Column], imaginary: list[Column], numbers: Numbers) -> None:
        values = _stacked(columns, numbers)
        if imaginary:
            parts = values, _stacked(imaginary, numbers)
            if any(map(np.iscomplexobj, parts)):
                raise FileError("the columns real and imag must hold real numbers")
            values = join_parts(*parts)
        if self._values and values.shape[1:] != self._values[0].shape[1:]:
            raise FileError(f"row {columns[0].rows[0]} has another number of values than the first row")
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
        by_axis: dict[str, list[Labelling]] = {}
        for position, labelling in self._labellings.items():
            by_axis.setdefault(self._columns.keys[position][0], []).append(labelling)
        with self._shown():
            keys = {axis: key_of(labellings, axis == "time") for axis, labellings in by_axis.items()}
        return Gathered(
            values=np.concatenate(self._values),
            rows=np.concatenate(self._rows),
            files=np.repeat(np.arange(len(self._counts), dtype=np.int32), self._counts),
            keys=keys,
            times=None if self._clock is None else self._clock.finish(),
            trace_ids=self._ids.finish() if len(self._ids) else None,
            captions=self._captions,
        )


def _stacked(columns: list[Column], numbers: Numbers) -> np.ndarray:
    parts = [numbers.levels(column) for column in columns]
    return np.column_stack(parts) if len(parts) > 1 else parts[0]


def _joined(columns: list[Column]) -> Column:
    """One column of timestamps, from a date and a time of day in two."""
    if len(columns) == 1:
        return columns[0]
    return dataclasses.replace(columns[-1], cells=joined_stamps([labels_of(column.cells) for column in columns]))
