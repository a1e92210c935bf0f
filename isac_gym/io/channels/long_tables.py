"""A file's channel from a long table, which has one measurement in each row."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_float
from isac_gym.io._variables import FileError
from isac_gym.io._wording import listed, quote
from isac_gym.io.channels import stacked_traces
from isac_gym.io.channels.axes import CHANNEL, arrange
from isac_gym.io.channels.fetch import Given
from isac_gym.io.channels.levels import Levels
from isac_gym.io.channels.measured import Measured
from isac_gym.io.opening.source import Source
from isac_gym.io.tables.columns import Columns
from isac_gym.io.tables.gathering import Gathered, Gatherer
from isac_gym.io.tables.keys import Key, labels_of
from isac_gym.io.tables.pivot import Pivoted, pivot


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

    def read(self, source: Source, address: str | None, levels: Levels) -> Measured:
        files_axis = self._files_axis(source)
        gatherer = Gatherer(self.columns, self.slot_seconds is not None, source.max_gib)
        wanted = self.columns.headings
        source.for_each_file(lambda file: gatherer.add(file.table(address, wanted)))
        table = gatherer.finish()
        keys = dict(table.keys)
        if files_axis is not None:
            files = Key(table.files, np.array(source.file_names, object))
            keys[files_axis] = keys[files_axis].within(files) if files_axis in keys else files
        if self.trace_ids is not None:
            traces = self._traces(table, source)
            keys["batch"] = traces.within(keys["batch"]) if "batch" in keys else traces
        if "tx" in keys and len(keys["tx"].labels) > MAX_CHAINS:
            raise FileError(
                f"its column for tx has {len(keys['tx'].labels):,} labels, past the size limit of {MAX_CHAINS:,} "
                "chains; check --columns"
            )
        if levels.lack_phases and "rx" in keys and len(keys["rx"].labels) > 1:
            raise FileError("powers have no phases, so they serve one rx antenna only; in --columns, call rx batch")
        found = pivot(table, keys, self.slot_seconds, levels.in_decibels, source.max_gib)
        if found.n_unreported and levels.missing is None and not source.skip_invalid:
            raise FileError(
                f"it has no row for {found.first_unreported}, and lacks {found.n_unreported:,} in all; --missing LEVEL "
                "fills them with that level, as --missing -120 does, and --missing hold with the chain's last one"
            )
        return self._measured(found, table, source)

    def _files_axis(self, source: Source) -> str | None:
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

    def _traces(self, table: Gathered, source: Source) -> Key:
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

    def _measured(self, found: Pivoted, table: Gathered, source: Source) -> Measured:
        given = arrange(found.array, found.axes, CHANNEL, "the table", matlab=False)
        if given.values.shape[-1] > MAX_CHAINS:
            raise FileError(f"its rows have {given.values.shape[-1]:,} values, past the limit of {MAX_CHAINS:,} chains")
        present = np.ones(given.values.shape[:2], bool)
        if found.lengths is not None:
            present = np.arange(given.values.shape[1]) < found.lengths[:, None]
        is_real = not np.iscomplexobj(found.array)
        lines = [f"{source}: {len(table.values):,} rows make {given}; {'real' if is_real else 'complex'}"]
        if self.slot_seconds is not None:
            lines.append(f"slots of {self.slot_seconds:g} s, from the first timestamp of each trace")
        chains, realizations = (tuple(found.labels[axis]) if axis in found.labels else None for axis in ("tx", "batch"))
        if chains is not None:
            lines.append(f"the chains, from 0, are labelled {listed([quote(label) for label in chains], most=12)}")
        given = dataclasses.replace(given, present=present)
        return Measured(
            given,
            "the column of values",
            is_real,
            table.captions,
            lines,
            chains,
            realizations,
            found.labels.get("time"),
        )


def _are_stacked(table: Gathered, ids: Key, changes: np.ndarray) -> bool:
    """Whether an id that comes back is another trace: time goes on through all rows, or the id's own times repeat."""
    times = table.keys["time"].codes if table.seconds is None else table.seconds
    steps = np.diff(times)
    if np.all(steps >= 0):
        return bool(np.all(steps[changes - 1] > 0))
    columns = [ids.codes, times, *(key.codes for key in table.keys.values())]
    order = np.lexsort(columns)
    return bool(np.all([np.diff(column[order]) == 0 for column in columns], axis=0).any())
