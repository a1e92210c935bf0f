"""The fixed episodes of a scene. They are drawn again when played; the data file holds the ideal row's sets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym.baselines.scheduling.ideal import play_ideal
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.benchmark.common.tables import count
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.model.presets import SCENE_PRESETS
from isac_gym.model.scene.models import Scene
from isac_gym.model.sets import complement, members
from isac_gym.tasks.reading import suite_task

SCENE_SUITES = tuple(SCENE_PRESETS)


@dataclass(frozen=True, eq=False, repr=False)
class SceneSuite:
    """A test set of a scene's episodes, in each slot of which at most `k` chains are on.

    `indices` (episodes, steps, k) holds the ideal row's sets: those of `swap` on each slot's true channel.
    """

    name: str
    version: int
    scene: Scene
    k: int
    sensing_price: float
    switch_cost: float
    chain_cost: float
    indices: np.ndarray
    _reward: np.ndarray  # the ideal row's mean, which depends on every channel, target, echo and estimate
    _checksums: np.ndarray  # of the last slot's channel and its estimate

    def verify(self, numbers: range) -> None:
        """Refuse episodes that are not the published ones."""
        episodes = _ideal_episodes(self.name, numbers)
        reward = np.mean(list(self._replay(episodes, numbers)), axis=0)
        rows = np.array(numbers)
        same = files.matches(episodes.world.problem(), self.name, self._checksums[rows], reward, self._reward[rows])
        if not same.all():
            raise files.differs(f"episode {rows[~same][0]}", self.name)

    def play_ideal(self, episodes: Episodes, numbers: range) -> Iterator[np.ndarray]:
        """Verify these episodes, and step them as the ideal row does. Their reward or objective may be another."""
        self.verify(numbers)
        has_own_objective = episodes.task.objective == suite_task(self.name).objective
        return self._replay(episodes, numbers) if has_own_objective else play_ideal(episodes)

    def _replay(self, episodes: Episodes, numbers: range) -> Iterator[np.ndarray]:
        for sets in self.indices[np.array(numbers)].swapaxes(0, 1):
            yield episodes.step(~complement(sets, self.scene.n_beams))

    def __repr__(self) -> str:
        size = f"{count(len(self.indices), 'episode')} of {self.scene.slots} slots"
        return f"<SceneSuite {self.name!r}, version {self.version}: {size}, {self.k} of {self.scene.n_beams} beams>"


def read_suite(name: str, folder: Path | None = None) -> SceneSuite:
    task = suite_task(name)
    scene = task.source.scene
    shapes = {"indices": (scene.slots - 1, task.k), "reward": (), "checksums": (3,)}
    indices, reward, checksums = files.read_arrays(name, folder, shapes)
    stored: dict[str, Any] = {"indices": indices.astype(np.int16), "_reward": reward, "_checksums": checksums}
    stored |= task.costs
    return SceneSuite(name, RECIPES[name].version, scene, task.k, **stored)


def build_suite(name: str, folder: Path, options: Mapping[str, Any]) -> Path:
    """Play the ideal row, with these options of `map_chunks`, and write the data file."""

    def verify(numbers: range) -> None:
        read_suite(name, folder).verify(numbers)

    return files.build(name, folder, _solve, verify, {**options, "chunk_size": 50})


def _ideal_episodes(name: str, numbers: range) -> Episodes:
    return Episodes(suite_task(name), files.suite_keys(name, numbers), ideal=True)


def _solve(name: str, numbers: range, start: int) -> dict[str, np.ndarray]:
    episodes = _ideal_episodes(name, numbers)
    rewards, sets = [], []
    for reward in play_ideal(episodes):
        rewards.append(reward)
        sets.append(members(episodes.active))
    sums = files.sums_of(episodes.world.problem(), name)
    return {"indices": np.stack(sets, axis=1), "reward": np.mean(rewards, axis=0), "checksums": sums}
