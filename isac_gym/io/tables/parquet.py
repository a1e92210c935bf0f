"""Parquet, through PyArrow."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from isac_gym.io._variables import FileError, parsing
from isac_gym.io.tables.arrays import TypedTable
from isac_gym.io.tables.extra import library
from isac_gym.io.tables.table import BLOCK_ROWS, Block, Cells
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.lines import plain

if TYPE_CHECKING:
    import pyarrow

_SAMPLED_ROWS = 2000


class ParquetTable(TypedTable):
    """A null is NaN among numbers, and an empty cell among text."""

    def __init__(self, path: Path, stack: ExitStack, options: TextOptions) -> None:
        parquet = library("pyarrow.parquet", path)
        with parsing("Parquet"):
            self._file = parquet.ParquetFile(stack.enter_context(path.open("rb")))
            schema = self._file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", ())
        self.options = options
        self.names = schema.names
        self.n_rows = self._file.metadata.num_rows
        self.index_columns = [column for column, name in enumerate(self.names) if name in index]
        if len(set(self.names)) < len(self.names):
            raise FileError("two of its columns have one name; rename them")

    def sample(self) -> list[Cells]:
        with parsing("Parquet"):
            batch = next(self._file.iter_batches(_SAMPLED_ROWS, use_threads=False), None)
            return [[] for _ in self.names] if batch is None else [_sampled(column) for column in batch.columns]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        names = [self.names[column] for column in columns]
        first_row = 1
        with parsing("Parquet"):
            for batch in self._file.iter_batches(BLOCK_ROWS, columns=list(dict.fromkeys(names)), use_threads=False):
                rows = np.arange(first_row, first_row + batch.num_rows)
                yield Block(rows, [_cells(batch.column(name), first_row) for name in names])
                first_row += batch.num_rows


def _sampled(column: "pyarrow.Array") -> Cells:
    try:
        return _cells(column, 1)
    except FileError:  # It matters only if this column is read.
        return [str(cell) for cell in column.to_pylist()]


def _cells(column: "pyarrow.Array", first_row: int) -> Cells:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_decimal(kind) or types.is_null(kind):
        column = column.cast(pyarrow.float64())
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return _lists(column, first_row)
    elif not any(test(kind) for test in (types.is_integer, types.is_floating, types.is_timestamp, types.is_duration)):
        return ["" if cell is None else plain(str(cell)).strip() for cell in column.to_pylist()]
    return column.to_numpy(zero_copy_only=False)


def _lists(column: "pyarrow.Array", first_row: int) -> np.ndarray:
    from pyarrow import compute

    lengths = compute.list_value_length(column).fill_null(0).to_numpy()
    items = _cells(column.flatten(), first_row)
    if not isinstance(items, np.ndarray) or items.ndim > 1 or items.dtype.kind not in "iuf":
        raise FileError(f"it has lists of {column.type.value_type}, not of numbers")
    length = lengths[np.argmax(lengths > 0)]
    if len(odd := np.flatnonzero((lengths != length) & (lengths > 0))):
        raise FileError(f"row {first_row + odd[0]} has a list of {lengths[odd[0]]}, but those above have {length}")
    values = np.full((len(lengths), length), np.nan)
    values[lengths > 0] = items.reshape(-1, max(length, 1))[:, :length]
    return values
