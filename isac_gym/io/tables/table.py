"""What every kind of table offers: its headings, and its columns block by block."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from isac_gym.io._units import decibels_in_table
from isac_gym.io._variables import Captions
from isac_gym.io.text.cells import TextOptions

# Text, or else numbers (rows,), lists of numbers (rows, length) or datetime64.
Cells = list[str] | np.ndarray
BLOCK_ROWS = 1 << 16


class Block(NamedTuple):
    rows: np.ndarray  # Their numbers as the file's own program shows them, from 1.
    columns: list[Cells]


class Table(ABC):
    """A table, read as `options` say."""

    options: TextOptions
    names: Sequence[str]  # A heading for each column, or "".
    headers: Sequence[Sequence[str]] = ()  # Every row of headings, such as one of units.
    titles: Sequence[str] = ()  # The other lines above the numbers.
    delimiter = ","

    @abstractmethod
    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """These columns, counted from 0, of all rows."""

    @abstractmethod
    def sample(self) -> list[Cells]:
        """Every column of enough rows to tell what kind of table it is. It never fails."""

    @abstractmethod
    def matrix(self, max_gib: float) -> tuple[np.ndarray, Captions]:
        """The table as one matrix with a number in each cell."""

    def headings(self, column: int) -> list[str]:
        """All that stands over one column."""
        return [self.names[column], *(header[column] for header in self.headers)]

    def decibels(self, columns: Sequence[int]) -> str:
        """How the table says that these columns hold dB, or ""."""
        headers = [[header[column] for column in columns] for header in (self.names, *self.headers)]
        return decibels_in_table(headers, self.titles)
