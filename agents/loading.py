"""Finding an agent by name or path."""

import os
import zipfile
from pathlib import Path
from typing import Any, overload

from isac_gym._support.checks import check_choice
from isac_gym._support.shipped import SHIPPED_AGENTS, SceneAgentName, SelectorAgentName, TrackingAgentName
from isac_gym.agents.common.sb3_models import load_model
from isac_gym.agents.common.storage import StoredAgent, damage_named, description_path, read_description
from isac_gym.agents.kinds import KINDS
from isac_gym.agents.scene.agent import SceneAgent
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.tracking.agent import TrackingAgent

SHIPPED = Path(__file__).parent / "weights"


@overload
def load(name_or_path: SelectorAgentName) -> Agent: ...
@overload
def load(name_or_path: TrackingAgentName) -> TrackingAgent: ...
@overload
def load(name_or_path: SceneAgentName) -> SceneAgent: ...
@overload
def load(
    name_or_path: str | os.PathLike[str],
    *,
    allow_pickle: bool = False,
    vec_normalize: str | os.PathLike[str] | None = None,
) -> Agent | TrackingAgent | SceneAgent | Any: ...  # a zip gives a model of Stable-Baselines3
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

    A zip may hold PPO, MaskablePPO, RecurrentPPO, TRPO, A2C, DQN or QRDQN.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise ValueError(f"an agent is loaded by its name or path, not by a {type(name_or_path).__name__}")
    path = SHIPPED / f"{name_or_path}.json" if name_or_path in SHIPPED_AGENTS else Path(name_or_path).expanduser()
    if not path.exists():
        names = f"{', '.join(SHIPPED_AGENTS)} (general serves any suite of known channels)"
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
    return load_model(path, None if vec_normalize is None else Path(vec_normalize).expanduser())


def _read(path: Path) -> StoredAgent:
    description = read_description(path)
    kinds = {network: kind for kind in KINDS for network in kind.networks}
    with damage_named(path):
        return kinds[check_choice("network", description.header["network"], kinds)].read(description)
