"""Tuning a tracker by an evolution strategy on the logarithms of its parameters.

Trajectories differ by bits and candidates by hundredths of a bit. So all candidates of a generation play the same
trajectories, in one batch, and come in mirrored pairs. Each generation plays new ones.

A tracker with a timetable needs two things more. Its reward jumps where a scan comes or goes, and is flat between, so
the search begins with a wide survey. And it plays whole traces, since on half of one a later scan would cost nothing.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.tracking.parameters import LIMITS
from isac_gym.baselines.tracking.strategies import STRATEGIES, Strategy
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.filters import Parameters
from isac_gym.envs.track.tracks import Tracks

_PAIRS = 12
_EPISODES = 16  # for each candidate in a generation
_FINAL_EPISODES = 192  # on which the result must beat the start
_SPREADS = 0.9, 0.45  # of the candidates' logarithms, in the first generation and the last
_SURVEYED = 255
_SURVEY_SPREAD = 2.5
_SMALLEST = 1e-4  # where the search starts for a parameter that is 0


def tune(
    task: TrackingTask, tracker: str, start: Mapping[str, float], generations: int, seed: int, measure_all: bool
) -> dict[str, float]:
    """Better parameters for the tracker of this name, or `start` if none are found."""
    names = list(start)
    has_timetable = "period" in names
    task = dataclasses.replace(task, halves=not has_timetable)
    highest = np.log([LIMITS[tracker][name] for name in names])
    given = np.array([start[name] for name in names])
    random = np.random.default_rng(seed % 2**64)
    rank_weights = np.log(_PAIRS + 0.5) - np.log(np.arange(1, _PAIRS + 1))

    def score(candidates: Array, generation: int, wanted: int) -> Array:
        """Each candidate's mean reward a slot, on this generation's training episodes."""
        count = task.distinct(wanted)
        who, numbers = np.divmod(np.arange(len(candidates) * count), count)
        numbers += generation * task.distinct(_EPISODES)
        totals = np.zeros(len(who))
        steps = np.zeros(len(who))
        for first in range(0, len(who), task.widest):
            rows = slice(first, first + task.widest)
            parameters = {name: candidates[who[rows], i, None] for i, name in enumerate(names)}
            tracks = task.episodes(seed, numbers[rows], measure_all)
            totals[rows] = _total_rewards(STRATEGIES[tracker], parameters, tracks)
            steps[rows] = tracks.feed.lengths - 1
        return totals.reshape(-1, count).mean(axis=1) / steps.reshape(-1, count).mean(axis=1)

    centre = np.log(np.maximum(given, _SMALLEST))
    finalists = [given]
    if has_timetable:
        survey = np.vstack([centre, centre + _SURVEY_SPREAD * random.standard_normal((_SURVEYED, len(names)))])
        survey = np.minimum(survey, highest)
        centre = survey[score(np.exp(survey), 0, _EPISODES).argmax()]
        finalists.append(_rounded(centre))
    for generation, spread in enumerate(np.geomspace(*_SPREADS, generations)):
        steps = spread * random.standard_normal((_PAIRS, len(names)))
        steps = np.concatenate([steps, -steps])
        rewards = score(np.exp(np.minimum(centre + steps, highest)), generation, _EPISODES)
        winners = steps[np.argsort(-rewards, kind="stable")[:_PAIRS]]
        pace = min(1, 2 * (1 - generation / generations))  # slowing down averages out the noise
        centre = np.minimum(centre + pace * rank_weights @ winners / rank_weights.sum(), highest)
    finalists.append(_rounded(centre))
    best = finalists[score(np.array(finalists), generations, _FINAL_EPISODES).argmax()]
    return dict(zip(names, best.tolist(), strict=True))


def _rounded(logarithms: Array) -> Array:
    return np.array([float(f"{value:.3g}") for value in np.exp(logarithms)])


def _total_rewards(strategy: Strategy, parameters: Parameters, tracks: Tracks) -> Array:
    view = tracks.view()
    memory = strategy.begin(view, parameters)
    totals = tracks.step(strategy.act(memory, view, parameters))
    while not tracks.done:
        view = tracks.view()
        memory = strategy.update(memory, view, parameters)
        totals += tracks.step(strategy.act(memory, view, parameters))
    return totals
