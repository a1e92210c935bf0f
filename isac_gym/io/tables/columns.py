"""What `--columns` says: which column of a long table is which axis, and which holds the values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.tables.table import Table
from isac_gym.io.text.headings import find_column

AXES = "batch", "time", "subcarrier", "path", "rx", "tx"
_VALUES = "value", "real", "imag"
_EXAMPLE = "as in --columns time=slot,tx=beam,value=rsrp"
_RANGE = re.compile(r"(\d+):(\d+|end)")


def pairs_of(columns: str | Mapping[str, str | int | Sequence[str | int]], example: str) -> list[tuple[str, str]]:
    """Each key and a column for it, from "key=column,key=column" or a mapping, whose entries may be lists."""
    if isinstance(columns, Mapping):
        pairs = [(str(key), str(name)) for key, names in columns.items() for name in np.array(names, object).flat]
    elif isinstance(columns, str) and "=" in columns:
        # A heading may hold a comma, so only one before the next key ends it.
        items = re.split(r",(?=\s*\w+\s*=)", columns.strip().rstrip(","))
        pairs = [(item.partition("=")[0], item.partition("=")[2]) for item in items]
    else:
        raise ValueError(f"--columns {columns!r} must pair each key with a column, {example}")
    pairs = [(key.strip().lower(), name.strip().strip("'\"")) for key, name in pairs]
    for key, name in pairs:
        if not name:
            raise ValueError(f"--columns gives {key} no column; give its heading, or its number from 1")
    return pairs


@dataclass(frozen=True)
class Columns:
    """`keys` pairs an axis with a column, in the order given. `values` names one column, or the two parts."""

    keys: tuple[tuple[str, str], ...]
    values: tuple[str, ...]

    @classmethod
    def parse(cls, columns: str | Mapping[str, str | int]) -> "Columns":
        pairs = pairs_of(columns, _EXAMPLE)
        for key, name in pairs:
            if key not in AXES + _VALUES:
                raise ValueError(
                    f"--columns has the key {key!r}; the keys are {', '.join(AXES)} and value (or real and imag), "
                    + _EXAMPLE
                )
        values = sorted((_VALUES.index(key), name) for key, name in pairs if key in _VALUES)
        if [kind for kind, _ in values] not in ([0], [1, 2]):
            raise ValueError(f"--columns needs one value, {_EXAMPLE}, or real and imag for the parts of one")
        found = cls(tuple(pair for pair in pairs if pair[0] in AXES), tuple(name for _, name in values))
        if {"path", "subcarrier"} <= found.axes:
            raise ValueError("--columns names both path and subcarrier; a channel is given by one or the other")
        return found

    @property
    def axes(self) -> set[str]:
        return {axis for axis, _ in self.keys}

    @property
    def headings(self) -> list[str]:
        """The names that are not numbers."""
        names = [name for _, name in self.keys] + list(self.values)
        return [name for name in names if not name.isdecimal() and not _RANGE.fullmatch(name)]

    def find(self, table: Table) -> tuple[list[int], list[int]]:
        """The table's columns, from 0, of the keys and of the values. A range such as 2:9 is a row of chains."""
        keys = [find_column(name, table.names, f"--columns {axis}=") for axis, name in self.keys]
        if len(self.values) == 1 and (span := _RANGE.fullmatch(self.values[0])):
            bounds = (bound.replace("end", str(len(table.names))) for bound in span.groups())
            first, last = (find_column(bound, table.names, "--columns value=") for bound in bounds)
            values = list(range(first, last + 1))
        else:
            values = [find_column(name, table.names, "--columns value=") for name in self.values]
        if not values:
            raise FileError(f"--columns value={self.values[0]} names no column; put the smaller number first")
        named = keys + values
        if len(set(named)) < len(named):
            twice = next(column for column in named if named.count(column) > 1)
            raise FileError(f"--columns names column {twice + 1} twice")
        return keys, values
