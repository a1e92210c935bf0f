"""The work on one chunk of trajectories: find each slot's optimum, and play every tracker."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isac_gym._support.threads import using_threads
from isac_gym.benchmark.common.calls import MESSAGE_LENGTH, Watch, describe
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.running import failure_arrays
from isac_gym.benchmark.tracking.results import LATE, switch_rate
from isac_gym.benchmark.tracking.suites import TrackingSuite, slot_optima
from isac_gym.envs.track.feeds import Feed, Stored
from isac_gym.envs.track.play import Played, play
from isac_gym.model.problem import Problem

_NOUN = "trajectory"


@dataclass
class _Play:
    """One entrant's play on a chunk. A row of -1 has failed."""

    indices: np.ndarray
    rewards: np.ndarray
    seconds: np.ndarray
    messages: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class TrackingJob:
    """All that a worker needs. Call it as `map_chunks` does."""

    entrants: list[Entrant]
    feed: Callable[[Any], Feed]  # makes the trajectories of some items
    suite: TrackingSuite | None
    rival: Any
    late: Any
    k: int
    switch_cost: float
    time_limit: float | None
    token: str

    def __call__(self, items: Any, start: int) -> dict[str, np.ndarray]:
        with using_threads(1), Watch(self.token) as watch:
            with watch.running("the search for the optimum", _NOUN, start, len(items), is_ours=True):
                if self.suite is None:
                    best = slot_optima(self.feed(items), self.k, self.time_limit)
                else:
                    best = self.suite.optimum(items)
            with watch.running("ucb", _NOUN, start, len(items), is_ours=True):
                rival = self._play(self.rival, self.feed(items))
            with watch.running(LATE, _NOUN, start, len(items), is_ours=True):
                late = self._play(self.late, self.feed(items))
            plays = [self._enter(entrant, items, start, watch) for entrant in self.entrants]
        return {
            "optimum": np.where(best.optimal, best.objective, best.upper_bound)[:, 1:],
            "n_unproven": (~best.optimal[:, 1:]).sum(axis=1),
            "optimum_switches": switch_rate(best.indices),
            "ucb": rival.rewards.mean(axis=1),
            "late": late.rewards,
            "late_switches": late.switched.mean(axis=1),
            "indices": np.stack([each.indices for each in plays], axis=1),
            "rewards": np.stack([each.rewards for each in plays], axis=1),
            "seconds": np.stack([each.seconds for each in plays], axis=1),
            **failure_arrays([each.messages for each in plays], start),
        }

    def _play(self, tracker: Any, feed: Feed) -> Played:
        return play(tracker, feed, self.k, self.switch_cost)

    def _enter(self, entrant: Entrant, items: Any, start: int, watch: Watch) -> _Play:
        n, feed = len(items), self.feed(items[:1])
        result = _Play(
            np.full((n, feed.length, self.k), -1, np.int16), np.full((n, feed.length - 1), np.nan), np.full(n, np.nan)
        )
        if watch.is_first_call(entrant.name, entrant.run):
            with suppress(Exception, SystemExit), watch.running(entrant.name, _NOUN, start, 1, is_ours=entrant.is_ours):
                self._play(entrant.selector, Stored(Problem.stack([feed.at(0)[0], feed.at(1)[0]])))

        def attempt(first: int, stop: int) -> str | None:
            """Play these trajectories together, or say what went wrong."""
            feed = self.feed(items[first:stop])
            try:
                with watch.running(entrant.name, _NOUN, start + first, stop - first, is_ours=entrant.is_ours):
                    began = time.perf_counter()
                    played = self._play(entrant.selector, feed)
                    result.seconds[first:stop] = (time.perf_counter() - began) / played.rewards.size
            except (Exception, SystemExit) as error:
                return describe(error)[:MESSAGE_LENGTH]
            result.indices[first:stop], result.rewards[first:stop] = played.selected, played.rewards
            return None

        if attempt(0, n):  # find the trajectories that are to blame, and keep the rest
            result.messages = {i: message for i in range(n) if (message := attempt(i, i + 1))}
        return result
