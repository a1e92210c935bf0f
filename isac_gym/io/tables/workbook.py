"""Excel's .xlsx, through openpyxl. A sheet is read as the text that it would be saved as."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import timedelta
from itertools import islice
from pathlib import Path

from isac_gym.io._variables import FileError, parsing
from isac_gym.io.tables.extra import library
from isac_gym.io.tables.text_table import TextTable, check_text_size
from isac_gym.io.text.cells import TextOptions, is_list, match_number, trim
from isac_gym.io.text.lines import plain

_FORMAT = "an Excel workbook"
_XML_PER_TEXT_BYTE = 4
_ROWS_SEARCHED = 200


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return path.suffix.lower() in (".xlsx", ".xlsm")


class Workbook:
    """A formula is read as the value that the spreadsheet last saved for it."""

    def __init__(self, path: Path, stack: ExitStack, max_gib: float) -> None:
        openpyxl = library("openpyxl", path)
        self._max_gib = max_gib
        with parsing(_FORMAT), zipfile.ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            check_text_size(sum(member.file_size for member in archive.infolist()) // _XML_PER_TEXT_BYTE, max_gib)
            book = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=True)
        self._sheets = {sheet.title: sheet for sheet in book.worksheets}

    @property
    def names(self) -> list[str]:
        return list(self._sheets)

    def has_numbers(self, name: str) -> bool:
        """Whether a sheet is on show, and has a row of several numbers or several rows with one."""
        with parsing(_FORMAT):
            cells = [cell for row in islice(self._rows(name), _ROWS_SEARCHED) for cell in row]
        count = sum(bool(match_number(cell)) or is_list(cell) for cell in cells)
        return self._sheets[name].sheet_state == "visible" and count > 1

    def table(self, name: str, options: TextOptions, wanted: Sequence[str]) -> TextTable:
        rows = []
        width = 0
        n_filled = 0
        with parsing(_FORMAT), warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it drops.
            for cells in self._rows(name):
                rows.append(cells)
                width = max(width, len(cells))
                n_filled += bool(cells)
                check_text_size(n_filled * width + len(rows), self._max_gib)
        if not n_filled:
            raise FileError(f"the sheet {name!r} is empty")
        margin = min(next(j for j, cell in enumerate(cells) if cell) for cells in rows if cells)
        lines = ["\t".join(map(_quoted, (cells + [""] * width)[margin:width])) if cells else "" for cells in rows]
        text = "\n".join(lines) + "\n"
        # A sheet of one column may be a whole line of text in each cell, with a delimiter of its own.
        return TextTable(lambda: iter([text]), len(text), options, wanted, "\t" if width - margin > 1 else None)

    def _rows(self, name: str) -> Iterator[list[str]]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # Some writers declare a wrong size.
        for row in sheet.iter_rows(values_only=True):
            yield trim([_text(value) for value in row])


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return " ".join(plain(str(value)).split())


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if cell.startswith('"') else cell
