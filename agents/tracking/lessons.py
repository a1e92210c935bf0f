"""What a round of training plays: batches of episodes of the task, or of variations on it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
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


class TrackingCurriculum(ABC):
    """A round is the same whenever it is asked for, and no two rounds of a run share a generated episode."""

    round_steps: int
    batch_steps: int  # of the largest batch

    def __init__(self, task: TrackingTask, vary: bool, seed: int) -> None:
        self.task = task
        self.vary = vary
        self.seed = seed

    @abstractmethod
    def of_round(self, number: int) -> list[Tracks]: ...

    @abstractmethod
    def variations(self) -> Coverage:
        """For each quantity whose range the agent records, the values that `vary` adds to the task's own."""

    def coverage(self) -> Coverage:
        task = self.task
        own = {
            "k": task.k,
            "n_chains": task.n_chains,
            "n_comm": task.sizes.n_comm,
            "n_subcarriers": task.sizes.n_subcarriers,
            "comm_weight": task.sizes.comm_weight if task.sizes.n_sense else 1.0,
            "switch_cost": task.switch_cost,
        }
        reached = {name: [own[name], *(values if self.vary else [])] for name, values in self.variations().items()}
        return {name: [min(values), max(values)] for name, values in reached.items()}


class RingCurriculum(TrackingCurriculum):
    """Mostly the task itself. With `vary`, also slower, faster, wider and unlike channels."""

    def __init__(self, task: TrackingTask, vary: bool, seed: int) -> None:
        super().__init__(task, vary, seed)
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
        self.batch_steps = count * (task.slots - 1)

    def of_round(self, number: int) -> list[Tracks]:
        random = np.random.default_rng([self.seed, number])
        first = number * self._n_episodes
        batches = []
        for kind, count in self._plan:
            task = self.task if kind == "same" else _varied(self.task, kind, random)
            octaves = random.uniform(-_COST_OCTAVES, _COST_OCTAVES, count)
            is_varied = (random.random(count) < _OTHER_COSTS) & self.vary
            tracks = task.episodes(self.seed, np.arange(first, first + count))
            tracks.switch_cost = task.switch_cost * 2 ** np.where(is_varied, octaves, 0)
            batches.append(tracks)
            first += count
        return batches

    def variations(self) -> Coverage:
        cost = self.task.switch_cost
        return {
            "k": _OTHER_KS,
            "n_chains": [*_OTHER_CHAINS, _widening(self.task) * self.task.n_chains],
            "n_comm": [n_comm for n_comm, _ in _OTHER_ROWS],
            "n_subcarriers": [n_subcarriers for _, n_subcarriers in _OTHER_ROWS],
            "comm_weight": [*_OTHER_WEIGHTS, 1.0],  # the last is without sensing
            "switch_cost": [cost / 2**_COST_OCTAVES, cost * 2**_COST_OCTAVES],
        }


def _widening(task: TrackingTask) -> int:
    n_tx = task.origin.n_tx if isinstance(task.origin, Scenario) else 0
    return max(1, min(_WIDER, MAX_CHAINS // max(n_tx, task.n_chains)))


def _wider(task: TrackingTask) -> TrackingTask:
    scenario = task.origin
    assert isinstance(scenario, Scenario)
    factor = _widening(task)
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
