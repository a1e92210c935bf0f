"""Tables whose columns have types: a matrix, vectors of one length, and what Parquet shares with them."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from isac_gym.io._variables import Captions, FileError, check_size
from isac_gym.io.tables.keys import labels_of
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Block, Cells, Table
from isac_gym.io.text.cells import TextOptions, is_text
from isac_gym.io.text.headings import find_column
from isac_gym.io.text.labels import Labels
from isac_gym.io.text.matrix import join_columns


class TypedTable(Table):
    """A table of `n_rows` that needs no parsing."""

    n_rows: int
    index_columns: Sequence[int] = ()  # Those that the file itself says are labels.

    def matrix(self, max_gib: float) -> tuple[np.ndarray, Captions]:
        options = self.options
        if options.trace_ids is not None:
            id_column = find_column(options.trace_ids, self.names, "--trace-ids ")
            options = dataclasses.replace(options, id_column=id_column)
        columns = [int(number) for number in options.cut([str(column) for column in range(len(self.names))])]
        while columns and columns[-1] in self.index_columns:
            columns.pop()
        if not columns or not self.n_rows:
            raise FileError(f"it has no numbers to read in its {self.n_rows} rows and {len(self.names)} columns")
        check_size("the table", (self.n_rows, len(columns)), max_gib)
        sample = self.sample()
        worded = [position for position, column in enumerate(columns) if _holds_words(sample[column])]
        matrix = self._numbers(columns, worded)
        names = [self.names[column] for column in columns]
        labels = Labels.find(matrix, names, options, worded)
        labels.check()
        if worded:
            advice = f"pass {labels.flags()} to leave it out" if labels.flags() else "name the columns with --columns"
            raise FileError(f"column {columns[worded[0]] + 1} does not hold numbers; {advice}")
        ids = None if options.id_column is None else column_of_ids(self, options.id_column)
        return join_columns(matrix, names), Captions(names, self.decibels(columns), trace_ids=ids)

    def _numbers(self, columns: list[int], worded: list[int]) -> np.ndarray:
        matrix = np.full((self.n_rows, len(columns)), np.nan, complex)
        numbers = Numbers(self)
        for block in self.blocks(columns):
            for position, cells in enumerate(block.columns):
                if position not in worded:
                    matrix[block.rows - 1, position] = numbers.levels(cells, block.rows, columns[position])
        numbers.finish()
        return matrix


def _holds_words(cells: Cells) -> bool:
    return cells.dtype.kind not in "iufc" if isinstance(cells, np.ndarray) else any(map(is_text, cells))


def column_of_ids(table: Table, column: int) -> np.ndarray:
    """Each row's trace id, as text."""
    ids: list[str] = []
    for block in table.blocks([column]):
        cells = block.columns[0]
        labels = labels_of(cells) if isinstance(cells, np.ndarray) else cells
        for absent in {"", "nan"}.intersection(labels):
            raise FileError(f"row {block.rows[labels.index(absent)]} has no trace id in column {column + 1}")
        ids += labels
    return np.array(ids, object)


class ArrayTable(TypedTable):
    """Columns that `load` gives one at a time, by their position."""

    def __init__(
        self, names: Sequence[str], n_rows: int, load: Callable[[int], np.ndarray], options: TextOptions
    ) -> None:
        self.names = names
        self.n_rows = n_rows
        self.options = options
        self._load = load

    @classmethod
    def of_matrix(cls, matrix: np.ndarray, options: TextOptions, names: Sequence[str] = ()) -> "ArrayTable":
        def load(column: int) -> np.ndarray:
            return matrix[:, column] if np.any(matrix[:, column].imag) else matrix[:, column].real

        return cls(names or [""] * matrix.shape[1], len(matrix), load, options)

    def sample(self) -> list[Cells]:
        return [self._load(column) for column in range(len(self.names))]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        loaded: list[Cells] = [self._load(column) for column in columns]
        if len({len(cells) for cells in loaded}) > 1:
            sizes = [f"{self.names[column]} has {len(cells)}" for column, cells in zip(columns, loaded, strict=True)]
            raise FileError(f"the columns of a table need one length, but {', '.join(sizes)}")
        yield Block(np.arange(1, len(loaded[0]) + 1), loaded)
