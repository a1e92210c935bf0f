"""The work on one chunk of a scene's episodes: play the ideal row, the rival and every entrant."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.scheduling.ideal import play_ideal
from isac_gym.benchmark.common.calls import Watch
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.over_time import Attempts, attempt_all
from isac_gym.benchmark.common.running import Arrays, Job, failure_arrays
from isac_gym.benchmark.common.suite_files import suite_keys
from isac_gym.benchmark.scene.means import episode_means
from isac_gym.benchmark.scene.results import IDEAL, RIVAL, SLOT_MEANS, TARGET_MEANS
from isac_gym.benchmark.scene.suites import SceneSuite
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.play import actions_of
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

_NOUN = "episode"


@dataclass(frozen=True, eq=False)
class SceneJob(Job):
    """Its items are the numbers of episodes. With walks, episode i plays walk i."""

    task: Task[Staged]
    suite: SceneSuite | None
    seed: int
    rival: Any

    def __call__(self, items: range, start: int) -> Arrays:
        with self.watched() as watch:
            with watch.running("the ideal row", _NOUN, start, len(items), is_ours=True):
                ideal = self._ideal(items)
            names = [name for name in (*SLOT_MEANS, *TARGET_MEANS, "measured") if name in ideal]
            shapes = {name: (len(items), len(self.entrants), *ideal[name].shape[1:]) for name in names}
            played = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
            attempts = [
                self._enter(entrant, items, {name: played[name][:, column] for name in names}, watch)
                for column, entrant in enumerate(self.entrants)
            ]
            with watch.running(RIVAL, _NOUN, start, len(items), is_ours=True):
                rival = self._rivals_rewards(items, played["reward"])
        return {
            **played,
            **{f"{IDEAL}_{name}": ideal[name] for name in SLOT_MEANS + TARGET_MEANS},
            **{name: ideal[name] for name in ("n_steps", "n_new", "targets")},
            "rival": rival,
            "seconds": np.column_stack([each.seconds for each in attempts]),
            **failure_arrays([each.messages for each in attempts], start),
        }

    def _episodes(self, numbers: range, ideal: bool = False) -> Episodes:
        if self.suite is None:
            keys = make_keys(check_seed(self.seed), Stream.USER, np.array(numbers))
        else:
            keys = suite_keys(self.suite.name, numbers)
        return Episodes(self.task, keys, np.array(numbers), ideal)

    def _ideal(self, numbers: range) -> Arrays:
        episodes = self._episodes(numbers, ideal=True)
        steps = play_ideal(episodes) if self.suite is None else self.suite.play_ideal(episodes, numbers)
        return episode_means(episodes, steps, self.measures)

    def _play(self, policy: Any, numbers: range) -> Arrays:
        episodes = self._episodes(numbers)
        return episode_means(episodes, actions_of(policy, episodes), self.measures)

    def _rivals_rewards(self, numbers: range, rewards: np.ndarray) -> np.ndarray:
        """Those of its own column, if it is an entrant."""
        for column, entrant in enumerate(self.entrants):
            if entrant.selector is self.rival and not np.isnan(rewards[:, column]).any():
                return rewards[:, column]
        return self._play(self.rival, numbers)["reward"]

    def _enter(self, entrant: Entrant, numbers: range, results: Arrays, watch: Watch) -> Attempts:
        """Write its means into `results`, where it does not fail."""

        def play(part: slice) -> int:
            means = self._play(entrant.selector, numbers[part])
            for name, values in results.items():
                values[part] = means[name]
            return int(means["n_steps"].sum())

        def warm_up() -> None:
            next(actions_of(entrant.selector, self._episodes(numbers[:1])))

        return attempt_all(entrant, watch, _NOUN, numbers, warm_up, play)
