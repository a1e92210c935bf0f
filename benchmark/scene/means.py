"""Each episode's means over its slots, gathered as it is played, so that memory does not grow with the slots."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from isac_gym.benchmark.common.measures import Measures
from isac_gym.benchmark.common.running import Arrays
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.tasks.rewards import serve


class Arrivals:
    """Follows each target that enters the sector after initial access, until it is found or leaves."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self.present = self._in_sector()
        self._waiting = np.zeros_like(self.present)

    def _in_sector(self) -> np.ndarray:
        return ~np.isnan(self._episodes.world.targets[..., 0])

    def count(self) -> Arrays:
        """After a step: in each episode, the targets that are new, were just found, and are still waiting to be."""
        before, self.present = self.present, self._in_sector()
        arrived = self.present & ~before
        sought = arrived | (self._waiting & self.present)
        self._waiting = sought & ~self._episodes.found
        masks = {"new": arrived, "found": sought & ~self._waiting, "waiting": self._waiting}
        return {name: mask.sum(axis=1) for name, mask in masks.items()}


def episode_means(episodes: Episodes, steps: Iterable[np.ndarray], measures: Measures) -> Arrays:
    """The arrays of a `SceneResult`, and those of a `SceneReference` that no action changes.

    `steps` plays the episodes, and yields each step's rewards.
    """
    arrivals = Arrivals(episodes)
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(()))
    for rewards in steps:
        last = episodes.last
        figures = {
            name: getattr(last, name) for name in ("objective", "rates", "gospa", "missed", "false", "localization")
        }
        figures |= {"reward": rewards, "switches": last.n_turned_on, "chains": last.n_on, **arrivals.count()}
        figures["targets"] = arrivals.present.sum(axis=1)
        if measures:
            problems = episodes.world.problem()
            figures["measured"] = np.column_stack(
                [serve(each, problems, episodes.active)[0] for each in measures.values()]
            )
        playing = episodes.world.slots < episodes.lengths
        for name, values in figures.items():
            totals[name] = totals[name] + np.where(playing, values.T, 0)  # with the episodes last, to broadcast

    n_steps = episodes.lengths - 1
    n_new = totals.pop("new")
    per_target = np.divide(1, n_new, out=np.full(len(n_new), np.nan), where=n_new > 0)
    means = {
        "n_steps": n_steps,
        "n_new": n_new.astype(int),
        "find_seconds": episodes.scene.slot_s * totals.pop("waiting") * per_target,
        "found_share": totals.pop("found") * per_target,
    }
    return means | {name: (total / n_steps).T for name, total in totals.items()}
