"""Traces that stand one after another along a time axis, and the ids that tell them apart."""

import dataclasses
import os
from pathlib import Path

import numpy as np

from isac_gym.io._variables import FileError, check_size, show_shape
from isac_gym.io._wording import counted
from isac_gym.io.channels.axes import Arranged
from isac_gym.io.channels.fetch import Given, fetch, names_file, other_file
from isac_gym.io.opening.files import open_source
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.opening.table_source import TableFile
from isac_gym.io.tables.keys import labels_of
from isac_gym.io.tables.whole import read_labels
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.headings import find_column


def column_named(trace_ids: Given) -> str | None:
    """The heading or number of a column, if `trace_ids` can be one."""
    is_name = isinstance(trace_ids, int | np.integer) or (isinstance(trace_ids, str) and not names_file(trace_ids))
    return str(trace_ids).strip() if is_name else None


def fetch_ids(trace_ids: Given, source: OpenFile) -> np.ndarray:
    """From a variable, "FILE", "FILE:VARIABLE", "FILE:COLUMN" or the ids themselves."""
    ids = None
    if other := other_file(trace_ids, source):
        ids = _from_table(*other, source)
    elif not isinstance(trace_ids, str | os.PathLike):
        ids = np.asarray(trace_ids)
    if ids is None:
        ids = fetch(trace_ids, "--trace-ids", source).array
    if ids.size != max(ids.shape, default=0):
        raise FileError(f"--trace-ids is {show_shape(ids.shape)}; give a vector with one id for each row")
    ids = ids.reshape(-1)
    if ids.dtype.kind in "fc" and not np.isfinite(ids).all():
        raise FileError(f"--trace-ids has NaN or Inf for row {np.argmin(np.isfinite(ids))}, counted from 0")
    return ids


def _from_table(path: str, column: str | None, beside: OpenFile) -> np.ndarray | None:
    with open_source(Path(path), TextOptions(is_channel=False), beside.max_gib) as file:
        if column is None or not isinstance(file, TableFile) or column in file.variables:
            return None
        table = file.table(None, () if column.isdecimal() else [column])
        ids = read_labels(table, find_column(column, table.names, f"--trace-ids {path}:"))
        return ids.labels[ids.codes]


def runs_of(ids: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The length and the label of each run of one id."""
    starts = np.flatnonzero(np.r_[True, ids[1:] != ids[:-1]])
    return np.diff(np.r_[starts, len(ids)]), labels_of(ids[starts])


def check_count(ids: np.ndarray, n_rows: int) -> None:
    if len(ids) != n_rows:
        raise FileError(f"--trace-ids has {counted(len(ids), 'id')} for {n_rows} rows; give one for each")


def split(given: Arranged, lengths: np.ndarray, max_gib: float) -> Arranged:
    """Cut the time axis into traces of these lengths, which make a new last batch axis."""
    count, _, *rest = given.values.shape
    shape = (count, len(lengths), int(lengths.max()), *rest)
    check_size("the traces, each as long as the longest,", shape, max_gib)
    is_own = np.arange(lengths.max()) < lengths[:, None]
    values = np.full(shape, np.nan, complex)
    values[:, is_own] = given.values
    others = [(name, n) for name, n in zip(given.axes, given.shape, strict=True) if name != "time"]
    names, sizes = zip(*others, ("batch", len(lengths)), ("time", shape[2]), strict=True)
    present = np.tile(is_own, (count, 1))
    return dataclasses.replace(
        given, values=values.reshape(-1, *shape[2:]), axes=names, shape=sizes, present=present, stacked=lengths
    )


def like(channel: Arranged, given: Arranged, max_gib: float) -> Arranged:
    """`given` split as the channel's traces were, if it has an entry for each of their rows."""
    is_stacked = channel.stacked is not None and given.values.shape[1] == channel.stacked.sum()
    return split(given, channel.stacked, max_gib) if channel.stacked is not None and is_stacked else given
