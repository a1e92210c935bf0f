"""The labels in a column of a long table, and their natural order."""

import re
from typing import NamedTuple

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.tables.clock import seconds_of_stamps
from isac_gym.io.tables.table import Cells

_NOT_NUMERIC = re.compile(r"[^0-9eE+\-.,\n]")
_SCIENTIFIC = re.compile(r"-?\d\.\d{6,}e[-+]\d+")  # as numpy.savetxt writes even an integer
_ABSENT = "", "nan", "NaN", "NaT", "#N/A"


def natural(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """The key by which beam 9 sorts before beam 10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else part for i, part in enumerate(parts)], text


class Key(NamedTuple):
    """Each row's place among the sorted `labels`. `values` are the labels as numbers, if they are numbers."""

    codes: np.ndarray
    labels: np.ndarray  # of Python strings, so that one long label does not widen all
    values: np.ndarray | None = None

    def within(self, outer: "Key") -> "Key":
        """The pairs of an outer label and one of these that occur, with the outer slowest."""
        pairs, codes = np.unique(outer.codes.astype(np.int64) * len(self.labels) + self.codes, return_inverse=True)
        outers, inners = np.divmod(pairs, len(self.labels))
        return Key(codes, outer.labels[outers] + "/" + self.labels[inners])


def labels_of(values: np.ndarray) -> list[str]:
    """Numbers or dates as text. A whole number has no decimals, as MATLAB stores an index as a double."""
    if values.dtype.kind == "f":
        return [str(int(value)) if value.is_integer() else str(value) for value in values]
    return [str(value) for value in values]


class Labelling:
    """Gathers a column of labels."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._parts: list[np.ndarray] = []

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, cells: Cells, rows: np.ndarray, column: int) -> None:
        places = None
        if isinstance(cells, np.ndarray):
            if cells.ndim > 1:
                raise FileError(f"column {column + 1} holds lists, which can only be the value")
            distinct, places = np.unique(cells, return_inverse=True)
            cells = labels_of(distinct)
        for label in dict.fromkeys(cells):
            self._codes.setdefault(label, len(self._codes))
        codes = np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells))
        codes = codes if places is None else codes[places]
        for label in self._codes.keys() & _ABSENT:
            row = rows[np.argmax(codes == self._codes[label])]
            raise FileError(f"row {row} has no label in column {column + 1}; each row needs all its labels")
        self._parts.append(codes)

    def finish(self, is_time: bool = False) -> Key:
        """Numbers, and along time also dates, sort by value, and two spellings of one value are one label."""
        labels = list(self._codes)
        values = _as_numbers(labels)
        if values is not None and not is_time and _are_decimals_names(values):
            values = None
        order = seconds_of_stamps(labels) if values is None and is_time else values
        if order is None:
            firsts = np.array(sorted(range(len(labels)), key=lambda code: natural(labels[code])))
            ranks = np.argsort(firsts)
        else:
            _, firsts, ranks = np.unique(order, return_index=True, return_inverse=True)
        shown = [f"{float(labels[i]):.15g}" if _SCIENTIFIC.fullmatch(labels[i]) else labels[i] for i in firsts]
        codes = ranks.astype(np.int32)[np.concatenate(self._parts)]
        return Key(codes, np.array(shown, object), None if values is None else values[firsts])


def _as_numbers(labels: list[str]) -> np.ndarray | None:
    text = "\n".join(labels)
    if _NOT_NUMERIC.search(text):
        return None
    for dtype in np.int64, np.float64:  # Nanoseconds since 1970 have more digits than a double.
        try:
            values = np.array(text.replace(",", ".").split("\n"), dtype)
        except (ValueError, OverflowError):
            continue
        return values if np.isfinite(values).all() else None
    return None


def _are_decimals_names(values: np.ndarray) -> bool:
    """Whether labels such as 1.1 and 1.10, or addresses too long for a double, would be merged as numbers."""
    distinct, counts = np.unique(values, return_counts=True)
    merged = distinct[counts > 1]
    return values.dtype.kind == "f" and bool(np.any((merged % 1 != 0) | (abs(merged) > 2**31)))
