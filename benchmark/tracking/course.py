"""What every tracker of a benchmark plays: trajectories, with their k and their cost of switching."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym.baselines import ExactSelection, exact
from isac_gym.envs.track.feeds import Feed
from isac_gym.tasks.traces import Traces

Items = range | Problem | Traces  # the numbers of drawn trajectories, a batch (n, T), or traces of unequal length


@dataclass(frozen=True, eq=False)
class Course:
    """Trajectories that are played in lock-step, though they may differ in length.

    Attributes:
        feed: makes the trajectories of a slice of `items`. It travels to workers, like `optimum`.
        optimum: gives their stored best sets, with the axes (trajectories, slots). Without it they are searched for.
    """

    k: int
    switch_cost: float
    items: Items
    feed: Callable[[Any], Feed]
    optimum: Callable[[Any], ExactSelection] | None = None

    def part(self, start: int, stop: int) -> "Course":
        return self if (start, stop) == (0, len(self.items)) else replace(self, items=self.items[start:stop])

    def slots(self) -> Feed:
        """A new feed of all its trajectories."""
        return self.feed(self.items)

    def example(self) -> Problem:
        """The first slot of the first trajectory, as a batch of one."""
        return self.part(0, 1).slots().at(0)

    def longest(self) -> int:
        """The slots of its longest trajectory."""
        return int(self.items.lengths.max()) if isinstance(self.items, Traces) else self.part(0, 1).slots().length


def slot_optima(feed: Feed, k: int, time_limit: float | None) -> ExactSelection:
    """The oracle's answer in every slot, with the axes (trajectories, slots). Past a trajectory's end it is NaN."""
    shape = feed.count, feed.length
    best = ExactSelection(
        np.full((*shape, k), -1), np.full(shape, np.nan), np.full(shape, np.nan), np.ones(shape, bool)
    )
    for slot in range(feed.length):
        going = feed.lengths > slot
        problems = feed.at(slot)
        answer = exact(problems if going.all() else problems[going], k, time_limit=time_limit)
        for name in "indices", "objective", "upper_bound", "optimal":
            getattr(best, name)[going, slot] = getattr(answer, name)
    return best
