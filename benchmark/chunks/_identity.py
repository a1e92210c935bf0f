"""The terms in which a chunk folder describes isac-gym's own functions and objects. They are part of its format.

A function is known by the first module that held it, and an object by its first attributes. So a folder stays valid
wherever they move and whatever fields they gain.
"""

import dataclasses
import functools
import importlib
from typing import Any

from isac_gym import Scenario
from isac_gym._old_releases import MOVED

# Ends the digest of a selector that holds one of our objects whose attributes differ from release to release.
OPAQUE = " with isac-gym objects"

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

SCENARIO_FIELDS = (
    *("n_tx", "n_chains", "n_comm", "n_sense", "n_paths", "n_targets", "domain"),
    *("snr_db", "n_slots", "comm_weight", "csi_error_db", "distance_range"),
)
_FIELDS = {
    "Scenario": SCENARIO_FIELDS,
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
    if base.__name__ == "Agent":
        result |= {name: part for name in ("objective", "constraint") if (part := getattr(value, name)) is not None}
    if base is Scenario:  # its further fields change the problems
        result |= {name: now for name, default in later_fields().items() if (now := getattr(value, name)) != default}
    if type(value) is not base:
        ours = {field.name for field in dataclasses.fields(base)}
        result |= {name: item for name, item in vars(value).items() if name not in ours}
    return result


def later_fields() -> dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(Scenario) if field.name not in SCENARIO_FIELDS}
