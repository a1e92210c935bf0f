"""What `--columns` says: which column of a long table is which axis, and which holds the values."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import UnclearError
from isac_gym.io._wording import quote
from isac_gym.io.tables.keys import is_summary
from isac_gym.io.tables.labels import named_labels, warn_of_text_order
from isac_gym.io.tables.table import Table
from isac_gym.io.text.headings import find_column, folded, matching, stem_without_numbers

AXES = "batch", "time", "subcarrier", "path", "rx", "tx"
ColumnsGiven = str | Mapping[str, str | int | Sequence[str | int]]
_VALUES = "value", "real", "imag"
_EXAMPLE = "as in --columns time=slot,tx=beam,value=rsrp"
_RANGE = re.compile(r"(\d+):(\d+|end)")


def pairs_of(columns: ColumnsGiven, example: str) -> list[tuple[str, str]]:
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
    """`keys` pairs an axis with a column, in the order given. A complex value is `values` + j `imaginary`.

    Each of `values` is a column, a range such as 2:9, or a pattern such as *_rsrp. Several make a row of chains.
    """

    keys: tuple[tuple[str, str], ...]
    values: tuple[str, ...]
    imaginary: tuple[str, ...] = ()

    @classmethod
    def parse(cls, columns: ColumnsGiven) -> "Columns":
        pairs = pairs_of(columns, _EXAMPLE)
        for key, _ in pairs:
            if key not in AXES + _VALUES:
                raise ValueError(
                    f"--columns has the key {key!r}; the keys are {', '.join(AXES)} and value (or real and imag), "
                    + _EXAMPLE
                )
        values, real, imaginary = (tuple(name for key, name in pairs if key == own) for own in _VALUES)
        if bool(values) == bool(real) or bool(real) != bool(imaginary):
            raise ValueError(f"--columns needs one value, {_EXAMPLE}, or real and imag for the parts of one")
        found = cls(tuple(pair for pair in pairs if pair[0] in AXES), values or real, imaginary)
        if {"path", "subcarrier"} <= found.axes:
            raise ValueError("--columns names both path and subcarrier; a channel is given by one or the other")
        return found

    @property
    def axes(self) -> set[str]:
        return {axis for axis, _ in self.keys}

    @property
    def _names(self) -> list[str]:
        return [*(name for _, name in self.keys), *self.values, *self.imaginary]

    @property
    def headings(self) -> list[str]:
        """The names that are not numbers. A lone * would fit any row."""
        return [name for name in self._names if not name.isdecimal() and not _RANGE.fullmatch(name) and name != "*"]

    def find(self, table: Table) -> tuple[list[int], list[int], list[int]]:
        """The table's columns, from 0, of the keys, the values and their imaginary parts."""
        numbered = self._numbered(table)
        keys = [_find(name, table, numbered, f"--columns {axis}=") for axis, name in self.keys]
        values, imaginary = (
            [column for name in names for column in _find_values(name, table, numbered, keys)]
            for names in (self.values, self.imaginary)
        )
        named = keys + values + imaginary
        for column in (column for column, count in Counter(named).items() if count > 1):
            raise UnclearError(f"--columns names {table.called(column)} twice")
        if imaginary and len(imaginary) != len(values):
            raise UnclearError(f"--columns names {len(values)} real parts, but {len(imaginary)} imaginary ones")
        return keys, values, imaginary

    def _numbered(self, table: Table) -> list[int]:
        """The columns in the order that they count: the index last, but first for value=2:end over beam0, beam1..."""
        columns, index = list(range(len(table.names))), list(table.index_columns)
        others = columns[: len(columns) - len(index)]
        is_series = len({stem_without_numbers(table.names[column]) for column in others}) == 1
        if index and is_series and self.values == (f"{len(index) + 1}:end",):
            return index + others
        if any(name.isdecimal() or (_RANGE.fullmatch(name) and name != "1:end") for name in self._names):
            table.warn_of_numbering()
        return columns


def _find(name: str, table: Table, numbered: list[int], flag: str) -> int:
    return numbered[find_column(name, [table.names[column] for column in numbered], flag)]


def _find_values(name: str, table: Table, numbered: list[int], keys: list[int]) -> list[int]:
    """A range or a pattern passes over the table's index and its keys."""
    flag = "--columns value="
    if span := _RANGE.fullmatch(name):
        first, last = (find_column(end.replace("end", str(len(numbered))), table.names, flag) for end in span.groups())
        columns = numbered[first : last + 1]
    elif re.search(r"[*?]", name) and folded(name) not in map(folded, table.names):
        columns = matching(name, table.names)
    else:
        return [_find(name, table, numbered, flag)]
    columns = [column for column in columns if column not in keys and column not in table.index_columns]
    if not columns:
        raise UnclearError(f"{flag}{name} names no column{'; put the smaller number first' if span else ''}")
    names = [table.names[column] for column in columns] if table.headers else []
    warn_of_text_order(names)
    for j in sorted(named_labels(names)):
        doubt = f"{flag}{name} takes {table.called(columns[j])}, whose heading {quote(names[j])} stands apart"
        if is_summary(names[j]):
            raise UnclearError(f"{doubt} as a summary")
        warnings.warn(f"{doubt}; if it holds labels, name the chains' columns alone", stacklevel=2)
    return columns
