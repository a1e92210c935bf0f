"""Finding an agent by name or path."""

import os
import pickle
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from isac_gym._support.shipped import SELECTOR_AGENTS, TRACKING_AGENTS
from isac_gym.agents.common.storage import description_path, read_description
from isac_gym.agents.common.training_loop import global_random_state_kept
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.selection.files import read_agent
from isac_gym.agents.tracking.agent import ENVIRONMENT, TrackingAgent, read_tracking_agent

SHIPPED = Path(__file__).parent / "weights"
# A zip does not name its algorithm, but each has something of its own among its attributes. The first match counts.
_MARKS: tuple[tuple[str, Any], ...] = (
    ("Maskable", MaskablePPO),
    ("sb3_contrib.common.recurrent", RecurrentPPO),
    ('"cg_max_steps"', TRPO),
    ('"clip_range"', PPO),
    ('"n_quantiles"', QRDQN),
    ('"exploration_rate"', DQN),
    ('"gae_lambda"', A2C),
)


def load(
    name_or_path: str | os.PathLike[str],
    *,
    allow_pickle: bool = False,
    vec_normalize: str | os.PathLike[str] | None = None,
) -> Any:
    """A shipped agent, such as "general", or one saved at a path (its JSON file, or a folder with agent.json).

    A shipped name always means that agent; for a folder of that name, write "./antenna". A Stable-Baselines3 zip holds
    pickles, which can run any code, so it loads (as an SB3 model) only with `allow_pickle=True`. If it was trained
    under `VecNormalize`, `vec_normalize` names the statistics that were saved, and `get_vec_normalize_env()` has them.
    """
    shipped = SELECTOR_AGENTS + TRACKING_AGENTS
    if not isinstance(name_or_path, str | os.PathLike):
        raise ValueError(f"an agent is loaded by its name or path, not by a {type(name_or_path).__name__}")
    path = SHIPPED / f"{name_or_path}.json" if name_or_path in shipped else Path(name_or_path).expanduser()
    if not path.exists():
        names = f"{', '.join(shipped)} (general serves any suite of known channels)"
        raise ValueError(f"no agent is at {str(path)!r}; give a path, or a shipped name: {names}")
    if vec_normalize is not None and not zipfile.is_zipfile(path):
        raise ValueError(f"vec_normalize (--vec-normalize) applies to a Stable-Baselines3 zip, not to {name_or_path}")
    if path.is_dir():
        if not description_path(path).is_file():
            raise ValueError(f"the folder {path} holds no agent.json")
        return _read(description_path(path))
    if path.suffix == ".safetensors":
        raise ValueError(f"{path} holds only tensors; give the agent's .json file, or its folder")
    if not zipfile.is_zipfile(path):
        return _read(path)
    if not allow_pickle:
        raise ValueError(
            f"{path} is a Stable-Baselines3 zip. It holds pickles, and loading those can run any code; "
            "if you trust the file, pass allow_pickle=True (--allow-pickle)"
        )
    model = _load_zip(path)
    if vec_normalize is not None:
        # SB3's own way to attach them needs a live environment, which would then belong to the model.
        model._vec_normalize_env = _load_statistics(Path(vec_normalize).expanduser(), model)
    return model


def _read(path: Path) -> Agent | TrackingAgent:
    if read_description(path).get("environment") == ENVIRONMENT:
        return read_tracking_agent(path)
    return Agent(*read_agent(path))


def _load_zip(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = archive.read("data").decode() if "data" in archive.namelist() else ""
        algorithm = next((algorithm for mark, algorithm in _MARKS if mark in data), None)
        if algorithm is not None:
            with global_random_state_kept():
                return algorithm.load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} cannot be loaded: {_cause(error)}; load it yourself and pass the model") from None
    names = ", ".join(algorithm.__name__ for _, algorithm in _MARKS)
    raise ValueError(f"{path} is not a saved model of {names}; load it yourself and pass the model")


def _load_statistics(path: Path, model: Any) -> VecNormalize:
    try:
        statistics = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} holds no saved VecNormalize statistics: {_cause(error)}") from None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} holds a {type(statistics).__name__}, not what VecNormalize.save writes")
    if _shapes(statistics.observation_space) != _shapes(model.observation_space):
        raise ValueError(f"{path} holds statistics of other observations than the model's")
    statistics.training = False
    return statistics


def _shapes(space: Any) -> Any:
    return {key: part.shape for key, part in space.items()} if hasattr(space, "items") else space.shape


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
