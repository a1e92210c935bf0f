"""Whether a checkpoint folder holds this very run.

Equal settings prove it. Where they differ only in a hash that an old release made in another way, the stored results
themselves are checked.
"""

import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.benchmark.chunks._checkpoint import Arrays, Checkpoint, stored_settings
from isac_gym.benchmark.chunks._fingerprint import fingerprint
from isac_gym.benchmark.chunks._old_releases import Origin, without_later_fields

_TOLERANCE = 1e-9


class _Change(NamedTuple):
    name: str
    old: Any
    new: Any

    def __str__(self) -> str:
        return f"{self.name} was {json.dumps(self.old)} and is now {json.dumps(self.new)}"


def resume(
    folder: str | os.PathLike[str], settings: Mapping[str, Any], items: Any, size: int, compute: Callable[[int], Arrays]
) -> tuple[Checkpoint, dict[int, Arrays]]:
    """Open or create the folder, and read its chunks by their start. `compute` gives a chunk afresh."""
    store, stored = Checkpoint(folder), stored_settings(folder)
    wanted = {**settings, "items": fingerprint(items), "chunk_size": size}
    # Through JSON and back, so that tuples equal the lists that they were stored as.
    wanted = without_later_fields(json.loads(json.dumps(wanted, default=_plain)))
    if stored is None:
        store.create(wanted)
        return store, {}

    origin = Origin(store.folder, stored, wanted, items)
    changes = [change for change in _changes(stored, wanted, "") if not origin.explains(*change)]
    if certain := [change for change in changes if not origin.leaves_open(*change)]:
        raise _refusal(store, certain)
    finished = {start: arrays for start in range(0, len(items), size) if (arrays := store.read(start)) is not None}
    if changes and finished:
        _check_results(store, changes, finished, lambda start: items[start : start + size], compute)
    return store, finished


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise ValueError(f"settings must be JSON values, not {type(value).__name__}")


def _changes(old: Any, new: Any, name: str) -> Iterator[_Change]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from _changes(old.get(key), new.get(key), f"{name} {key}".strip())
    elif old != new:
        yield _Change(name, old, new)


def _refusal(store: Checkpoint, changes: list[_Change]) -> ValueError:
    return ValueError(
        f"{store.folder} holds a run with other settings ({'; '.join(map(str, changes[:4]))}); "
        "repeat the old settings to resume it, or give another checkpoint folder"
    )


def _check_results(
    store: Checkpoint,
    changes: list[_Change],
    finished: dict[int, Arrays],
    chunk: Callable[[int], Any],
    compute: Callable[[int], Arrays],
) -> None:
    """Score the stored selections on the problems. Where that cannot settle it, compute two chunks again."""
    doubts = changes
    if any(change.name == "items" for change in changes):
        verdicts = {_scores_hold(chunk(start), arrays) for start, arrays in finished.items()}
        first = min(finished)
        if False in verdicts or (verdicts == {True} and not _is_still_chosen(finished[first], partial(compute, first))):
            raise _refusal(store, changes)
        if verdicts == {True}:
            doubts = [change for change in changes if change.name != "items"]
    if not doubts:
        return
    for start in {min(finished), max(finished)}:
        if not _agree(finished[start], compute(start)):
            raise _refusal(store, doubts)
    warnings.warn(
        f"{store.folder} is from an earlier release, whose hash of {doubts[0].name} cannot be compared; the run "
        "resumes because the first and the last stored chunk come out the same again",
        stacklevel=4,
    )


def _scores_hold(problems: Problem, arrays: Arrays) -> bool | None:
    """Whether a chunk of `evaluate` or `select` has the scores of these problems. None if it cannot tell."""
    if arrays.keys() >= {"indices", "objective", "gcs", "proven"}:
        indices, k = arrays["indices"].swapaxes(0, 1), arrays["indices"].shape[-1]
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
