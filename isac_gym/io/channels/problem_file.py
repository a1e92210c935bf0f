"""The problems of a file, and the description of what was understood."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from isac_gym.io._wording import MOST_SHOWN, counted, listed, listed_runs
from isac_gym.io.channels.validity import equal_stretches, stretches_of
from isac_gym.model.problem import Problem, from_record, record_of


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """The problems in a file, and what was understood of it.

    Realizations are numbered from 0, in C order over the file's batch axes, and keep their numbers when others are
    skipped. `np.unravel_index(numbers, batch_shape)` gives their indices along those axes. In a file with a time axis,
    each realization is a trace, and `traces` is what to pass as `trajectories=`.
    """

    problems: Problem | Any  # Any, so that code for one batch need not rule out the list to pass a type checker.
    """With one batch axis, even if the file holds one matrix. With a time axis it is (trajectories, slots), which
    leaves out slots where NaN cuts an array's traces unequally; for traces stored at several lengths it is `traces`."""
    numbers: np.ndarray = field(repr=False)
    """The number of each problem's or trajectory's realization."""
    batch_shape: tuple[int, ...]
    """The lengths of the file's batch axes."""
    skipped: np.ndarray = field(repr=False)
    """The numbers of the realizations left out whole."""
    blocked: np.ndarray = field(repr=False)
    """The numbers of the all-zero realizations, which are kept."""
    description: str
    guards: np.ndarray = field(default_factory=lambda: np.zeros(0, int), repr=False)
    """The guard subcarriers that were left out."""
    slots: np.ndarray | None = field(default=None, repr=False)
    """With a time axis, each problem's index along it, in the shape of the batch; for a list, one after another."""
    cuts: np.ndarray | None = field(default=None, repr=False)
    """With a time axis, the realization and slot of each invalid snapshot, (count, 2)."""
    snapshots: "ProblemFile | None" = field(default=None, repr=False)
    """With a time axis, every valid slot on one batch axis, with its own entry in `numbers` and `slots`."""
    labels: tuple[str, ...] | None = field(default=None, repr=False)
    """What a long table calls each chain."""
    realization_labels: tuple[str, ...] | None = field(default=None, repr=False)
    """By a realization's number: its label in a long table, its trace id, or the name of its file."""
    slot_labels: np.ndarray | None = field(default=None, repr=False)
    """By realization and slot: its label in a long table, or the name of its file."""

    @cached_property
    def traces(self) -> list[Problem] | None:
        """With a time axis, each unbroken stretch of two or more valid slots, whole, and in the file's order."""
        if self.slots is None:
            return None
        flat = (self.snapshots or self).problems
        return [flat[start : start + length] for start, length in zip(*self._stretches(), strict=True)]

    @property
    def trace_numbers(self) -> np.ndarray:
        """The realization of each of `traces`. It repeats where NaN cut a trace in two."""
        return (self.snapshots or self).numbers[self._stretches()[0]]

    @property
    def first_slots(self) -> np.ndarray:
        """The index, along the file's time axis, at which each of `traces` begins."""
        return np.asarray((self.snapshots or self).slots)[self._stretches()[0]]

    @property
    def is_ragged(self) -> bool:
        """Whether `traces` differ in length."""
        return self.slots is not None and bool(np.ptp(self._stretches()[1]))

    def _stretches(self) -> tuple[np.ndarray, np.ndarray]:
        flat = self.snapshots or self
        if flat.slots is None:
            raise ValueError("the file has no traces; name their axis time")
        starts, lengths = stretches_of(flat.numbers, flat.slots)
        return starts[lengths > 1], lengths[lengths > 1]


@dataclass
class Account:
    """A description as it is gathered: lines on the file, notes after the problems' sizes, and remarks below."""

    lines: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def around(self, count: str, problems: Problem) -> list[str]:
        return [*self.lines, _summary(count, problems, self.notes), *self.remarks]


def of_realizations(
    problems: Problem, numbers: np.ndarray, batch_shape: tuple[int, ...], account: Account, skipped: np.ndarray
) -> ProblemFile:
    """The result for a file without a time axis. `problems` are its valid realizations."""
    blocked = numbers[_is_zero(problems)]
    lines = account.around(counted(len(problems), "problem"), problems)
    for what, found in ("skipped for NaN or Inf", skipped), ("all-zero (blocked), and kept", blocked):
        if len(found):
            lines.append(f"{len(found)} {what}: {'realization' if len(found) == 1 else 'realizations'} {listed(found)}")
    return ProblemFile(problems, numbers, batch_shape, skipped, blocked, "\n".join(lines))


def of_snapshots(
    problems: Problem,
    numbers: np.ndarray,
    slots: np.ndarray,
    batch_shape: tuple[int, ...],
    account: Account,
    cuts: np.ndarray,
) -> ProblemFile:
    """The result with the valid slots of all traces on one batch axis. `cuts` lists the invalid ones."""
    is_zero = _is_zero(problems)
    count = f"{counted(len(problems), 'slot')} in {counted(len(np.unique(numbers)), 'trace')}"
    lines = account.around(count, problems)
    if len(cuts):
        lines.append(f"cut at {counted(len(cuts), 'slot')} with NaN or Inf: {_by_trace(*cuts.T)}")
    if is_zero.any():
        places = _by_trace(numbers[is_zero], slots[is_zero])
        lines.append(f"{counted(is_zero.sum(), 'slot')} all-zero (blocked), and kept: {places}")
    skipped = np.setdiff1d(cuts[:, 0], numbers)
    blocked = np.setdiff1d(numbers, numbers[~is_zero])
    return ProblemFile(problems, numbers, batch_shape, skipped, blocked, "\n".join(lines), slots=slots, cuts=cuts)


def as_one_batch(snapshots: ProblemFile) -> ProblemFile:
    """The trajectories of one length that keep the most steps."""
    assert snapshots.slots is not None
    rows = equal_stretches(snapshots.numbers, snapshots.slots)
    if rows.size == len(snapshots.numbers):
        problems = from_record(record_of(snapshots.problems)._replace(batch_shape=rows.shape))
    else:
        problems = snapshots.problems[rows]
    count = f"{counted(len(rows), 'trajectory', 'trajectories')} with {rows.shape[1]} slots"
    return _of_trajectories(snapshots, problems, rows, rows[:, 0], count, "so that all trajectories have one length")


def as_whole_traces(snapshots: ProblemFile) -> ProblemFile:
    """Every trace whole: one batch if they have one length, and otherwise a list."""
    if not snapshots.is_ragged:
        return as_one_batch(snapshots)
    starts, lengths = snapshots._stretches()
    rows = np.concatenate([np.arange(start, start + length) for start, length in zip(starts, lengths, strict=True)])
    count = f"{len(starts)} trajectories with {lengths.min()} to {lengths.max()} slots ({len(rows)} in all)"
    whole = _of_trajectories(snapshots, snapshots.traces, rows, starts, count, "as a slot on its own has no step")
    vars(whole)["traces"] = whole.problems
    return whole


def _of_trajectories(
    snapshots: ProblemFile,
    problems: Problem | list[Problem] | None,
    rows: np.ndarray,
    starts: np.ndarray,
    count: str,
    why: str,
) -> ProblemFile:
    """`problems` are these `rows` of the snapshots, and `why` says what became of the rest."""
    numbers = snapshots.numbers
    slots = np.asarray(snapshots.slots)
    in_traces = f"\n{counted(len(numbers), 'slot')} in {counted(len(np.unique(numbers)), 'trace')} of "
    before, _, after = snapshots.description.rpartition(in_traces)
    description = f"{before}\n{count} of {after}"
    if len(rest := np.setdiff1d(np.arange(len(numbers)), rows)):
        description += f"\n{counted(len(rest), 'valid slot')} left out, {why}: {_by_trace(numbers[rest], slots[rest])}"
    return dataclasses.replace(
        snapshots,
        problems=problems,
        numbers=numbers[starts],
        slots=slots[rows],
        skipped=np.union1d(snapshots.skipped, np.setdiff1d(numbers, numbers[starts])),
        blocked=np.intersect1d(snapshots.blocked, numbers[starts]),
        description=description,
        snapshots=snapshots,
    )


def _is_zero(problems: Problem) -> np.ndarray:
    return np.logical_not(problems.channel.reshape(len(problems), -1).any(axis=1))


def _summary(count: str, problems: Problem, notes: Sequence[str]) -> str:
    low, high = np.min(problems.snr_db), np.max(problems.snr_db)
    notes = [*notes, f"SNR {low:g} dB" if low == high else f"SNR {low:g} to {high:g} dB"]
    if problems.n_sense:
        notes += [f"communication weight {problems.comm_weight:g}", f"{problems.n_slots} slots"]
    else:
        notes.append("communication only")
    band = f" on {counted(problems.n_subcarriers, 'subcarrier')}" if problems.wideband else ""
    return f"{count} of {problems.n_comm} rx x {problems.n_chains} tx chains{band}; {', '.join(notes)}"


def _by_trace(numbers: np.ndarray, slots: np.ndarray) -> str:
    parts = []
    for trace in np.unique(numbers)[: MOST_SHOWN + 1]:
        own = slots[numbers == trace]
        parts.append(f"{'slot' if len(own) == 1 else 'slots'} {listed_runs(own)} of trace {trace}")
    return listed(parts, "; ")
