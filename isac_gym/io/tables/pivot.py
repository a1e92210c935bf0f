"""From the rows of a long table to an array with an axis for each of its keys."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import FileError, check_size
from isac_gym.io._wording import quote
from isac_gym.io.tables.clock import bins_of
from isac_gym.io.tables.columns import AXES
from isac_gym.io.tables.gathering import Gathered
from isac_gym.io.tables.keys import Key


@dataclass(frozen=True)
class Pivoted:
    array: np.ndarray  # NaN where nothing was reported
    axes: tuple[str, ...]
    labels: dict[str, np.ndarray]  # by axis; those of time are (traces, slots)
    lengths: np.ndarray | None  # with a time axis, the slots of each trace
    n_unreported: int
    first_unreported: str


def pivot(
    table: Gathered, keys: dict[str, Key], slot_seconds: float | None, unit: str | None, max_gib: float
) -> Pivoted:
    """Rows in one slot of one chain are averaged as powers, so only if their `unit` is "db" or "power"."""
    has_row_of_chains = table.values.ndim == 2
    if has_row_of_chains and "tx" in keys:
        raise FileError("each of its rows has a value for every chain already; leave tx out of --columns")
    if not has_row_of_chains and "tx" not in keys:
        raise FileError("--columns has no tx; name the column of the beams or antennas, among which to select")
    codes = {axis: key.codes for axis, key in keys.items()}
    sizes = {axis: len(key.labels) for axis, key in keys.items()}
    labels = {axis: key.labels for axis, key in keys.items()}
    traces = codes.get("batch", np.zeros(len(table.values), np.int32))
    if table.times is not None and slot_seconds is not None:
        codes["time"] = bins_of(table.times, traces, slot_seconds)
        if not codes["time"].any():
            raise FileError(
                f"its timestamps span {np.ptp(table.times.seconds):g} s, so each trace is a single slot; shorten "
                "--slot-seconds, or if they are days, as in Excel and MATLAB's datenum, save them as dates"
            )
    elif "time" in keys:
        codes["time"] = _slots_of(keys["time"], traces)
    if "time" in codes:
        sizes["time"] = int(min(codes["time"].max(), 1e300)) + 1

    axes = tuple(axis for axis in AXES if axis in codes)
    grid = tuple(sizes[axis] for axis in axes)
    shape = grid + table.values.shape[1:]
    making = "its labels make" if slot_seconds is None else f"its timestamps make at --slot-seconds {slot_seconds:g}"
    check_size(f"the array that {making}", shape, max_gib)
    codes = {axis: own.astype(np.int32, copy=False) for axis, own in codes.items()}
    cells = np.ravel_multi_index(tuple(codes[axis] for axis in axes), grid) if axes else np.zeros(len(traces), np.intp)
    counts = np.bincount(cells, minlength=math.prod(grid))
    if counts.max() == 1:
        array = np.full((len(counts), *shape[len(grid) :]), np.nan, np.result_type(table.values, float))
        array[cells] = table.values
    elif slot_seconds is None or unit not in ("db", "power") or np.iscomplexobj(table.values):
        raise _repeated(table, cells, counts, has_bins=slot_seconds is not None)
    else:
        array = _mean_powers(table.values, cells, len(counts), in_decibels=unit == "db")

    is_unreported = (counts == 0).reshape(grid)
    lengths = None
    if "time" in codes:
        lengths = np.zeros(sizes.get("batch", 1), np.int32)
        np.maximum.at(lengths, traces, codes["time"] + 1)
        by_slot = is_unreported.reshape(len(lengths), sizes["time"], -1)
        by_slot[np.arange(sizes["time"]) >= lengths[:, None]] = False
    if "time" in keys:
        slot_codes = np.full((sizes.get("batch", 1), sizes["time"]), -1)
        slot_codes[traces, codes["time"]] = keys["time"].codes
        labels["time"] = np.append(keys["time"].labels, "")[slot_codes]
        _warn_of_gaps(keys["time"], slot_codes)
    first = _place(dict(zip(axes, np.unravel_index(np.argmax(is_unreported), grid), strict=True)), labels)
    axes = (*axes, "tx") if has_row_of_chains else axes
    return Pivoted(array.reshape(shape), axes, labels, lengths, int(is_unreported.sum()), first)


def _slots_of(time: Key, traces: np.ndarray) -> np.ndarray:
    """Each row's slot in its trace. Where the labels count the slots, one that a trace lacks is a gap in it."""
    n_traces = traces.max() + 1
    steps = None if time.values is None else np.diff(time.values)
    if n_traces == 1 or (steps is not None and np.all(steps == 1)):
        codes = time.codes
    else:
        codes = np.unique(traces.astype(np.int64) * len(time.labels) + time.codes, return_inverse=True)[1]
    firsts = np.full(n_traces, np.iinfo(codes.dtype).max, codes.dtype)
    np.minimum.at(firsts, traces, codes)
    return codes - firsts[traces]


def _warn_of_gaps(time: Key, codes: np.ndarray) -> None:
    """`codes` are those of the slots' labels, (traces, slots), with -1 for a slot without any row."""
    are_neighbours = (codes[:, :-1] >= 0) & (codes[:, 1:] >= 0)
    before, after = codes[:, :-1][are_neighbours], codes[:, 1:][are_neighbours]
    steps = np.zeros(0) if time.values is None else time.values[after] - time.values[before]
    if len(steps) and steps.max() > 1.5 * np.median(steps):  # A slot is missing, beyond any jitter.
        widest = np.argmax(steps)
        warnings.warn(
            f"its times step unevenly, as from {quote(time.labels[before[widest]])} to "
            f"{quote(time.labels[after[widest]])}, but each is taken as the next slot; --slot-seconds keeps the gaps",
            stacklevel=2,
        )


def _place(indices: dict[str, np.intp], labels: dict[str, np.ndarray]) -> str:
    words = []
    for axis, index in indices.items():
        label = ""
        if axis in labels:
            label = labels[axis][indices.get("batch", 0), index] if axis == "time" else labels[axis][index]
        words.append(f"{axis} {quote(label)}" if label else f"slot {index}")
    return ", ".join(words)


def _repeated(table: Gathered, cells: np.ndarray, counts: np.ndarray, has_bins: bool) -> FileError:
    first, second = table.rows[np.flatnonzero(cells == cells[np.argmax(counts[cells] > 1)])[:2]]
    if has_bins:
        return FileError(
            f"rows {first} and {second} fall in one slot of one chain, and only powers can be averaged; pass "
            "--values db or --values power if they are that, or shorten --slot-seconds"
        )
    return FileError(
        f"rows {first} and {second} have the same labels; name the column that tells them apart in --columns, as "
        "batch=COLUMN does, or average the powers of a slot with --slot-seconds"
    )


def _mean_powers(values: np.ndarray, cells: np.ndarray, n_cells: int, in_decibels: bool) -> np.ndarray:
    """The mean power in each cell, in the unit of `values`. NaN takes no part."""
    columns = values.reshape(len(values), -1).astype(float)
    means = np.empty((n_cells, columns.shape[1]))
    with np.errstate(all="ignore"):
        for chain, levels in enumerate(columns.T):
            is_measured = ~np.isnan(levels)
            powers = 10 ** (levels[is_measured] / 10) if in_decibels else levels[is_measured]
            own = cells[is_measured]
            means[:, chain] = np.bincount(own, powers, n_cells) / np.bincount(own, minlength=n_cells)
        return 10 * np.log10(means) if in_decibels else means
