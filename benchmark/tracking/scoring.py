"""The work on one chunk of trajectories: find each slot's optimum, and play every tracker."""

from dataclasses import dataclass, replace

import numpy as np

from isac_gym.baselines import ExactSelection, Tracker
from isac_gym.benchmark.common.calls import Watch
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.over_time import attempt_all
from isac_gym.benchmark.common.running import Arrays, Job, failure_arrays
from isac_gym.benchmark.tracking.course import Course, Items, slot_optima
from isac_gym.benchmark.tracking.measures import mean_measures, measure
from isac_gym.benchmark.tracking.results import LATE, step_means, switch_rate
from isac_gym.envs.track.feeds import Stored
from isac_gym.envs.track.play import play
from isac_gym.model.problem import Problem

_NOUN = "trajectory"


@dataclass
class _Play:
    """One entrant's play on a course. A row of -1 has failed."""

    indices: np.ndarray
    rewards: np.ndarray
    seconds: np.ndarray
    messages: dict[int, str]


@dataclass(frozen=True, eq=False)
class TrackingJob(Job):
    course: Course  # without its items, of which each chunk brings its own
    n_slots: int  # the most of any trajectory, to which all arrays are padded
    rival: Tracker
    late: Tracker
    time_limit: float | None
    has_measures: bool

    def __call__(self, items: Items, start: int) -> Arrays:
        with self.watched() as watch:
            return self._score(replace(self.course, items=items), start, watch)

    def _score(self, course: Course, start: int, watch: Watch) -> Arrays:
        count = len(course.items)
        with watch.running("the search for the optimum", _NOUN, start, count, is_ours=True):
            best = self._optimum(course)
        with watch.running("ucb", _NOUN, start, count, is_ours=True):
            rival = play(self.rival, course.slots(), course.k, course.switch_cost)
        with watch.running(LATE, _NOUN, start, count, is_ours=True):
            late = play(self.late, course.slots(), course.k, course.switch_cost)
        plays = [self._enter(entrant, course, start, watch) for entrant in self.entrants]
        indices = np.stack([each.indices for each in plays], axis=1)
        n_steps = self.n_slots - 1
        arrays = {
            "optimum": _padded(np.where(best.optimal, best.objective, best.upper_bound)[:, 1:], n_steps),
            "n_unproven": (~best.optimal[:, 1:]).sum(axis=1),
            "optimum_switches": switch_rate(best.indices),
            "ucb": step_means(rival.rewards),
            "late": _padded(late.rewards, n_steps),
            "late_switches": switch_rate(late.selected),
            "indices": _padded(indices, self.n_slots, course.k),
            "rewards": _padded(np.stack([each.rewards for each in plays], axis=1), n_steps),
            "seconds": np.stack([each.seconds for each in plays], axis=1),
            **failure_arrays([each.messages for each in plays], start),
        }
        if self.has_measures:
            sets = np.concatenate([late.selected[:, None], best.indices[:, None], indices], axis=1)
            measures, arrays["n_silent"] = measure(course.slots(), sets)
            arrays["late_measures"] = measures[:, 0]
            arrays["optimum_measures"] = measures[:, 1]
            arrays["measures"] = np.where(indices[:, :, 0, :1] < 0, np.nan, measures[:, 2:])
        if self.measures:
            arrays["measured"] = mean_measures(self.measures, course.slots(), indices)
        return arrays

    def _optimum(self, course: Course) -> ExactSelection:
        if course.optimum is None:
            return slot_optima(course.slots(), course.k, self.time_limit)
        return course.optimum(course.items)

    def _enter(self, entrant: Entrant, course: Course, start: int, watch: Watch) -> _Play:
        count = len(course.items)
        length = course.longest()
        indices = np.full((count, length, course.k), -1, np.int16)
        rewards = np.full((count, length - 1), np.nan)

        def warm_up() -> None:
            one = course.part(0, 1).slots()
            play(entrant.selector, Stored(Problem.stack([one.at(0)[0], one.at(1)[0]])), course.k, course.switch_cost)

        def record(part: slice) -> int:
            feed = course.part(part.start, part.stop).slots()
            played = play(entrant.selector, feed, course.k, course.switch_cost)
            indices[part, : feed.length] = played.selected
            rewards[part, : feed.length - 1] = played.rewards
            return played.rewards.size

        attempts = attempt_all(entrant, watch, _NOUN, range(start, start + count), warm_up, record)
        return _Play(indices, rewards, attempts.seconds, attempts.messages)


def _padded(array: np.ndarray, *sizes: int) -> np.ndarray:
    """With its last axes at these sizes. What is added is NaN, or -1 among indices."""
    shape = array.shape[: -len(sizes)] + sizes
    widths = [(0, size - own) for size, own in zip(shape, array.shape, strict=True)]
    return np.pad(array, widths, constant_values=np.nan if array.dtype.kind == "f" else -1)
