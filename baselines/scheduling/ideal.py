"""The reference that shortfalls are measured from. No scheduler can play as it does."""

from collections.abc import Iterator

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import swap
from isac_gym.envs.scene.episodes import Episodes


def play_ideal(episodes: Episodes) -> Iterator[Array]:
    """Step episodes that were made with `ideal=True`, by `swap` on each slot's true channel, and yield the rewards."""
    task = episodes.task
    while not episodes.done:
        episodes.world.advance()
        problems = episodes.world.problem().replace(channel_estimate=None, csi_error_db=None)
        active = np.zeros_like(episodes.active)
        np.put_along_axis(active, swap(problems, task.k, objective=task.objective).indices, True, axis=1)
        yield episodes.play(active)
