"""The numbers in a column of a table, many cells at a time."""

import dataclasses
import re
from itertools import chain

import numpy as np

from isac_gym.io._units import UNIT_AFTER_NUMBER
from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io._wording import quote
from isac_gym.io.tables.table import Column, Table
from isac_gym.io.text.cells import DECIMALS, fault_of, is_list, is_missing, match_number, value_of
from isac_gym.io.text.lists import items_of

_NOT_PLAIN = re.compile(r"[^0-9eE+\-.,\n]")
_STRAY_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


class Numbers:
    """Reads the columns of one table. All must have one decimal mark, which no reader could take for thousands."""

    def __init__(self, table: Table) -> None:
        self._allow_missing = table.options.allow_missing
        self._given_mark = DECIMALS.get(table.options.decimal or "")
        self._usual_mark = "," if table.delimiter == ";" else "."
        self._first_marks: dict[str, str] = {}  # where each was first seen
        self._is_mark_settled = self._given_mark is not None
        self._list_length = 0
        self.decibels = ""  # How the cells say that they hold dB.

    def levels(self, column: Column) -> np.ndarray:
        """(rows,), or (rows, length) for lists, with NaN for what was not measured."""
        if isinstance(column.cells, list):
            first = next((cell for cell in column.cells if not is_missing(cell) and cell != "[]"), "")
            if self._list_length or is_list(first):
                return self._lists(column)
        return self.scalars(column, self._allow_missing)

    def scalars(self, column: Column, allow_missing: bool) -> np.ndarray:
        cells = column.cells
        if isinstance(cells, np.ndarray):
            if cells.dtype.kind not in "iufc":
                raise UnclearError(f"{column.name} holds {cells.dtype}, not numbers")
            return cells
        text = "\n".join(cells)
        if _NOT_PLAIN.search(text) or ("," in text and _STRAY_COMMA.search(text)):
            return self._one_by_one(column, allow_missing)
        try:
            values = np.array(text.replace(",", ".").split("\n") if "," in text else cells, float)
        except ValueError:
            return self._one_by_one(column, allow_missing)
        for mark in ".,":
            for position, cell in enumerate(cells if mark in text else ()):
                if self._is_mark_settled and mark in self._first_marks:
                    break
                self._see_marks(cell, column, position)
        return values

    def _one_by_one(self, column: Column, allow_missing: bool) -> np.ndarray:
        known: dict[str, complex] = {}
        for position, cell in enumerate(column.cells):
            if cell in known:
                continue
            bare = cell
            if ("b" in cell or "B" in cell) and (unit := UNIT_AFTER_NUMBER.search(cell)):
                self.decibels = f"has the unit {quote(unit[0].strip())}"
                bare = UNIT_AFTER_NUMBER.sub("", cell)
            if match := match_number(bare):
                self._see_marks(bare, column, position)
                known[cell] = value_of(match)
            elif allow_missing and is_missing(cell):
                known[cell] = np.nan
            else:
                raise (FileError if is_missing(cell) else UnclearError)(f"{column.place(position)} {fault_of(cell)}")
        values = np.array([known[cell] for cell in column.cells], complex)
        return values if values.imag.any() else values.real.copy()

    def _see_marks(self, cell: str, column: Column, position: int) -> None:
        for mark in ".,":
            if mark in cell:
                if mark not in self._first_marks:
                    self._first_marks[mark] = f"{quote(cell)} in {column.place(position)}"
                if not self._is_mark_settled:
                    numbers = re.findall(r"[0-9]*[.,][0-9]*[eEdD]?", cell)
                    self._is_mark_settled = mark == self._usual_mark or not all(map(_THOUSANDS.fullmatch, numbers))

    def finish(self) -> None:
        if len(self._first_marks) == 2:
            raise FileError(
                f"the decimal mark is ambiguous: there is {self._first_marks['.']}, but {self._first_marks[',']}; "
                "use one mark, and no separator of thousands"
            )
        for mark, place in self._first_marks.items():
            name = "point" if mark == "." else "comma"
            if self._given_mark not in (None, mark):
                raise FileError(f"{place} has a {name}, against --decimal; separators of thousands are not read")
            if not self._is_mark_settled:
                raise FileError(
                    f"{place} is ambiguous: the {name} is a decimal mark or separates thousands; "
                    f"pass --decimal {name}, or save without separators of thousands"
                )

    def _lists(self, column: Column) -> np.ndarray:
        lists = [self._items(column, position) for position in range(len(column.cells))]
        flat = list(chain.from_iterable(items or [""] * self._list_length for items in lists))
        spread = dataclasses.replace(column, cells=flat, rows=np.repeat(column.rows, self._list_length))
        values = self.scalars(spread, self._allow_missing).reshape(len(lists), self._list_length)
        if self._may_split_decimals(values, "\n".join(column.cells)):
            raise FileError(
                f"the lists in {column.name} are ambiguous: their commas may be decimal marks too; pass "
                "--decimal point if they are not, or else save them with spaces or semicolons between the numbers"
            )
        return values

    def _may_split_decimals(self, values: np.ndarray, text: str) -> bool:
        """Whether -70,5,-81,2 may be two levels."""
        if self._given_mark == "." or re.search(r"[ ;.]", text):
            return False
        if self._given_mark == ",":
            return bool(re.search(r"\d,\d", text))
        alternates = values.size > 2 and np.all(values[:, ::2].real < 0) and np.all(values[:, 1::2].real >= 0)
        return bool(alternates and values.shape[1] % 2 == 0)

    def _items(self, column: Column, position: int) -> list[str]:
        cell = column.cells[position]
        items = [] if is_missing(cell) else items_of(cell)
        if items is None:
            fault = "not one whole, flat list in brackets"
        elif "..." in items:
            fault = "a list that was shortened when it was printed; log it whole, as with tolist()"
        elif items and self._list_length not in (0, len(items)):
            fault = f"a list of {len(items)}, but those above have {self._list_length}; write NaN for what it lacks"
        else:
            self._list_length = self._list_length or len(items)
            return items
        raise FileError(f"{column.place(position)} is {quote(cell)}, {fault}")
