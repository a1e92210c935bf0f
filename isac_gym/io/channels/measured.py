"""A file's channel in our order of axes, from an array or from a long table, before anything is done to its numbers."""

import dataclasses
import math
import warnings
from dataclasses import dataclass, field

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
from isac_gym.io._variables import Captions, FileError
from isac_gym.io._wording import first_and_last, listed
from isac_gym.io.channels import stacked_traces
from isac_gym.io.channels.axes import Arranged, presence
from isac_gym.io.channels.fetch import Given
from isac_gym.io.channels.layouts import AxisNaming
from isac_gym.io.channels.levels import Levels
from isac_gym.io.channels.paths import warn_of_delays
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.opening.stacking import Loaded
from isac_gym.io.opening.table_source import CHOOSING
from isac_gym.io.tables.arrays import ArrayTable
from isac_gym.io.tables.looks import refuse_long_table
from isac_gym.io.text.headings import find_column

_ROWS_JUDGED = 5000
_NARROW = 5  # columns
_AXIS_WORDS = {"tx": "chains", "time": "slots", "batch": "problems", "rx": "rx antennas"}


@dataclass(frozen=True)
class Measured:
    """`what` is the array's name in messages, and `lines` describe it. The labels are those of `ProblemFile`."""

    given: Arranged
    what: str
    is_real: bool
    captions: Captions
    lines: list[str] = field(default_factory=list)
    labels: tuple[str, ...] | None = None
    realization_labels: tuple[str, ...] | None = None
    slot_labels: np.ndarray | None = None


def read_array(source: OpenFile, address: str, layout: AxisNaming, levels: Levels, trace_ids: Given) -> Measured:
    has_time = "time" in (layout.axes or ())
    if trace_ids is not None and not has_time:
        raise ValueError("--trace-ids numbers the rows of traces; name their axis time, as in --axes time,tx")
    may_be_long = levels.unit != "channel" and layout.tool is None and "complex" not in (layout.axes or ())
    if may_be_long and source.is_table:
        refuse_long_table(source.table(address), CHOOSING)
    loaded = source.load(address, layout.axes)
    source.warn_of_half(address, "--var ")
    if may_be_long and source.options.skip_columns is None and _is_bare_matrix(loaded):
        options = dataclasses.replace(source.options, skip_columns=None, max_columns=None)
        refuse_long_table(ArrayTable.of_matrix(_telling_rows(loaded.array), options), CHOOSING.splitlines()[-1])
    ids = None
    if trace_ids is not None:
        loaded, ids = _with_ids(source, loaded, trace_ids)

    what = address or "the array"
    given = layout.arrange(loaded.array, what, source.is_matlab, loaded.stacked)
    given = dataclasses.replace(given, present=presence(loaded.present, given))
    _check_chains(given)
    warn_of_delays(source, address, given, layout.own_axes(given))
    if layout.axes is None and given.axes == ("rx", "tx") and given.shape[0] > 1 == given.shape[1]:
        warnings.warn(
            f"{what} is one column, which is read as {given.shape[0]} rx x 1 tx; if those are the chains, pass "
            "--axes tx",
            stacklevel=3,
        )
    is_real = loaded.kind == "real" and "complex" not in given.axes
    lines = [_heading(source, address, given, loaded), *layout.notes(given, real=loaded.kind == "real")]
    lines += _labels_in_table(given, loaded.captions) + levels.screen(given.values, what)
    for which, names in ("without numbers", loaded.lacking), ("of another shape", loaded.odd):
        if names:
            lines.append(f"members {which} count as NaN: {listed(names)}")
    measured = _named_by_files(Measured(given, what, is_real, loaded.captions, lines), source)
    return measured if ids is None else _split(measured, ids, source.max_gib)


def _labels_in_table(given: Arranged, captions: Captions) -> list[str]:
    """What a table calls its columns and rows. Those of many files are the first file's."""
    by_axis = zip(given.axes[::-1], (captions.headings, captions.row_labels), strict=False)
    known = [(_AXIS_WORDS[axis], labels) for axis, labels in by_axis if axis in _AXIS_WORDS and len(labels) > 1]
    return [f"the {what} are labelled {first_and_last(labels, 4)}" for what, labels in known]


def _is_bare_matrix(loaded: Loaded) -> bool:
    """Whether only its numbers can tell what it is. Text was judged by its first rows, which may be of one chain."""
    captions = loaded.captions
    is_explained = captions.from_lists or captions.trace_ids is not None or len(captions.headings) > 1
    return loaded.array.ndim == 2 and loaded.kind == "real" and not loaded.stacked and not is_explained


def _telling_rows(matrix: np.ndarray) -> np.ndarray:
    """Sorting every column of a large matrix takes seconds, so that is for a narrow one in which numbers repeat."""
    first = matrix[:_ROWS_JUDGED]
    is_narrow = matrix.shape[1] <= _NARROW
    return matrix if is_narrow and any(2 * len(np.unique(column)) < len(first) for column in first.T) else first


def _check_chains(given: Arranged) -> None:
    if (n_tx := math.prod(given.lengths("tx"))) > MAX_CHAINS:
        raise FileError(f"{given} makes {n_tx} transmit antennas, past the limit of {MAX_CHAINS}; check --axes")


def _heading(source: OpenFile, address: str, given: Arranged, loaded: Loaded) -> str:
    kind = ", ".join(filter(None, (loaded.kind, loaded.captions.origin)))
    if "complex" in given.axes:
        kind += " and imaginary parts"
    return f"{source}: {address} is {given}; {kind}" if address else f"{source}: {given}; {kind}"


def _with_ids(source: OpenFile, loaded: Loaded, trace_ids: Given) -> tuple[Loaded, np.ndarray]:
    """The ids, and the array without them if they are one of its columns."""
    if loaded.captions.trace_ids is not None:
        return loaded, loaded.captions.trace_ids
    name = source.options.trace_ids
    if name is None or not name.isdecimal() or name in source.variables:
        return loaded, stacked_traces.fetch_ids(trace_ids, source)
    if loaded.array.ndim != 2:
        raise FileError(f"--trace-ids {name} is the number of a column, but the array is no matrix; give a variable")
    column = find_column(name, [""] * loaded.array.shape[1], "--trace-ids ")
    ids = stacked_traces.fetch_ids(loaded.array[:, column].real, source)
    return dataclasses.replace(loaded, array=np.delete(loaded.array, column, axis=1)), ids


def _named_by_files(measured: Measured, source: OpenFile) -> Measured:
    given = measured.given
    names = source.file_names
    if names and given.axes[0] == "batch":
        labels = np.repeat(np.array(names, object), len(given.values) // len(names))
        return dataclasses.replace(measured, realization_labels=tuple(labels))
    if names and given.axes[0] == "time":
        labels = np.repeat(np.array(names, object), given.values.shape[1] // len(names))
        return dataclasses.replace(measured, slot_labels=np.broadcast_to(labels, given.values.shape[:2]))
    return measured


def _split(measured: Measured, ids: np.ndarray, max_gib: float) -> Measured:
    given = measured.given
    if given.present is not None:
        raise FileError("--trace-ids cannot split traces that differ in length already")
    stacked_traces.check_count(ids, given.values.shape[1])
    lengths, labels = stacked_traces.runs_of(ids)
    if lengths.max() < 2:
        raise FileError("--trace-ids changes in every row, and a trace needs two slots; sort the rows by trace")
    traces = stacked_traces.split(given, lengths, max_gib)
    slot_labels = None
    if measured.slot_labels is not None:
        slot_labels = np.full(traces.values.shape[:2], "", object)
        slot_labels[traces.present] = measured.slot_labels.reshape(-1)
    lines = [*measured.lines, f"a change of its trace id starts a new trace: {listed([repr(x) for x in labels])}"]
    realizations = tuple(labels * len(given.values))
    return dataclasses.replace(
        measured, given=traces, lines=lines, realization_labels=realizations, slot_labels=slot_labels
    )
