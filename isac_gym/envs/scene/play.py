"""Playing a scheduler on a batch of episodes."""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.scene.engine import read_beams
from isac_gym.envs.scene.episodes import Episodes


def actions_of(policy: Any, episodes: Episodes) -> Iterator[Array]:
    """Step the episodes to their end by a policy with Stable-Baselines3's `predict`, and yield each step's rewards."""
    if not callable(getattr(policy, "predict", None)):
        raise ValueError(f"a scheduler needs Stable-Baselines3's predict(), which {type(policy).__name__} lacks")
    accepted = inspect.signature(policy.predict).parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
    options = {"deterministic": True} if open_ended or "deterministic" in accepted else {}
    state = None
    while not episodes.done:
        answer = policy.predict(episodes.observe(), state=state, episode_start=episodes.world.slots == 0, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"a scheduler's predict() must return (actions, state), not {type(answer).__name__}")
        actions, state = answer
        yield episodes.step(read_beams(actions, *np.shape(episodes.active), episodes.task.k))
