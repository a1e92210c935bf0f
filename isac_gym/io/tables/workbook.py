"""Excel's .xlsx, through openpyxl. A sheet is read as the text that it would be saved as."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import timedelta
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from isac_gym.io._variables import FileError, check_size, parsing
from isac_gym.io.tables.table import Block, library
from isac_gym.io.tables.text_table import TextTable
from isac_gym.io.text.cells import TextOptions, is_list, match_number, trim
from isac_gym.io.text.lines import plain

_FORMAT = "an Excel workbook"
_RESAVING = "open the workbook in Excel or LibreOffice, and save it again"
_MEMORY_PER_XML_BYTE = 4  # Cells as Python strings take more than their XML.
_ROWS_SEARCHED = 200
_UNSAVED = "\0"  # stands for a formula without a saved value, as no cell can hold it


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


class Workbook:
    """A formula is read as the value that the spreadsheet last saved for it."""

    def __init__(self, path: Path, stack: ExitStack, max_gib: float) -> None:
        self._openpyxl = library("openpyxl", path)
        self._open = lambda: stack.enter_context(path.open("rb"))
        self._max_gib = max_gib
        with parsing(_FORMAT), zipfile.ZipFile(path) as archive:
            n_bytes = _MEMORY_PER_XML_BYTE * sum(member.file_size for member in archive.infolist())
        check_size("the workbook", (), max_gib, n_bytes)
        self.sheets = self._load(data_only=False)
        self._formula_values: list[str] = []

    def _load(self, data_only: bool) -> dict[str, Any]:
        with parsing(_FORMAT), warnings.catch_warnings(action="ignore"):
            book = self._openpyxl.load_workbook(self._open(), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some writers declare a wrong size.
        return {sheet.title: sheet for sheet in book.worksheets}

    @cached_property
    def _saved_values(self) -> dict[str, Any]:
        return self._load(data_only=True)

    def has_numbers(self, name: str) -> bool:
        """Whether a sheet is on show, and has a row of several numbers or several rows with one."""
        with parsing(_FORMAT):
            cells = [cell for row in islice(self._rows(name), _ROWS_SEARCHED) for cell in row]
        count = sum(bool(match_number(cell)) or is_list(cell) or cell == _UNSAVED for cell in cells)
        return self.sheets[name].sheet_state == "visible" and count > 1

    def table(self, name: str, options: TextOptions, wanted: Sequence[str]) -> TextTable:
        rows = []
        width = 0
        with parsing(_FORMAT), warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it drops.
            for cells in self._rows(name):
                rows.append(cells)
                width = max(width, len(cells))
                check_size("the sheet", (len(rows), max(width, 1)), self._max_gib)
        if not width:
            raise FileError(f"the sheet {name!r} is empty")
        if len(self._formula_values) > 1 and set(self._formula_values) == {"0"}:
            warnings.warn(f"every formula has the saved value 0, as if none was calculated; {_RESAVING}", stacklevel=2)
        letters = [self._openpyxl.utils.get_column_letter(column + 1) for column in range(width)]
        return SheetTable(rows, letters, options, wanted)

    def _rows(self, name: str) -> Iterator[list[str]]:
        """openpyxl gives either formulas or their values, so a sheet with formulas is read twice, side by side."""
        saved_rows = None
        self._formula_values = []
        for number, row in enumerate(self.sheets[name].iter_rows(values_only=True), 1):
            cells = [_text(value) for value in row]
            formulas = [column for column, cell in enumerate(cells) if cell.startswith("=")]
            if formulas:
                saved_rows = saved_rows or enumerate(self._saved_values[name].iter_rows(), 1)
                saved = next(row for own, row in saved_rows if own == number)
                for column in formulas:
                    is_unsaved = saved[column].value is None and saved[column].data_type != "str"
                    cells[column] = _UNSAVED if is_unsaved else _text(saved[column].value)
                    self._formula_values.append(cells[column])
            yield trim(cells)


class SheetTable(TextTable):
    """The cells of a sheet from its first filled column on."""

    def __init__(self, rows: list[list[str]], letters: list[str], options: TextOptions, wanted: Sequence[str]) -> None:
        margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in rows if cells)
        lines = ["\t".join(map(_quoted, (cells + [""] * len(letters))[margin : len(letters)])) for cells in rows]
        text = "\n".join(lines).replace(_UNSAVED, "NaN") + "\n"
        # A sheet of one column may be a whole line of text in each cell, with a delimiter of its own.
        has_columns = len(letters) - margin > 1
        super().__init__(lambda: iter([text]), options, wanted, "\t" if has_columns else "")
        self._margin = letters[:margin]
        self.letters = letters[margin:] if has_columns or len(self.names) == 1 else ()
        if margin and has_columns:
            self.numbering = f"its columns count from the first filled one, so column 1 is {letters[margin]}, not A"
        self._unsaved = [
            (row, column - margin)
            for row, cells in enumerate(rows, 1)
            if _UNSAVED in cells and row > (options.skip_rows or 0)
            for column, cell in enumerate(cells)
            if cell == _UNSAVED
        ]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        for row, column in self._unsaved:
            if column in columns or column >= len(self.names):
                letter = self.letters[column] if self.letters else ""
                raise FileError(f"cell {letter}{row} has a formula without a saved value; {_RESAVING}")
        return super().blocks(columns)

    def warn_of_empty_rows(self) -> None:
        super().warn_of_empty_rows()
        if self._margin and not self.headers and not self.options.skip_columns:
            warnings.warn(
                f"column {self._margin[-1]} is empty, and is left out; if it is a chain that was never measured, write "
                "NaN in one of its cells",
                stacklevel=2,
            )


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if type(value).__name__ in ("ArrayFormula", "DataTableFormula"):
        return "="
    return " ".join(plain(str(value)).split())


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell
