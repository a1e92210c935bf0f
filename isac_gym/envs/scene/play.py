"""Playing a scheduler on a batch of episodes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.models import Player
from isac_gym.envs.scene.engine import read_beams
from isac_gym.envs.scene.episodes import Episodes


def actions_of(policy: Any, episodes: Episodes) -> Iterator[Array]:
    """Step the episodes to their end by a policy with Stable-Baselines3's `predict`, and yield each step's rewards."""
    player = Player(policy, "scheduler")
    while not episodes.done:
        actions = player.act(episodes.observe(), episodes.world.slots == 0)
        yield episodes.step(read_beams(actions, *np.shape(episodes.active), episodes.task.k))
