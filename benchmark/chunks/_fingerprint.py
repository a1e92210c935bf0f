"""Text that changes whenever the items of a run do, and that another CPU makes again to within rounding.

A hash would not do: normalized channels, beams and targets' responses are computed, and CPUs differ in their last bits.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from isac_gym import Problem
from isac_gym.benchmark.chunks._checksums import checksums, weights
from isac_gym.model.problem import from_record, record_of
from isac_gym.model.record import take
from isac_gym.tasks.traces import Traces

Items = range | Problem | Traces

_ENTRIES_AT_ONCE = 2**20
_SUMS = "; sums "
# A problem adds about 1 to each sum. Between CPUs, that differs by up to 1e-14, and with either sign.
_TOLERANCE = 1e-10


def fingerprint(items: Items, decimals: int = 12) -> str:
    """The count and a hash of the exact settings; then sums to which every problem adds as much, however weak it is."""
    if isinstance(items, range):
        return repr(items)
    problems = items.slots if isinstance(items, Traces) else items.flatten()
    layout = items.lengths.tolist() if isinstance(items, Traces) else items.batch_shape
    sizes = problems.channel.shape, problems.n_sense, problems.n_slots
    exact = hashlib.sha256(repr((layout, sizes, problems.comm_weight, problems.csi_error_db)).encode())
    figures = np.concatenate([_figures(part) for part in parts(problems)])
    signs = np.resize([1, -1], len(figures))  # so that rounding errors cancel, even if they all point one way
    sums = [math.fsum(column) for column in figures.T * signs * weights(len(figures))]
    rounded = " ".join(f"{round(value, decimals) + 0.0:.{decimals}f}" for value in sums)  # + 0.0 turns -0.0 into 0.0
    return f"{len(items)} problems, {exact.hexdigest()[:8]}{_SUMS}{rounded}"


def is_same(old: object, new: object) -> bool:
    """Whether two fingerprints of problems agree to within rounding."""
    old_head, _, old_sums = str(old).partition(_SUMS)
    new_head, _, new_sums = str(new).partition(_SUMS)
    if old_head != new_head or not old_sums or len(old_sums.split()) != len(new_sums.split()):
        return False
    differences = np.array(old_sums.split(), float) - np.array(new_sums.split(), float)
    return bool(np.abs(differences).max() <= _TOLERANCE)


def parts(problems: Problem) -> Iterator[Problem]:
    """Slices of a batch that are small, even with their covariances unpacked."""
    row_shape = problems.batch_shape[1:]
    row_size = math.prod(row_shape)
    blocks = (problems.n_sense + 1) * problems.n_subcarriers * row_size
    step = max(1, _ENTRIES_AT_ONCE // (blocks * problems.n_chains**2))
    for start in range(0, len(problems), step):
        # Not by slicing, whose time grows with the whole batch.
        numbers = np.arange(start * row_size, min(start + step, len(problems)) * row_size)
        yield from_record(take(record_of(problems), numbers.reshape(-1, *row_shape)))


def _figures(problems: Problem) -> np.ndarray:
    """For each problem, its SNR, and the direction and the size of each of its arrays."""
    sums, norms = checksums(problems)
    norms = np.where(norms > 0, norms, np.finfo(float).tiny)
    snr_db = np.broadcast_to(problems.snr_db, len(problems))
    return np.column_stack([snr_db, sums / norms, np.log(norms)])
