"""A table as a matrix with a column for each chain."""

import numpy as np

from isac_gym.io._variables import Captions, FileError, check_size
from isac_gym.io._wording import listed, quote
from isac_gym.io.tables.arrays import column_of_ids
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Cells, Table
from isac_gym.io.text.cells import is_list, is_missing
from isac_gym.io.text.headings import find_column
from isac_gym.io.text.lists import items_of


def kept_columns(table: Table) -> range:
    """Those that --skip-columns and --max-columns leave."""
    return range(len(table.names))[table.options.skip_columns :][: table.options.max_columns]


def holds_lists(cells: Cells) -> bool:
    """A single number in brackets is rather a label, such as the time at the start of a line of a log."""
    if isinstance(cells, np.ndarray):
        return cells.ndim == 2
    lists = [cell for cell in cells if cell[-1:] in "])}," and is_list(cell)]
    if 2 * len(lists) <= sum(not is_missing(cell) and cell != "[]" for cell in cells):
        return False
    return any(items is None or len(items) > 1 for items in map(items_of, lists))


def read_wide(table: Table, max_gib: float) -> tuple[np.ndarray, Captions]:
    """Where a column holds lists, each is a row of the matrix, and the other columns can only be labels."""
    sample = table.sample()
    columns = [column for column in kept_columns(table) if holds_lists(sample[column])]
    if not columns:
        return table.matrix(max_gib)
    if len(columns) > 1:
        raise FileError(
            f"columns {listed([column + 1 for column in columns])} each hold a list in brackets; to read the last, "
            f"pass --skip-columns {columns[-1]} --max-columns 1, or name the columns with --columns"
        )
    numbers = Numbers(table)
    parts: list[np.ndarray] = []
    for block in table.blocks(columns):
        parts.append(numbers.levels(block.columns[0], block.rows, columns[0]))
        if parts[-1].shape[1:] != parts[0].shape[1:] or parts[-1].ndim == 1:
            raise FileError(f"row {block.rows[0]}, column {columns[0] + 1} has no list like those of the other rows")
        check_size("the table", (sum(map(len, parts)), parts[0].shape[1]), max_gib)
    numbers.finish()
    name = table.options.trace_ids
    ids = None if name is None else column_of_ids(table, find_column(name, table.names, "--trace-ids "))
    decibels = f"has the unit {quote(numbers.unit)}" if numbers.unit else table.decibels(columns)
    origin = f"from the lists in column {columns[0] + 1}"
    return np.concatenate(parts), Captions([table.names[columns[0]]], decibels, origin, ids, from_lists=True)
