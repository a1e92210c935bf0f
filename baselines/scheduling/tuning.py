"""Tuning a scheduler for the highest mean reward on a task's training episodes."""

from collections.abc import Mapping

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.baselines.evolution import EPISODES, evolve
from isac_gym.baselines.scheduling.parameters import LARGEST, LIMITS
from isac_gym.baselines.scheduling.rules import decide
from isac_gym.envs.scene.episodes import Episodes, bytes_each, check_memory
from isac_gym.envs.scene.rule import Parameters
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

_SPREADS = 0.5, 0.25
_BATCH_BYTES = 2**24  # so that a batch stays in the processor's caches
# The parameters that a survey varies, and how widely: those whose best value depends most on the task.
_TIMETABLE = {"sweeps": 0.8, "stride": 1.0}
_TRADES = {"serve": 1.5, "fairness": 1.5, "thrift": 2.5}


def tune(task: Task[Staged], name: str, start: Mapping[str, float], generations: int, seed: int) -> dict[str, float]:
    """Better parameters for the scheduler of this name, or `start` if none are found."""
    check_memory(task.source, 1)
    widest = max(1, _BATCH_BYTES // bytes_each(task.source))

    def score(candidates: Array, generation: int, count: int) -> Array:
        who, numbers = np.divmod(np.arange(len(candidates) * count), count)
        keys = make_keys(seed, Stream.TRAINING, numbers + generation * EPISODES)
        totals, steps = np.zeros((2, len(who)))
        for first in range(0, len(who), widest):
            rows = slice(first, first + widest)
            episodes = Episodes(task, keys[:, rows])
            totals[rows] = _total_rewards(name, dict(zip(start, candidates[who[rows]].T, strict=True)), episodes)
            steps[rows] = episodes.lengths - 1
        return totals.reshape(-1, count).sum(axis=1) / steps.reshape(-1, count).sum(axis=1)

    is_usual = task.reward.given is None and task.objective.name.startswith("sum-rate")
    surveyed = (_TIMETABLE if name == "split" else {}) | ({} if is_usual else _TRADES)
    survey = np.array([surveyed.get(key, 0.0) for key in start]) if surveyed else None
    return evolve(score, start, dict.fromkeys(start, LARGEST) | LIMITS, generations, seed, _SPREADS, survey)


def _total_rewards(name: str, parameters: Parameters, episodes: Episodes) -> Array:
    totals = np.zeros(episodes.count)
    memory = None
    while not episodes.done:
        active, memory = decide(name, episodes.view(), parameters, memory)
        totals += episodes.step(active)
    return totals
