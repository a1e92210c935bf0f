"""What a round of training plays: batches of episodes of the task, or of variations on it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import Coverage
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.mobility import Mobility
from isac_gym.model.scenario import Scenario

_EXCHANGES_AT_ONCE = 8192  # 128 episodes at 4 of 16 chains
_LONGEST = 200  # steps; with more, a batch has fewer episodes, since all its steps are kept
_WIDER = 4  # times as many antennas and beams
_OTHER_COSTS = 0.3  # the share of episodes whose switching cost is varied
_COST_OCTAVES = 1.5
# What the unlike channels are drawn from
_OTHER_CHAINS = 12, 24, 32
_OTHER_KS = 1, 2, 3, 6
_OTHER_ROWS = (1, 1), (1, 8), (2, 4), (4, 1), (8, 1)  # user antennas and subcarriers
_OTHER_WEIGHTS = 0.25, 0.5, 0.75


class Lesson(NamedTuple):
    tracks: Tracks
    costs: Array  # (B,): each episode's switching cost, in place of the engine's


class Lessons:
    """Round `number` is the same whenever it is asked for, and no two rounds of a run share an episode."""

    def __init__(self, task: TrackingTask, vary: bool, seed: int) -> None:
        self.task = task
        self.vary = vary
        self.seed = seed
        count = _EXCHANGES_AT_ONCE // (task.k * task.n_chains) * _LONGEST // max(task.slots, _LONGEST)
        count = min(max(task.distinct(count), 8), 256, task.widest)
        if not vary:
            self._plan = [("same", count)]
        elif not isinstance(task.origin, Scenario) or task.origin.array is not None:
            raise ValueError("vary needs generated trajectories of a linear array, whose sizes it can change")
        elif not isinstance(task.mobility, Mobility):
            raise ValueError("this kind of agent can vary only a Mobility; for routes, start from general-tracker")
        else:
            half = -(-count // 2)
            few = -(-count // _WIDER)
            self._plan = [("other", few), ("slower", half), ("same", count), ("wider", few)]
            self._plan += [("same", count), ("faster", half), ("same", count)]
        self._n_episodes = sum(count for _, count in self._plan)
        self.round_steps = self._n_episodes * (task.slots - 1)
        self.largest = count * (task.slots - 1)  # steps in a batch
        self.per_round = len(self._plan)

    def of_round(self, number: int) -> list[Lesson]:
        random = np.random.default_rng([self.seed, number])
        first = number * self._n_episodes
        lessons = []
        for kind, count in self._plan:
            task = self.task if kind == "same" else _varied(self.task, kind, random)
            octaves = random.uniform(-_COST_OCTAVES, _COST_OCTAVES, count)
            is_varied = (random.random(count) < _OTHER_COSTS) & self.vary
            costs = task.switch_cost * 2 ** np.where(is_varied, octaves, 0)
            lessons.append(Lesson(task.episodes(self.seed, np.arange(first, first + count)), costs))
            first += count
        return lessons

    def coverage(self) -> Coverage:
        """The ranges that the rounds stay within."""
        task = self.task
        seen = task_coverage(task)
        if self.vary:
            seen["k"] += _OTHER_KS
            seen["n_chains"] += *_OTHER_CHAINS, _wider(task).n_chains
            seen["n_comm"] += (n_comm for n_comm, _ in _OTHER_ROWS)
            seen["n_subcarriers"] += (n_subcarriers for _, n_subcarriers in _OTHER_ROWS)
            seen["comm_weight"] += *_OTHER_WEIGHTS, 1.0  # without sensing
            seen["switch_cost"] += task.switch_cost / 2**_COST_OCTAVES, task.switch_cost * 2**_COST_OCTAVES
        return {name: [min(values), max(values)] for name, values in seen.items()}


def task_coverage(task: TrackingTask) -> dict[str, list[float]]:
    """The task's own sizes and settings, each in a list."""
    origin = task.origin if isinstance(task.origin, Scenario) else task.traces.slots
    return {
        "k": [task.k],
        "n_chains": [task.n_chains],
        "n_comm": [origin.n_comm],
        "n_subcarriers": [origin.n_subcarriers],
        "comm_weight": [origin.comm_weight if origin.n_sense else 1.0],
        "switch_cost": [task.switch_cost],
    }


def _wider(task: TrackingTask) -> TrackingTask:
    scenario = task.origin
    assert isinstance(scenario, Scenario)
    factor = max(1, min(_WIDER, MAX_CHAINS // max(scenario.n_tx, task.n_chains)))
    return replace(task, origin=replace(scenario, n_tx=factor * scenario.n_tx, n_chains=factor * task.n_chains))


def _varied(task: TrackingTask, kind: str, random: np.random.Generator) -> TrackingTask:
    mobility = task.mobility
    assert isinstance(mobility, Mobility)
    if kind == "wider":
        return _wider(task)
    if kind != "other":
        drift = min(mobility.drift_deg * (2 if kind == "faster" else 0.5), 180)
        return replace(task, mobility=replace(mobility, drift_deg=drift))

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    n_tx = pick(*_OTHER_CHAINS)
    n_comm, n_subcarriers = pick(*_OTHER_ROWS)
    other = Scenario(
        n_tx=n_tx,
        domain=pick("beam", "antenna"),
        n_comm=n_comm,
        n_subcarriers=n_subcarriers,
        n_sense=pick(0, 0, 2),
        n_paths=pick(2, 8, 16),
        snr_db=(0, 30),
        comm_weight=pick(*_OTHER_WEIGHTS),
        csi_error_db=pick(None, None, -20, -10),
    )
    mobility = replace(mobility, correlation=pick(0.8, 0.95, 0.99), drift_deg=pick(0.1, 0.3, 1))
    return TrackingTask(other, mobility, pick(*_OTHER_KS), task.switch_cost)
