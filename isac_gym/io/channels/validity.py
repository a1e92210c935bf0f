"""What a file's channels lack: guard subcarriers, invalid realizations, and the cuts that they make in traces."""

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.channels.axes import Arranged


def finite_slots(values: np.ndarray) -> np.ndarray:
    """Which of `values` (realizations, slots, ...) are finite throughout."""
    return np.isfinite(values).reshape(*values.shape[:2], -1).all(axis=2)


def check_slots(count: int) -> None:
    if count < 2:
        raise FileError("its time axis has a single slot, and a trace needs at least two; name that axis batch")


def check_valid(
    given: Arranged, in_channel: np.ndarray, valid: np.ndarray, skip: bool, matlab: bool, filling: str
) -> None:
    """Refuse invalid snapshots, unless they may be skipped and others are left. The masks are (realizations, slots).

    `filling` is advice that applies to gaps in the channel.
    """
    is_usable = (valid[:, 1:] & valid[:, :-1]).any() if given.has_time else valid.any()
    invalid = given.is_present & ~valid
    if not invalid.any() or (skip and is_usable):
        return
    number, slot = np.argwhere(invalid)[0]
    count = f"{invalid.sum()} of {given.is_present.sum()}"
    if given.has_time:
        what = f"slot {slot} of trace {number}"
        count += " slots"
        advice = "pass --skip-invalid to cut the traces there" if is_usable else "no two valid slots are neighbours"
    else:
        what = f"realization {number}"
        advice = "pass --skip-invalid to go on without them" if is_usable else "none is left to use"
    if not given.is_wideband and not is_usable and np.isfinite(given.values).any():
        advice += "; NaN is left out along an axis only if it is named subcarrier"
    if not in_channel[number, slot] and np.isnan(given.values[number, slot]).any():
        advice += filling
    place = f"; at {_place(given, number, slot, matlab)}" if given.present is None else ""
    raise FileError(
        f"{what} (counted from 0{place}) has NaN or Inf in its "
        f"{'sensing' if in_channel[number, slot] else 'channel'}; {count} are invalid; {advice}"
    )


def _place(given: Arranged, number: int, slot: int, matlab: bool) -> str:
    """The subscripts of a snapshot, as the file's own program writes them."""
    indices = {
        name: iter(np.unravel_index(flat, given.lengths(name)) if given.lengths(name) else ())
        for name, flat in (("batch", number), ("time", slot))
    }
    base = 1 if matlab else 0
    place = ",".join(str(next(indices[axis]) + base) if axis in indices else ":" for axis in given.axes)
    return f"({place}) in MATLAB" if matlab else f"[{place}]"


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
