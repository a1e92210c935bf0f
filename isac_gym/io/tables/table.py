"""What every kind of table offers: its headings, its columns block by block, and a view of its first rows."""

import importlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from isac_gym._support.text import printable
from isac_gym.io._units import decibels_in_table
from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io.text.cells import TextOptions

# Text, or else numbers (rows,), lists of numbers (rows, length) or datetime64.
Cells = list[str] | np.ndarray
BLOCK_ROWS = 1 << 16
SAMPLED_ROWS = 2000
ROWS_SHOWN = 4
_COLUMNS_SHOWN = 10
_CELL_WIDTH = 20


def library(name: str, path: Path) -> ModuleType:
    """A library of the extra `tables`, which the file at `path` needs."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        needed = name.partition(".")[0]
        install = f'pip install {needed}, or the extra with pip install ".[tables]" in the checkout'
        raise ImportError(f"{path}: reading it needs {needed}; {install}") from error


class Block(NamedTuple):
    rows: np.ndarray  # Their numbers as the file's own program shows them, from 1.
    columns: list[Cells]


@dataclass(frozen=True)
class Column:
    """The cells of one column in some rows, and what messages call them."""

    cells: Cells
    rows: np.ndarray
    name: str
    letter: str = ""  # in a spreadsheet

    def place(self, position: int | np.integer) -> str:
        row = self.rows[position]
        return f"cell {self.letter}{row} (row {row})" if self.letter else f"row {row}, {self.name}"


class Table(ABC):
    """A table, read as `options` say. Columns count from 0 here, and from 1 in flags and messages."""

    options: TextOptions
    names: Sequence[str]  # A heading for each column, or "".
    headers: Sequence[Sequence[str]] = ()  # Every row of headings, such as one of units.
    titles: Sequence[str] = ()  # The other lines above the numbers.
    delimiter = ","
    letters: Sequence[str] = ()  # What a spreadsheet calls each column.
    index_columns: Sequence[int] = ()  # The last columns, if the file itself says that they are labels.
    origin = ""  # Where the numbers begin, as in "from row 3".
    numbering = ""  # How its columns count, if a user may well count them otherwise.

    @abstractmethod
    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """These columns of all rows."""

    @abstractmethod
    def sample(self) -> list[Cells]:
        """Every column of enough rows to tell what kind of table it is. It never fails."""

    def read(self, columns: Sequence[int]) -> Iterator[list[Column]]:
        """As `blocks`, with the names that messages need."""
        names = [(self.called(column), self.letters[column] if self.letters else "") for column in columns]
        for block in self.blocks(columns):
            yield [Column(cells, block.rows, *name) for cells, name in zip(block.columns, names, strict=True)]

    def name_columns(self, names: Sequence[str], index_names: Sequence[str]) -> None:
        """For a table with types, whose index follows its other columns."""
        self.names = [*names, *index_names]
        self.headers = [self.names]
        self.index_columns = range(len(names), len(self.names))
        for column in self.index_columns:
            if not (name := self.names[column]).startswith(("__index_level_", "index")):
                self.numbering = f"its index {name!r} counts after its other columns, as column {column + 1}"

    def kept_columns(self) -> list[int]:
        """Those that --skip-columns and --max-columns leave, without the index."""
        return [column for column in self.options.cut(range(len(self.names))) if column not in self.index_columns]

    def called(self, column: int) -> str:
        return f"column {column + 1} ({self.letters[column]})" if self.letters else f"column {column + 1}"

    def headings(self, column: int) -> list[str]:
        """All that stands over one column."""
        return [self.names[column], *(header[column] for header in self.headers)]

    def decibels(self, columns: Sequence[int]) -> str:
        """How the table says that these columns hold dB, or ""."""
        return decibels_in_table([[header[column] for column in columns] for header in self.headers], self.titles)

    def check_first_row(self, values: np.ndarray) -> None:  # noqa: B027
        """Refuse the values of the first rows if they may begin with a header, as only text and sheets can."""

    def check_matrix(self, matrix: np.ndarray, columns: Sequence[int]) -> None:  # noqa: B027
        """Refuse a matrix from these columns if its text could also be read in another way."""

    def warn_of_empty_rows(self) -> None:  # noqa: B027
        """Warn of rows that were passed over, but may be slots in which nothing was measured."""

    def warn_of_numbering(self) -> None:
        if self.numbering:
            warnings.warn(f"{self.numbering}; check the numbers of the columns that you gave", stacklevel=2)

    def first_rows(self) -> list[tuple[str, Sequence[str]]]:
        """The number and the cells of each."""
        rows = zip(*(cells[:ROWS_SHOWN] for cells in self.sample()), strict=False)
        shown = [(str(number), [str(cell) for cell in cells]) for number, cells in enumerate(rows, 1)]
        return [("", self.names), *shown] if any(self.names) else list(shown)

    @contextmanager
    def shown_if_unclear(self, flags: str = "") -> Iterator[None]:
        """Follow an `UnclearError` with the first rows, and with the `flags` that choose among them."""
        try:
            yield
        except UnclearError as error:
            raise FileError(f"{error}\nThe table begins:\n{self._view()}\n{flags}".rstrip()) from None

    def _view(self) -> str:
        rows = self.first_rows()
        width = max((len(cells) for _, cells in rows), default=0)
        numbers = [self.called(j).removeprefix("column ") if j < len(self.names) else "" for j in range(width)]
        grid = []
        for number, cells in ("column", numbers), *((row and f"row {row}", cells) for row, cells in rows):
            short = [cell if len(cell) <= _CELL_WIDTH else cell[: _CELL_WIDTH - 3] + "..." for cell in cells]
            line = [number, *map(printable, short), *[""] * (width - len(cells))]
            grid.append(line if width <= _COLUMNS_SHOWN else [*line[: _COLUMNS_SHOWN - 2], "...", *line[-2:]])
        widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
        return "\n".join(("  " + "  ".join(map(str.ljust, line, widths))).rstrip() for line in grid)
