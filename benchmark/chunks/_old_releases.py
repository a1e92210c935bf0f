"""What it takes to resume the chunk folders of old releases.

Two hashes cannot always be made again. One is of the private attributes of any problem or environment that a selector
holds. The other is of the problems' bytes, whose last bits differ between CPUs. In folders of the first release, it
covers the covariances, which are now built from factors.
"""

import functools
import hashlib
import json
import os
import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, baselines
from isac_gym._version import __version__
from isac_gym.benchmark.chunks._checkpoint import Arrays, stored_settings
from isac_gym.benchmark.chunks._fingerprint import Items, parts
from isac_gym.benchmark.chunks._identity import OPAQUE, SCENARIO_FIELDS, later_fields

_TOLERANCE = 1e-9  # within which a stored result counts as computed again


def without_later_fields(settings: Any) -> Any:
    """JSON settings in which each `asdict` or `repr` of a Scenario has lost its later fields, where at default."""
    if isinstance(settings, list):
        return [without_later_fields(item) for item in settings]
    if isinstance(settings, str) and "Scenario(" in settings:
        for name, default in later_fields().items():
            settings = re.sub(re.escape(f", {name}={default!r}") + "(?=[,)])", "", settings)
    if not isinstance(settings, dict):
        return settings
    idle = later_fields() if settings.keys() >= set(SCENARIO_FIELDS) else {}
    idle = {name: list(default) if isinstance(default, tuple) else default for name, default in idle.items()}
    return {key: without_later_fields(item) for key, item in settings.items() if key not in idle or item != idle[key]}


def is_from_old_release(folder: str | os.PathLike[str] | None) -> bool:
    """Whether a folder holds a run of format version 1."""
    return stored_settings(folder) is not None and _manifest(Path(folder or ""))["version"] == 1


def _manifest(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "run.json").read_bytes())


class Origin:
    """The release that began a folder, and so which changes in its settings may be no changes at all."""

    def __init__(self, folder: Path, stored: dict[str, Any], wanted: dict[str, Any], items: Items) -> None:
        # Only the first release counted its version among the settings.
        self._is_first = "isac_gym" in stored and "isac_gym" not in wanted
        self._is_other = _manifest(folder).get("begun_by") != __version__
        self._hashed = items if is_from_old_release(folder) and isinstance(items, Problem) else None

    def explains(self, name: str, old: object, new: object) -> bool:
        """Whether that release wrote `old` for the very setting that is now `new`."""
        if name == "items":
            return self._hashed is not None and old == _byte_hash(self._hashed, dense=self._is_first)
        return self._is_first and (name == "isac_gym" or new == f"{old}{OPAQUE}")

    def leaves_open(self, name: str, old: object, new: object) -> bool:
        """Whether two texts differ only in a hash that cannot be made again."""
        if name == "items":
            return self._hashed is not None and str(old).startswith(f"{len(self._hashed)} problems,")
        is_opaque = self._is_other and str(new).endswith(OPAQUE)
        return is_opaque and old is not None and _before_hash(old) == _before_hash(new)

    @property
    def hashed_covariances(self) -> bool:
        """Then the hash of the problems differs on any CPU, and is no sign that they have changed."""
        items = self._hashed
        return self._is_first and items is not None and not items.wideband and items[:1].trm_factors is not None


def _byte_hash(problems: Problem, dense: bool) -> str:
    """The fingerprint of format version 1. `dense` hashes covariances even for factors."""
    digest = hashlib.sha256()
    for part in parts(problems):
        digest.update(repr((part.n_slots, part.comm_weight, part.csi_error_db, part.channel.shape)).encode())
        factors = None if dense else part.trm_factors
        sensing = part.trm_covariance if factors is None else factors
        for array in (part.channel, part.channel_estimate, sensing, part.snr_db):
            digest.update(b"none" if array is None else np.asarray(array).tobytes())
    return f"{len(problems)} problems, sha256 {digest.hexdigest()[:16]}"


def _before_hash(text: object) -> str:
    return str(text).removesuffix(OPAQUE).rpartition(" ")[0]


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
        is_settled = True
        for start, arrays in finished.items():
            scores = _rescored(problems_of(start), arrays)
            if scores is None:
                is_settled = False
            elif not _agree({name: arrays[name] for name in scores}, scores):
                return False
        if is_settled:
            first = min(finished)
            if not _is_still_chosen(finished[first], functools.partial(compute, first)):
                return False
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


def _rescored(problems: Problem, arrays: Arrays) -> Arrays | None:
    """The scores that a chunk of `evaluate` or `select` would have on these problems. None for any other chunk."""
    if arrays.keys() >= {"indices", "objective", "gcs", "proven"}:
        indices = arrays["indices"].swapaxes(0, 1)
        k = indices.shape[-1]
        failed = indices[..., 0] < 0
        objective = np.where(failed, np.nan, problems.objective(np.where(failed[..., None], np.arange(k), indices)))
        return {"objective": objective.T, "gcs": baselines.gcs(problems, k).objective}
    if arrays.keys() >= {"indices", "objective", "comm_mi", "sense_mi"} and problems.channel_estimate is None:
        return {name: getattr(problems, name)(arrays["indices"]) for name in ("objective", "comm_mi", "sense_mi")}
    return None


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
