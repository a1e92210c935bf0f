"""Tables that are in memory: a matrix, vectors of one length, and a pandas DataFrame."""

from collections.abc import Callable, Iterator, Sequence
from numbers import Number
from typing import TYPE_CHECKING

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.tables.table import BLOCK_ROWS, SAMPLED_ROWS, Block, Cells, Table
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.lines import plain

if TYPE_CHECKING:
    import pandas


class ArrayTable(Table):
    """Columns that `load` gives one at a time, by their position."""

    def __init__(self, names: Sequence[str], load: Callable[[int], np.ndarray], options: TextOptions) -> None:
        self.names = names
        self.headers = [names] if any(names) else []
        self.options = options
        self._load = load

    @classmethod
    def of_matrix(cls, matrix: np.ndarray, options: TextOptions) -> "ArrayTable":
        def load(column: int) -> np.ndarray:
            return matrix[:, column] if np.any(matrix[:, column].imag) else matrix[:, column].real

        return cls([""] * matrix.shape[1], load, options)

    def sample(self) -> list[Cells]:
        return [self._load(column) for column in range(len(self.names))]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        loaded: list[Cells] = [self._load(column) for column in columns]
        if len({len(cells) for cells in loaded}) > 1:
            sizes = [f"{self.names[column]} has {len(cells)}" for column, cells in zip(columns, loaded, strict=True)]
            raise FileError(f"the columns of a table need one length, but {', '.join(sizes)}")
        yield Block(np.arange(1, len(loaded[0]) + 1), loaded)


class FrameTable(Table):
    """A DataFrame, read as the Parquet file that it would be saved as: its index follows its columns."""

    def __init__(self, frame: "pandas.DataFrame", options: TextOptions) -> None:
        index = frame.index
        levels = [] if type(index).__name__ == "RangeIndex" and index.name is None else range(index.nlevels)
        self._columns = [frame.iloc[:, column] for column in range(frame.shape[1])]
        self._columns += [index.get_level_values(level).to_series() for level in levels]
        self._n_rows = len(frame)
        self.options = options
        names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns]
        self.name_columns(names, [str(index.names[level] or "index") for level in levels])
        if names == [str(number) for number in range(len(names))] and not levels:
            self.numbering = "its columns count from 1, so column 1 is the one that pandas calls 0"

    def sample(self) -> list[Cells]:
        return [_cells(column.iloc[:SAMPLED_ROWS]) for column in self._columns]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        for start in range(0, self._n_rows, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, self._n_rows)
            yield Block(np.arange(start, stop) + 1, [_cells(self._columns[j].iloc[start:stop]) for j in columns])


def _cells(column: "pandas.Series") -> Cells:
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_convert(None)
    values = column.to_numpy()
    if values.dtype.kind in "iufcmM":
        return values
    cells = [None if is_absent else cell for cell, is_absent in zip(values, column.isna(), strict=True)]
    if all(cell is None or (isinstance(cell, Number) and not isinstance(cell, bool)) for cell in cells):
        numbers = np.array([np.nan if cell is None else cell for cell in cells])
        return numbers if numbers.dtype.kind in "iufc" else numbers.astype(float)
    cells = [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in cells]  # NumPy would print few digits.
    return ["" if cell is None else plain(str(cell)).strip() for cell in cells]
