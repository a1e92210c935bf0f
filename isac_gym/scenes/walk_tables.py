"""The rows of a long table of recorded positions: a time, an id, x and y in each."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.io._variables import MAX_GIB, FileError
from isac_gym.io._wording import quote
from isac_gym.io.opening.files import files_of, open_files
from isac_gym.io.tables.columns import pairs_of
from isac_gym.io.tables.table import Table
from isac_gym.io.tables.whole import read_labels, read_numbers, read_seconds
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.headings import find_column

_KEYS = "time", "id", "x", "y"
_EXAMPLE = "as in time=frame,id=track,x=3,y=5"


class Rows(NamedTuple):
    """In the order of the movers and, for each, of time."""

    times: Array
    movers: Array  # counted from 0
    places: Array  # (rows, 2)


def read_rows(
    given: Any,
    columns: str | Mapping[str, str | int] | None,
    time_unit: float | None,
    sheet: str | None,
    text: TextOptions,
) -> Rows:
    """From a file or a DataFrame. Times are in seconds, and places in the table's own unit."""
    pairs = pairs_of(columns or {}, _EXAMPLE)
    names = {key: key for key in _KEYS} | dict(pairs)
    if len(names) > len(_KEYS) or len(dict(pairs)) < len(pairs):
        raise ValueError(f"columns={columns!r} must name one column at most for each of time, id, x and y, {_EXAMPLE}")
    is_path = isinstance(given, str | os.PathLike)
    if len(files_of(given)) > 1 if is_path else not hasattr(given, "columns"):
        raise ValueError(
            f"read_walks takes one file or a DataFrame, not {'several files' if is_path else type(given).__name__}; an "
            "array (episode, slot, mover, 2), or a list of the episodes of several files, goes straight into walks="
        )
    with open_files(given, text, MAX_GIB, False) as file:
        table = file.table(sheet, [name for name in names.values() if not name.isdecimal()])
        with table.shown_if_unclear():
            found = {key: find_column(name, table.names, f"--columns {key}=") for key, name in names.items()}
        if len(set(found.values())) < len(found):
            raise FileError("time, id, x and y need a column each, but two of them name the same")
        ids = read_labels(table, found["id"])
        seconds = read_seconds(table, found["time"]) if time_unit is None else time_unit * _reals(table, found["time"])
        if np.isnan(seconds).any():
            raise FileError(f"a row of the id {quote(ids.labels[ids.codes[np.isnan(seconds)][0]])} has no time")
        places = np.column_stack([_reals(table, found["x"]), _reals(table, found["y"])])
        return _in_order(Rows(seconds, ids.codes, places), ids.labels)


def _reals(table: Table, column: int) -> Array:
    values = read_numbers(table, column)
    if values.ndim > 1 or np.iscomplexobj(values) or np.isinf(values).any():
        raise FileError(f"column {column + 1} must hold one finite real number in each cell that is not empty")
    return values.astype(float)


def _in_order(rows: Rows, ids: Array) -> Rows:
    """Without the rows that lack a place, or only repeat another."""
    order = np.lexsort((rows.times, rows.movers))
    order = order[~np.isnan(rows.places[order]).any(axis=1)]
    if not len(order):
        raise FileError("no row has both x and y")
    times, movers, places = (column[order] for column in rows)
    repeats = (np.diff(movers) == 0) & (np.diff(times) == 0)
    clashes = np.flatnonzero(repeats & np.diff(places, axis=0).any(axis=1))
    if len(clashes):
        raise FileError(
            f"the id {quote(ids[movers[clashes[0]]])} is in two places at {times[clashes[0]]:.10g} s; if the table "
            "joins several recordings, read each by itself, and if its times are rounded, use a column of frames"
        )
    kept = np.append(True, ~repeats)
    return Rows(times[kept], movers[kept], places[kept])
