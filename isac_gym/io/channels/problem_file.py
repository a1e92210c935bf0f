"""The problems of a file, and the description of what was understood."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from isac_gym.io.channels.validity import equal_stretches
from isac_gym.model.problem import Problem, from_record, record_of

_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class ProblemFile:
    """The problems in a file, and what was understood of it.

    Realizations are numbered from 0, in C order over the file's batch axes, and keep their numbers when others are
    skipped. `np.unravel_index(numbers, batch_shape)` gives their indices along those axes. In a file with a time axis,
    each realization is a trace.
    """

    problems: Problem
    """With one batch axis, even if the file holds one matrix; with a time axis, (trajectories, slots)."""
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
    """With a time axis, each problem's index along it, in the shape of the batch."""
    cuts: np.ndarray | None = field(default=None, repr=False)
    """With a time axis, the realization and slot of each invalid snapshot, (count, 2)."""
    snapshots: "ProblemFile | None" = field(default=None, repr=False)
    """With a time axis, every valid slot on one batch axis, with its own entry in `numbers` and `slots`."""


def make_file(
    problems: Problem,
    numbers: np.ndarray,
    batch_shape: tuple[int, ...],
    lines: list[str],
    notes: list[str],
    *,
    slots: np.ndarray | None = None,
    invalid: np.ndarray | None = None,
    guards: np.ndarray | None = None,
) -> ProblemFile:
    """From the valid snapshots on one batch axis. `invalid` lists the others' realizations and slots."""
    invalid = np.zeros((0, 2), int) if invalid is None else invalid
    guards = np.zeros(0, int) if guards is None else guards
    is_zero = ~problems.channel.reshape(len(problems), -1).any(axis=1)
    skipped, remarks = np.setdiff1d(invalid[:, 0], numbers), []
    if len(guards):
        remarks.append(f"{_count(len(guards), 'guard subcarrier')} left out, NaN or zero throughout: {_runs(guards)}")
    if slots is None:
        for what, found in (("skipped for NaN or Inf", skipped), ("all-zero (blocked), and kept", numbers[is_zero])):
            if len(found):
                remarks.append(f"{len(found)} {what}: realization{'s' * (len(found) > 1)} {listed(found)}")
        description = "\n".join([*lines, _summary(_count(len(problems), "problem"), problems, notes), *remarks])
        return ProblemFile(problems, numbers, batch_shape, skipped, numbers[is_zero], description, guards)

    if len(invalid):
        remarks.append(f"cut at {_count(len(invalid), 'slot')} with NaN or Inf: {_by_trace(*invalid.T)}")
    if is_zero.any():
        places = _by_trace(numbers[is_zero], slots[is_zero])
        remarks.append(f"{_count(is_zero.sum(), 'slot')} all-zero (blocked), and kept: {places}")
    count = f"{_count(len(problems), 'slot')} in {_count(len(np.unique(numbers)), 'trace')}"
    description = "\n".join([*lines, _summary(count, problems, notes), *remarks])
    blocked = np.setdiff1d(numbers, numbers[~is_zero])
    snapshots = ProblemFile(problems, numbers, batch_shape, skipped, blocked, description, guards, slots, invalid)
    return _as_trajectories(snapshots, slots, lines, notes, remarks)


def _as_trajectories(
    snapshots: ProblemFile, slots: np.ndarray, lines: list[str], notes: list[str], remarks: list[str]
) -> ProblemFile:
    numbers, rows = snapshots.numbers, equal_stretches(snapshots.numbers, slots)
    if rows.size == len(numbers):
        problems = from_record(record_of(snapshots.problems)._replace(batch_shape=rows.shape))
    else:
        problems, rest = snapshots.problems[rows], np.setdiff1d(np.arange(len(numbers)), rows)
        left_out = f"{_count(len(rest), 'valid slot')} left out, so that all trajectories have one length"
        remarks = [*remarks, f"{left_out}: {_by_trace(numbers[rest], slots[rest])}"]
    count = f"{len(rows)} trajector{'ies' if len(rows) > 1 else 'y'} with {rows.shape[1]} slots"
    return dataclasses.replace(
        snapshots,
        problems=problems,
        numbers=numbers[rows[:, 0]],
        slots=slots[rows],
        skipped=np.union1d(snapshots.skipped, np.setdiff1d(numbers, numbers[rows])),
        blocked=np.intersect1d(snapshots.blocked, numbers[rows]),
        description="\n".join([*lines, _summary(count, problems, notes), *remarks]),
        snapshots=snapshots,
    )


def _summary(count: str, problems: Problem, notes: list[str]) -> str:
    low, high = np.min(problems.snr_db), np.max(problems.snr_db)
    notes = [*notes, f"SNR {low:g} dB" if low == high else f"SNR {low:g} to {high:g} dB"]
    if problems.n_sense:
        notes += [f"communication weight {problems.comm_weight:g}", f"{problems.n_slots} slots"]
    else:
        notes.append("communication only")
    band = f" on {_count(problems.n_subcarriers, 'subcarrier')}" * problems.wideband
    return f"{count} of {problems.n_comm} rx x {problems.n_chains} tx chains{band}; {', '.join(notes)}"


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[object] | np.ndarray, separator: str = ", ", most: int = _MOST_SHOWN) -> str:
    return separator.join(map(str, items[:most])) + f"{separator}..." * (len(items) > most)


def _runs(indices: np.ndarray) -> str:
    """Ascending indices, with each run as first-last."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return listed([f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs], most=2 * _MOST_SHOWN)


def _by_trace(numbers: np.ndarray, slots: np.ndarray) -> str:
    traces = np.unique(numbers)[: _MOST_SHOWN + 1]
    parts = [(trace, slots[numbers == trace]) for trace in traces]
    return listed([f"slot{'s' * (len(own) > 1)} {_runs(own)} of trace {trace}" for trace, own in parts], "; ")
