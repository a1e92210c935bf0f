"""What it takes to resume the chunk folders of old releases.

They name our functions by module and digest our objects by attribute. Describing them in those same terms,
wherever they live now and whatever fields they have gained, keeps every such folder valid.

Two hashes cannot always be made again. One is of the private attributes of any problem or environment that a selector
holds. The other is of the problems' bytes, whose last bits differ between CPUs. In folders of the first release, it
covers the covariances, which are now built from factors.
"""

import dataclasses
import functools
import hashlib
import importlib
import json
import os
import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario, baselines
from isac_gym._old_releases import MOVED
from isac_gym._version import __version__
from isac_gym.benchmark.chunks._checkpoint import Arrays, stored_settings
from isac_gym.benchmark.chunks._fingerprint import Items, parts

# Ends the digest of a selector that holds one of our objects whose attributes differ from release to release.
OPAQUE = " with isac-gym objects"
_TOLERANCE = 1e-9  # within which a stored result counts as computed again

_NAMES = {
    "arrays": "steering dft_codebook",
    "env": "ISACRFSelectEnv",
    "vector_env": "ISACRFSelectVectorEnv",
    "power": "PowerModel",
    "presets": "Preset preset",
    "problem": "Problem",
    "scenario": "Scenario",
    "_threads": "set_num_threads",
    "io._read": "ProblemFile read_problems",
    "io._sets": "save_problems load_problems",
    "baselines.denoised": "denoised_swap",
    "baselines.eigen": "ges",
    "baselines.energy": "EfficientSelection energy_efficiency most_efficient",
    "baselines.experts": "Demonstrations Expert",
    "baselines.greedy": "gcs dbs forward swap",
    "baselines.oracles": "exhaustive exact",
    "baselines.pipeline": "StagedSelection staged",
    "baselines.receive": "ReceiveSelection user_side transmit_side select_receive",
    "baselines.selection": "Selection ExactSelection batched",
    "baselines.simple": "fixed full random",
    "baselines.tradeoff": "ParetoBoundary pareto",
    "benchmark.chunks": "map_chunks",
    "benchmark.policy": "Policy",
    "benchmark.report": "Report",
    "benchmark.results": "Comparison Failure",
    "benchmark.suites": "Suite load_suite",
    "agents.agent": "Agent",
    "agents.loading": "load",
    "agents.networks": "EquivariantNetwork PlainNetwork",
    "agents.policy": "EquivariantPolicy",
}
_HOMES = {name: f"isac_gym.{home}" for home, names in _NAMES.items() for name in names.split()}
_OLD_PATHS = {new: old for old, new in reversed(MOVED.items())}

_SCENARIO_FIELDS = (
    *("n_tx", "n_chains", "n_comm", "n_sense", "n_paths", "n_targets", "domain"),
    *("snr_db", "n_slots", "comm_weight", "csi_error_db", "distance_range"),
)
_FIELDS = {
    "Scenario": _SCENARIO_FIELDS,
    "Agent": ("network", "masked", "provenance"),
    "Policy": ("function", "observation", "batched"),
}


def is_ours(value: Any) -> bool:
    """Whether isac-gym defines this function or class."""
    return str(getattr(value, "__module__", "")).partition(".")[0] == "isac_gym"


def module_name(name: str) -> str:
    """The path that a module had."""
    return _OLD_PATHS.get(name, name)


def home(value: Any) -> str | None:
    """The module of a function or class; for one of ours, the module that it had."""
    if not is_ours(value):
        return getattr(value, "__module__", None)
    path = value.__qualname__.split(".")
    if old := _HOMES.get(path[0]):
        # A namesake, such as the plain NumPy form of an algorithm, is another function.
        holder: Any = importlib.import_module("isac_gym" if "._" in old else old)
        found = functools.reduce(lambda owner, name: getattr(owner, name, None), path, holder)
        if getattr(found, "__func__", found) is value:
            return old
    return module_name(value.__module__)


def attributes(value: Any) -> dict[str, Any] | None:
    """The attributes of a Scenario, an Agent or a Policy, or of a user's subclass. None for any other object."""
    base = next((cls for cls in type(value).__mro__ if is_ours(cls) and cls.__name__ in _FIELDS), None)
    if base is None:
        return None
    result = {name: getattr(value, name) for name in _FIELDS[base.__name__]}
    if base.__name__ == "Agent" and value.objective is not None:
        result["objective"] = value.objective
    if base is Scenario:  # its further fields change the problems
        result |= {name: now for name, default in _later_fields().items() if (now := getattr(value, name)) != default}
    if type(value) is not base:
        ours = {field.name for field in dataclasses.fields(base)}
        result |= {name: item for name, item in vars(value).items() if name not in ours}
    return result


def without_later_fields(settings: Any) -> Any:
    """JSON settings in which each `asdict` or `repr` of a Scenario has lost its later fields, where at default."""
    if isinstance(settings, list):
        return [without_later_fields(item) for item in settings]
    if isinstance(settings, str) and "Scenario(" in settings:
        for name, default in _later_fields().items():
            settings = re.sub(re.escape(f", {name}={default!r}") + "(?=[,)])", "", settings)
    if not isinstance(settings, dict):
        return settings
    idle = _later_fields() if settings.keys() >= set(_SCENARIO_FIELDS) else {}
    idle = {name: list(default) if isinstance(default, tuple) else default for name, default in idle.items()}
    return {key: without_later_fields(item) for key, item in settings.items() if key not in idle or item != idle[key]}


def _later_fields() -> dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(Scenario) if field.name not in _SCENARIO_FIELDS}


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
        verdicts = {_scores_hold(problems_of(start), arrays) for start, arrays in finished.items()}
        first = min(finished)
        if False in verdicts or (
            verdicts == {True} and not _is_still_chosen(finished[first], functools.partial(compute, first))
        ):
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
