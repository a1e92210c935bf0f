"""Feeding a model with Stable-Baselines3's `predict` the observations that it was trained on."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from isac_gym._support.types import Array
from isac_gym.envs.engine import AnyObservation, Observation

WRAPPER_ADVICE = (
    "if it was trained behind wrappers that change observations, give it that environment again, "
    "as in PPO.load(path, env=wrapped), and they are applied"
)


def takes_masks(predict: Callable[..., object]) -> bool:
    return "action_masks" in inspect.signature(predict).parameters


class Player:
    """Asks a policy for its actions slot by slot, deterministically, and keeps its state. `noun` is for messages."""

    def __init__(self, policy: Any, noun: str) -> None:
        if not callable(getattr(policy, "predict", None)):
            raise ValueError(f"a {noun} needs Stable-Baselines3's predict(), which {type(policy).__name__} lacks")
        accepted = inspect.signature(policy.predict).parameters
        open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        options = {"deterministic": True} if open_ended or "deterministic" in accepted else {}
        self._predict = partial(policy.predict, **options)
        self._noun = noun
        self._state = None

    def act(self, observation: AnyObservation, starts: Array, **options: Array) -> Any:
        answer = self._predict(observation, state=self._state, episode_start=starts, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"a {self._noun}'s predict() must return (actions, state), not {type(answer).__name__}")
        actions, self._state = answer
        return actions


def matching_mode(space: spaces.Space, offered: Mapping[str, spaces.Dict]) -> str | None:
    """The first mode that feeds a model, also behind Gymnasium's FilterObservation or FlattenObservation."""
    for mode, whole in offered.items():
        if isinstance(space, spaces.Dict):
            if all(key in whole.spaces and part.shape in (None, whole[key].shape) for key, part in space.items()):
                return mode
        elif space.shape == (spaces.flatdim(whole),):
            return mode
    return None


def fitted(observations: Observation, space: spaces.Space, whole: spaces.Dict) -> Observation | Array:
    """A batch of observations from the space `whole`, filtered or flattened into `space`."""
    if isinstance(space, spaces.Dict):
        return {key: observations[key] for key in space}
    return np.concatenate([observations[key] for key in whole], axis=1)
