"""Parquet, through PyArrow: a file, or a folder of parts."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np

from isac_gym.io._variables import FileError, parsing
from isac_gym.io.tables.table import BLOCK_ROWS, SAMPLED_ROWS, Block, Cells, Table, library
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.lines import plain

if TYPE_CHECKING:
    import pyarrow.parquet

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class ParquetTable(Table):
    """The rows of all `parts`. A null is NaN among numbers, and an empty cell among text.

    Its index is that of pandas, and the folders such as day=3 between `root` and a part.
    """

    def __init__(self, root: Path, parts: Sequence[Path], options: TextOptions) -> None:
        self._parquet = library("pyarrow.parquet", root)
        self._root = root
        self._parts = parts
        self.options = options
        with parsing("Parquet"), self._parquet.ParquetFile(parts[0]) as file:
            stored, derived = file.schema_arrow.names, self._derived(parts[0], file)
            index = (file.schema_arrow.pandas_metadata or {}).get("index_columns", ())
        if len(set(stored)) < len(stored):
            raise FileError("two of its columns have one name; rename them")
        plain_names = [name for name in stored if name not in index]
        self.name_columns(plain_names, [name for name in (*stored, *derived) if name not in plain_names])

    def _derived(self, part: Path, file: "pyarrow.parquet.ParquetFile") -> dict[str, range | str]:
        """The columns that are not stored: a named index that counts evenly, and the part's partitions."""
        columns: dict[str, range | str] = {}
        for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index["name"] is not None:
                columns[str(index["name"])] = range(index["start"], index["stop"], index["step"])
        columns = {name: own for name, own in columns.items() if len(own) == file.metadata.num_rows}
        for name, equals, value in (folder.partition("=") for folder in part.relative_to(self._root).parts[:-1]):
            if equals:
                columns[unquote(name)] = "" if value == _NO_PARTITION else unquote(value)
        return {name: column for name, column in columns.items() if name not in file.schema_arrow.names}

    def sample(self) -> list[Cells]:
        first = next(self._blocks(self.names, SAMPLED_ROWS, _sampled), None)
        return first.columns if first else [[] for _ in self.names]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        return self._blocks([self.names[column] for column in columns], BLOCK_ROWS, _cells)

    def _blocks(
        self, names: Sequence[str], size: int, cells_of: Callable[["pyarrow.Array", int], Cells]
    ) -> Iterator[Block]:
        first_row = 1
        for part in self._parts:
            with parsing("Parquet"), self._parquet.ParquetFile(part) as file:
                derived = self._derived(part, file)
                if odd := {*file.schema_arrow.names, *derived} ^ set(self.names):
                    raise FileError(f"only one of its parts {self._parts[0].name} and {part.name} has {min(odd)!r}")
                stored = [name for name in dict.fromkeys(names) if name not in derived]
                start = 0
                for batch in file.iter_batches(size, columns=stored or None, use_threads=False):
                    count = batch.num_rows
                    cells = {name: cells_of(batch.column(name), first_row) for name in stored}
                    for name, own in derived.items():
                        cells[name] = [own] * count if isinstance(own, str) else np.array(own[start : start + count])
                    yield Block(np.arange(first_row, first_row + count), [cells[name] for name in names])
                    first_row += count
                    start += count


def _sampled(column: "pyarrow.Array", first_row: int) -> Cells:
    try:
        return _cells(column, first_row)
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
