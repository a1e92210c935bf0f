"""RF-chain selection for MIMO integrated sensing and communication. Importing this registers its environments."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

import gymnasium

from isac_gym._old_releases import MOVED, AliasImporter
from isac_gym._support.threads import set_num_threads
from isac_gym._version import __version__
from isac_gym.model.mobility import Mobility
from isac_gym.model.power import PowerModel
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario

if TYPE_CHECKING:
    from isac_gym.io import load_problems, read_problems, save_problems

__all__ = [
    "Mobility",
    "PowerModel",
    "Problem",
    "Scenario",
    "__version__",
    "load_problems",
    "read_problems",
    "save_problems",
    "set_num_threads",
]

sys.meta_path.append(AliasImporter())

gymnasium.register(
    "ISACRFSelect-v0",
    entry_point="isac_gym.envs.select.env:ISACRFSelectEnv",
    vector_entry_point="isac_gym.envs.select.vector_env:ISACRFSelectVectorEnv",
)
gymnasium.register(
    "ISACRFTrack-v0",
    entry_point="isac_gym.envs.track.env:ISACRFTrackEnv",
    vector_entry_point="isac_gym.envs.track.vector_env:ISACRFTrackVectorEnv",
)
gymnasium.register(
    "ISACRFSelectRanked-v0",
    entry_point="isac_gym.envs.ranked.select:ISACRFSelectRankedEnv",
    vector_entry_point="isac_gym.envs.ranked.select:ISACRFSelectRankedVectorEnv",
)
gymnasium.register(
    "ISACRFTrackRanked-v0",
    entry_point="isac_gym.envs.ranked.track:ISACRFTrackRankedEnv",
    vector_entry_point="isac_gym.envs.ranked.track:ISACRFTrackRankedVectorEnv",
)
gymnasium.register(
    "ISACRFScene-v0",
    entry_point="isac_gym.envs.scene.env:ISACRFSceneEnv",
    vector_entry_point="isac_gym.envs.scene.env:ISACRFSceneVectorEnv",
)
gymnasium.register(
    "ISACRFSceneRanked-v0",
    entry_point="isac_gym.envs.ranked.scene:ISACRFSceneRankedEnv",
    vector_entry_point="isac_gym.envs.ranked.scene:ISACRFSceneRankedVectorEnv",
)


def __getattr__(name: str) -> Any:
    # On demand, since agents imports torch, and an episode needs none of the readers.
    if name in ("load_problems", "read_problems", "save_problems"):
        return getattr(importlib.import_module(f"{__name__}.io"), name)
    if (
        name in ("agents", "baselines", "benchmark", "constraints", "io", "objectives", "roaming", "scenes")
        or f"{__name__}.{name}" in MOVED
    ):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
