"""Checking the stored results of an old release's folder, where a hash in its settings cannot be made again."""

import warnings
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.benchmark.chunks._checkpoint import Arrays

_TOLERANCE = 1e-9


def results_hold(
    folder: Path,
    doubts: Collection[str],
    finished: dict[int, Arrays],
    compute: Callable[[int], Arrays],
    problems_of: Callable[[int], Problem] | None,
) -> bool:
    """Whether the stored chunks are those of this run, in spite of the settings named in `doubts`.

    With `problems_of`, which gives a chunk's problems, the stored selections are scored on them. Whatever that cannot
    settle is settled by computing chunks again.
    """
    again = {min(finished), max(finished)}
    if "items" in doubts and problems_of is None:
        again = set(finished)  # any one problem may have changed
    elif "items" in doubts and problems_of is not None:
        verdicts = {_scores_hold(problems_of(start), arrays) for start, arrays in finished.items()}
        first = min(finished)
        if False in verdicts or (verdicts == {True} and not _is_still_chosen(finished[first], partial(compute, first))):
            return False
        if verdicts == {True}:
            doubts = [name for name in doubts if name != "items"]
    if not doubts:
        return True
    if not all(_agree(finished[start], compute(start)) for start in sorted(again)):
        return False
    which = "all stored chunks" if len(again) == len(finished) else "the first and the last stored chunk"
    warnings.warn(
        f"{folder} is from an earlier release, whose hash of {next(iter(doubts))} cannot be compared; the run "
        f"resumes because {which} come out the same again",
        stacklevel=4,
    )
    return True


def _scores_hold(problems: Problem, arrays: Arrays) -> bool | None:
    """Whether a chunk of `evaluate` or `select` has the scores of these problems. None if it cannot tell."""
    if arrays.keys() >= {"indices", "objective", "gcs", "proven"}:
        indices = arrays["indices"].swapaxes(0, 1)
        k = indices.shape[-1]
        failed = indices[..., 0] < 0
        objective = np.where(failed, np.nan, problems.objective(np.where(failed[..., None], np.arange(k), indices)))
        scores = {"objective": objective.T, "gcs": baselines.gcs(problems, k).objective}
    elif arrays.keys() >= {"indices", "objective", "comm_mi", "sense_mi"} and problems.channel_estimate is None:
        scores = {name: getattr(problems, name)(arrays["indices"]) for name in ("objective", "comm_mi", "sense_mi")}
    else:
        return None
    return _agree({name: arrays[name] for name in scores}, scores)


def _is_still_chosen(stored: Arrays, compute: Callable[[], Arrays]) -> bool:
    """A change to chains that `select` left out moves none of its scores. In `evaluate` it moves GCS's."""
    if "gcs" in stored:
        return True
    fresh = compute()
    settled = np.ones(len(stored["objective"]), bool) & stored.get("optimal", True) & fresh.get("optimal", True)
    return _agree({"objective": stored["objective"][settled]}, {"objective": fresh["objective"][settled]})


def _agree(stored: Arrays, fresh: Arrays) -> bool:
    """Equal to rounding, apart from measured times."""

    def same(old: np.ndarray, new: np.ndarray) -> bool:
        if old.shape == new.shape and old.dtype.kind in "fc" and new.dtype.kind in "fc":
            return np.allclose(old, new, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True)
        return np.array_equal(old, new)

    return stored.keys() == fresh.keys() and all(same(stored[n], fresh[n]) for n in stored if n != "seconds")
