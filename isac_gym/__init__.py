"""RF-chain selection for MIMO integrated sensing and communication. Importing this registers ISACRFSelect-v0."""

import importlib
from types import ModuleType

import gymnasium

from isac_gym._threads import set_num_threads
from isac_gym._version import __version__
from isac_gym.io import load_problems, read_problems, save_problems
from isac_gym.power import PowerModel
from isac_gym.problem import Problem
from isac_gym.scenario import Scenario

__all__ = [
    "PowerModel",
    "Problem",
    "Scenario",
    "__version__",
    "load_problems",
    "read_problems",
    "save_problems",
    "set_num_threads",
]

gymnasium.register(
    "ISACRFSelect-v0",
    entry_point="isac_gym.env:ISACRFSelectEnv",
    vector_entry_point="isac_gym.vector_env:ISACRFSelectVectorEnv",
)


def __getattr__(name: str) -> ModuleType:
    if name in ("agents", "baselines", "benchmark"):  # on demand, since agents imports torch
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
