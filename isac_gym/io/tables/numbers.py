"""The numbers in a column of a table, many cells at a time."""

import re
from itertools import chain

import numpy as np

from isac_gym.io._units import UNIT_AFTER_NUMBER
from isac_gym.io._variables import FileError
from isac_gym.io._wording import quote
from isac_gym.io.tables.table import Cells, Table
from isac_gym.io.text.cells import DecimalMarks, fault_of, is_list, is_missing, match_number, value_of
from isac_gym.io.text.lists import items_of

_NOT_PLAIN = re.compile(r"[^0-9eE+\-.,\n]")
_STRAY_COMMA = re.compile(r"(?<![0-9]),|,(?![0-9])")


class Numbers:
    """Reads the columns of one table, and holds them all to one decimal mark."""

    def __init__(self, table: Table) -> None:
        self._marks = DecimalMarks(table.options.decimal, table.delimiter)
        self._allow_missing = table.options.allow_missing
        self._list_length = 0
        self.unit = ""  # One that stands in the cells, such as dBm.

    def finish(self) -> None:
        self._marks.finish()

    def levels(self, cells: Cells, rows: np.ndarray, column: int) -> np.ndarray:
        """(rows,), or (rows, length) for lists, with NaN for what was not measured."""
        if isinstance(cells, np.ndarray):
            if cells.dtype.kind not in "iufc":
                raise FileError(f"column {column + 1} holds {cells.dtype}, not numbers")
            return cells
        if self._list_length or is_list(next((cell for cell in cells if not is_missing(cell) and cell != "[]"), "")):
            return self._lists(cells, rows, column)
        return self.scalars(cells, rows, column, self._allow_missing)

    def scalars(self, cells: list[str], rows: np.ndarray, column: int, allow_missing: bool) -> np.ndarray:
        text = "\n".join(cells)
        if not _NOT_PLAIN.search(text) and not ("," in text and _STRAY_COMMA.search(text)):
            try:
                values = np.array(text.replace(",", ".").split("\n") if "," in text else cells, float)
            except ValueError:
                pass
            else:
                self._see_marks(text, cells, rows, column)
                return values
        return self._one_by_one(cells, rows, column, allow_missing)

    def _see_marks(self, text: str, cells: list[str], rows: np.ndarray, column: int) -> None:
        for mark in ".,":
            for position, cell in enumerate(cells if mark in text else ()):
                if self._marks.settled and mark in self._marks.first:
                    break
                self._marks.see(cell, rows[position], column + 1)

    def _one_by_one(self, cells: list[str], rows: np.ndarray, column: int, allow_missing: bool) -> np.ndarray:
        known: dict[str, complex] = {}
        for position, cell in enumerate(cells):
            if cell in known:
                continue
            bare = cell
            if unit := UNIT_AFTER_NUMBER.search(cell):
                self.unit = unit[0].strip()
                bare = UNIT_AFTER_NUMBER.sub("", cell)
            if match := match_number(bare):
                self._marks.see(bare, rows[position], column + 1)
                known[cell] = value_of(match)
            elif allow_missing and is_missing(cell):
                known[cell] = np.nan
            else:
                raise FileError(f"row {rows[position]}, column {column + 1} {fault_of(cell)}")
        values = np.array([known[cell] for cell in cells], complex)
        return values if values.imag.any() else values.real.copy()

    def _lists(self, cells: list[str], rows: np.ndarray, column: int) -> np.ndarray:
        lists = [self._items(cell, row, column) for cell, row in zip(cells, rows, strict=True)]
        lists = [items or [""] * self._list_length for items in lists]
        flat = list(chain.from_iterable(lists))
        values = self.scalars(flat, np.repeat(rows, self._list_length), column, self._allow_missing)
        values = values.reshape(len(cells), self._list_length)
        if self._may_split_decimals(values, cells):
            raise FileError(
                f"the lists in column {column + 1} are ambiguous: their commas may be decimal marks too; pass "
                "--decimal point if they are not, or else save them with spaces or semicolons between the numbers"
            )
        return values

    def _may_split_decimals(self, values: np.ndarray, cells: list[str]) -> bool:
        """Whether -70,5,-81,2 may be two levels."""
        if self._marks.given == "." or any(re.search(r"[ ;.]", cell) for cell in cells):
            return False
        alternates = values.size > 2 and np.all(values[:, ::2].real < 0) and np.all(values[:, 1::2].real >= 0)
        if self._marks.given == ",":
            return any(re.search(r"\d,\d", cell) for cell in cells)
        return bool(alternates and values.shape[1] % 2 == 0)

    def _items(self, cell: str, row: int, column: int) -> list[str]:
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
        raise FileError(f"row {row}, column {column + 1} is {quote(cell)}, {fault}")
