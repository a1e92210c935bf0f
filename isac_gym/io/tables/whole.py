"""One whole column of a table, counted from 0, with an entry for each row."""

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.tables.clock import Timestamps
from isac_gym.io.tables.keys import Key, Labelling
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Table


def read_labels(table: Table, column: int) -> Key:
    labelling = Labelling()
    for (part,) in table.read([column]):
        labelling.add(part)
    if not len(labelling):
        raise FileError("it has no row of numbers")
    return labelling.finish()


def read_numbers(table: Table, column: int) -> np.ndarray:
    """An empty cell is NaN if the table's options allow missing cells."""
    numbers = Numbers(table)
    parts = [numbers.levels(part) for (part,) in table.read([column])]
    numbers.finish()
    for part in parts[:1]:
        table.check_first_row(part.ravel())
    return np.concatenate(parts or [np.zeros(0)])


def read_seconds(table: Table, column: int) -> np.ndarray:
    """From numbers, dates or times of day. A heading such as t_ms gives the unit of numbers, with a warning."""
    numbers, stamps = Numbers(table), Timestamps()
    for (part,) in table.read([column]):
        stamps.add(part, table.headings(column), numbers)
    numbers.finish()
    return stamps.finish().seconds
