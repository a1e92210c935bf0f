"""Tuning a tracker for the highest mean reward on a task's training trajectories.

A tracker with a timetable needs two things. Its reward jumps where a scan comes or goes, and is flat between, so
the search begins with a wide survey. And it plays whole traces, since on half of one a later scan would cost nothing.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.evolution import EPISODES, evolve
from isac_gym.baselines.tracking.parameters import LIMITS
from isac_gym.baselines.tracking.strategies import STRATEGIES, Strategy
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.filters import Parameters
from isac_gym.envs.track.tracks import Tracks

_SPREADS = 0.9, 0.45
_SURVEY_SPREAD = 2.5


def tune(
    task: TrackingTask, tracker: str, start: Mapping[str, float], generations: int, seed: int, measure_all: bool
) -> dict[str, float]:
    """Better parameters for the tracker of this name, or `start` if none are found."""
    names = list(start)
    has_timetable = "period" in names
    task = dataclasses.replace(task, halves=not has_timetable)

    def score(candidates: Array, generation: int, wanted: int) -> Array:
        """Each candidate's mean reward a slot, on this generation's training episodes."""
        count = task.distinct(wanted)
        who, numbers = np.divmod(np.arange(len(candidates) * count), count)
        numbers += generation * task.distinct(EPISODES)
        totals = np.zeros(len(who))
        steps = np.zeros(len(who))
        for first in range(0, len(who), task.widest):
            rows = slice(first, first + task.widest)
            parameters = {name: candidates[who[rows], i, None] for i, name in enumerate(names)}
            tracks = task.episodes(seed, numbers[rows], measure_all)
            totals[rows] = _total_rewards(STRATEGIES[tracker], parameters, tracks)
            steps[rows] = tracks.feed.lengths - 1
        return totals.reshape(-1, count).mean(axis=1) / steps.reshape(-1, count).mean(axis=1)

    survey = _SURVEY_SPREAD if has_timetable else None
    return evolve(score, start, LIMITS[tracker], generations, seed, _SPREADS, survey)


def _total_rewards(strategy: Strategy, parameters: Parameters, tracks: Tracks) -> Array:
    view = tracks.view()
    memory = strategy.begin(view, parameters)
    totals = tracks.step(strategy.act(memory, view, parameters))
    while not tracks.done:
        view = tracks.view()
        memory = strategy.update(memory, view, parameters)
        totals += tracks.step(strategy.act(memory, view, parameters))
    return totals
