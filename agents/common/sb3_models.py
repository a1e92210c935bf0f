"""Opening what Stable-Baselines3 saves: a model's zip, and the statistics of `VecNormalize`. Both hold pickles."""

import json
import pickle
import zipfile
from pathlib import Path

from gymnasium import spaces
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

from isac_gym.agents.common.runtime import global_random_state_kept

# A zip names its policy's class, but not its algorithm. Three algorithms share a class, and there an attribute that
# the model saved tells them apart. The first match counts.
_ALGORITHMS: tuple[tuple[type[BaseAlgorithm], type[BasePolicy], str | None], ...] = (
    (MaskablePPO, MaskableActorCriticPolicy, None),
    (RecurrentPPO, RecurrentActorCriticPolicy, None),
    (TRPO, ActorCriticPolicy, "cg_max_steps"),
    (PPO, ActorCriticPolicy, "clip_range"),
    (A2C, ActorCriticPolicy, None),
    (QRDQN, QRDQNPolicy, None),
    (DQN, DQNPolicy, None),
)


def load_model(path: Path, statistics: Path | None) -> BaseAlgorithm:
    try:
        algorithm = _algorithm_of(path)
        with global_random_state_kept():
            model = None if algorithm is None else algorithm.load(path, device="cpu")
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} cannot be loaded: {_cause(error)}; load it yourself and pass the model") from None
    if model is None:
        names = ", ".join(algorithm.__name__ for algorithm, _, _ in _ALGORITHMS)
        raise ValueError(f"{path} is not a saved model of {names}; load it yourself and pass the model")
    if statistics is not None:
        # SB3's own way to attach them needs a live environment, which would then belong to the model.
        model._vec_normalize_env = _load_statistics(statistics, model)
    return model


def _algorithm_of(path: Path) -> type[BaseAlgorithm] | None:
    with zipfile.ZipFile(path) as archive:
        saved = dict(json.loads(archive.read("data"))) if "data" in archive.namelist() else {}
    if "policy_class" not in saved:
        return None
    policy = json_to_data(json.dumps({"policy_class": saved["policy_class"]}))["policy_class"]
    for algorithm, base, attribute in _ALGORITHMS:
        if issubclass(policy, base) and (attribute is None or attribute in saved):
            return algorithm
    return None


def _load_statistics(path: Path, model: BaseAlgorithm) -> VecNormalize:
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


def _shapes(space: spaces.Space) -> object:
    return {key: part.shape for key, part in space.items()} if isinstance(space, spaces.Dict) else space.shape


def _cause(error: Exception) -> str:
    first_line, _, _ = str(error).partition("\n")
    return f"{type(error).__name__}: {first_line}"
