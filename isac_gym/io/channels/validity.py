"""What a file's channels lack: guard subcarriers, invalid realizations, and the cuts that they make in traces."""

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.channels.axes import Arranged


def finite_slots(values: np.ndarray) -> np.ndarray:
    """Which of `values` (realizations, slots, ...) are finite throughout."""
    return np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2)


def guard_subcarriers(channel: np.ndarray) -> np.ndarray:
    """Those of (realizations, slots, F, N_c, N) that are NaN or zero throughout, unless all are."""
    if channel.shape[2] == 1:
        return np.zeros(0, int)
    is_guard = (np.isnan(channel) | (channel == 0)).all(axis=(0, 1, 3, 4))
    return np.flatnonzero(is_guard & ~is_guard.all())


def check_valid(given: Arranged, in_channel: np.ndarray, valid: np.ndarray, skip: bool, matlab: bool) -> None:
    """Refuse invalid snapshots, unless they may be skipped and others are left. The masks are (realizations, slots)."""
    is_usable = (valid[:, 1:] & valid[:, :-1]).any() if given.has_time else valid.any()
    if valid.all() or (skip and is_usable):
        return
    number, slot = np.unravel_index(np.argmin(valid), valid.shape)
    indices = {
        name: iter(np.unravel_index(flat, given.lengths(name)) if given.lengths(name) else ())
        for name, flat in (("batch", number), ("time", slot))
    }
    place = ",".join(str(next(indices[axis]) + matlab) if axis in indices else ":" for axis in given.axes)
    place = f"({place}) in MATLAB" if matlab else f"[{place}]"
    if given.has_time:
        what, count = f"slot {slot} of trace {number}", f"{(~valid).sum()} of {valid.size} slots"
        advice = "pass --skip-invalid to cut the traces there" if is_usable else "no two valid slots are neighbours"
    else:
        what, count = f"realization {number}", f"{(~valid).sum()} of {valid.size}"
        advice = "pass --skip-invalid to go on without them" if is_usable else "none is left to use"
    if "subcarrier" not in given.axes and not is_usable and np.isfinite(given.values).any():
        advice += "; NaN is left out along an axis only if it is named subcarrier"
    raise FileError(
        f"{what} (counted from 0; at {place}) has NaN or Inf in its "
        f"{'sensing' if in_channel[number, slot] else 'channel'}; {count} are invalid; {advice}"
    )


def stretches_of(numbers: np.ndarray, slots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and lengths of the runs of neighbouring slots, among snapshots in the file's order."""
    starts = np.flatnonzero(np.r_[True, (np.diff(numbers) != 0) | (np.diff(slots) != 1)])
    return starts, np.diff(np.r_[starts, len(numbers)])


def equal_stretches(numbers: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Snapshots (trajectories, T): the start of each run that has T slots, for the T that keeps the most steps.

    A run is never split, because each piece would begin by measuring all chains.
    """
    starts, lengths = stretches_of(numbers, slots)
    longest_first = np.sort(lengths)[::-1]
    length = longest_first[np.argmax((longest_first - 1) * np.arange(1, len(lengths) + 1))]
    return starts[lengths >= length, None] + np.arange(length)
