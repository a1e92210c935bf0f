"""A file's channel from a long table, which has one measurement in each row."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_float
from isac_gym.io._variables import FileError
from isac_gym.io._wording import first_and_last, quote
from isac_gym.io.channels import stacked_traces
from isac_gym.io.channels.axes import CHANNEL, arrange
from isac_gym.io.channels.fetch import Given
from isac_gym.io.channels.levels import Levels
from isac_gym.io.channels.measured import Measured
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.tables.columns import Columns
from isac_gym.io.tables.gathering import Gathered, Gatherer
from isac_gym.io.tables.keys import Key, labels_of, refuse_stray_spelling
from isac_gym.io.tables.pivot import Pivoted, pivot

_WHAT = "the column of values"


@dataclass(frozen=True)
class LongTable:
    """What the user said of it. `axes` need not be given, except to make many files the slots of one trace."""

    columns: Columns
    axes: tuple[str, ...] | None
    slot_seconds: float | None
    trace_ids: Given

    def __post_init__(self) -> None:
        if self.slot_seconds is not None and check_float("--slot-seconds", self.slot_seconds) <= 0:
            raise ValueError(f"--slot-seconds {self.slot_seconds:g} is not above 0")
        for flag, value in ("--slot-seconds", self.slot_seconds), ("--trace-ids", self.trace_ids):
            if value is not None and "time" not in self.columns.axes:
                raise ValueError(f"{flag} needs a column of times, as in --columns time=1,tx=2,value=3")

    def _gather(self, source: OpenFile, address: str | None) -> Gathered:
        gatherer = Gatherer(self.columns, self.slot_seconds is not None, source.max_gib)
        wanted = self.columns.headings
        source.for_each_file(lambda file: gatherer.add(file.table(address, wanted)))
        return gatherer.finish()

    def read(self, source: OpenFile, address: str | None, levels: Levels) -> Measured:
        files_axis = self._files_axis(source)
        table = self._gather(source, address)
        if levels.codes and table.values.dtype.kind in "iu":
            table = dataclasses.replace(table, values=table.values.astype(float))
        screened = levels.screen(table.values, _WHAT)  # before powers are averaged
        keys = dict(table.keys)
        if files_axis is not None:
            files = Key(table.files, np.array(source.file_names, object))
            keys[files_axis] = keys[files_axis].within(files) if files_axis in keys else files
        if self.trace_ids is not None:
            traces = self._traces(table, source)
            keys["batch"] = traces.within(keys["batch"]) if "batch" in keys else traces
        n_chains = len(keys["tx"].labels) if "tx" in keys else table.values[0].size
        if n_chains > MAX_CHAINS:
            raise FileError(f"it has {n_chains:,} chains, past the size limit of {MAX_CHAINS:,}; check --columns")
        if levels.lack_phases and "rx" in keys and len(keys["rx"].labels) > 1:
            raise FileError("powers have no phases, so they serve one rx antenna only; in --columns, call rx batch")
        found = pivot(table, keys, self.slot_seconds, levels.unit, source.max_gib)
        may_lack = levels.missing is not None or source.skip_invalid
        for axis, key in table.keys.items():
            if (found.n_unreported or axis == "batch") and (key.values is None or len(key.labels) <= MAX_CHAINS):
                refuse_stray_spelling(axis, key, table.rows, may_lack or not found.n_unreported)
        if found.n_unreported and not may_lack:
            raise FileError(
                f"it has no row for {found.first_unreported}, and lacks {found.n_unreported:,} in all; "
                f"{_rare_label(table)}--missing LEVEL fills them with that level, as --missing -120 does, and "
                "--missing hold with the chain's last one"
            )
        return self._measured(found, table, source, screened)

    def _files_axis(self, source: OpenFile) -> str | None:
        """The axis that many files make."""
        axis = None
        if source.file_names:
            axis = "time" if "time" in (self.axes or ()) and "time" not in self.columns.axes else "batch"
        if self.axes is not None and set(self.axes) - {"tx", axis} != self.columns.axes - {"tx", axis}:
            raise ValueError(
                f"--axes {','.join(self.axes)} does not agree with --columns, which names the axes of a long table; "
                "leave out --axes"
            )
        return axis

    def _traces(self, table: Gathered, source: OpenFile) -> Key:
        """A change of id starts a new trace. Where traces are interleaved, each id is one."""
        ids = table.trace_ids
        if ids is None:
            given = stacked_traces.fetch_ids(self.trace_ids, source)
            stacked_traces.check_count(given, len(table.values))
            distinct, codes = np.unique(given, return_inverse=True)
            ids = Key(codes, np.array(labels_of(distinct), object))
        changes = np.flatnonzero(np.diff(ids.codes)) + 1
        if len(changes) >= len(ids.labels) and not _are_stacked(table, ids, changes):
            return ids
        starts = np.r_[0, changes]
        codes = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(ids.codes)]))
        return Key(codes, ids.labels[ids.codes[starts]])

    def _measured(self, found: Pivoted, table: Gathered, source: OpenFile, remarks: list[str]) -> Measured:
        given = arrange(found.array, found.axes, CHANNEL, "the table", matlab=False)
        present = np.ones(given.values.shape[:2], bool)
        if found.lengths is not None:
            present = np.arange(given.values.shape[1]) < found.lengths[:, None]
        is_real = not np.iscomplexobj(found.array)
        lines = [f"{source}: {len(table.values):,} rows make {given}; {'real' if is_real else 'complex'}"]
        chains, realizations = (tuple(found.labels[axis]) if axis in found.labels else None for axis in ("tx", "batch"))
        headings = table.captions.headings
        shown = chains or (headings if len(headings) > 1 and any(headings) else ())
        if shown:
            lines.append(f"the chains, from 0, are labelled {first_and_last(shown, 12)}")
        if table.times is not None:
            span = " to ".join(map(quote, table.times.ends))
            lines.append(f"slots of {self.slot_seconds:g} s, from the first timestamp of each trace; times {span}")
        elif "time" in found.labels:
            lines.append(f"the slots are labelled {first_and_last(found.labels['time'][present], 4)}")
        given = dataclasses.replace(given, present=present)
        slot_labels = found.labels.get("time")
        return Measured(given, _WHAT, is_real, table.captions, lines + remarks, chains, realizations, slot_labels)


def _rare_label(table: Gathered) -> str:
    """A label that is mistyped makes a chain of its own, which nearly all slots lack."""
    for axis in table.keys.keys() & {"tx", "rx", "subcarrier"}:
        key = table.keys[axis]
        counts = np.bincount(key.codes)
        if 3 * counts.min() <= np.median(counts):
            row = table.rows[np.argmax(key.codes == counts.argmin())]
            return f"the label {quote(key.labels[counts.argmin()])} in row {row} is rare, so check its spelling; else "
    return ""


def _are_stacked(table: Gathered, ids: Key, changes: np.ndarray) -> bool:
    """Whether an id that comes back is another trace: time goes on through all rows, or the id's own times repeat."""
    times = table.keys["time"].codes if table.times is None else table.times.seconds
    steps = np.diff(times)
    if np.all(steps >= 0):
        return bool(np.all(steps[changes - 1] > 0))
    columns = [ids.codes, times, *(key.codes for key in table.keys.values())]
    order = np.lexsort(columns)
    return bool(np.all([np.diff(column[order]) == 0 for column in columns], axis=0).any())
