"""Feeding a model with Stable-Baselines3's `predict` the observations that it was trained on."""

import inspect
from collections.abc import Callable, Mapping

import numpy as np
from gymnasium import spaces

from isac_gym._support.types import Array
from isac_gym.envs.engine import Observation

WRAPPER_ADVICE = (
    "if it was trained behind wrappers that change observations, give it that environment again, "
    "as in PPO.load(path, env=wrapped), and they are applied"
)


def takes_masks(predict: Callable[..., object]) -> bool:
    return "action_masks" in inspect.signature(predict).parameters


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
