"""What a round of training plays: batches of the task's episodes or, with `vary`, of all sizes and kinds."""

import dataclasses
from typing import TypeVar

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.tracking.lessons import TrackingCurriculum
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Drawn
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.mobility import Mobility
from isac_gym.model.roaming.mixture import Roaming
from isac_gym.model.roaming.parts import Random
from isac_gym.model.roaming.route import Route
from isac_gym.model.scenario import Scenario

T = TypeVar("T")

N_BATCHES = 4  # in a round; with more, the policy would be too far from the one that played
BATCH_STEPS = 3072  # each of the lengths below divides it
_MOST_CHAIN_STEPS = 64 * BATCH_STEPS  # in a batch, which bounds its memory
_FEWEST_EPISODES = 8  # few traces are played several times, with other actions
_OWN_SHARE = 0.03  # of the batches of a varied run that are the task's own
_KINDS = {"one antenna": 0.5, "wideband": 0.05, "antennas": 0.29, "paths": 0.16}
_STEPS = {12: 0.05, 24: 0.22, 48: 0.33, 96: 0.35, 192: 0.05}
_CHAINS = {6: 0.02, 8: 0.03, 12: 0.1, 16: 0.1, 20: 0.05, 24: 0.08, 32: 0.24, 40: 0.08, 48: 0.05, 64: 0.24, 128: 0.01}
_KS = {1: 0.08, 2: 0.36, 3: 0.12, 4: 0.34, 6: 0.06, 8: 0.04}
_KS_WITH_ANTENNAS = {2: 0.25, 3: 0.36, 4: 0.29, 6: 0.06, 8: 0.04}  # one chain alone has no use for directions
_ANTENNAS = {2: 0.2, 4: 0.65, 8: 0.15}
_SUBCARRIERS = {2: 0.3, 4: 0.4, 8: 0.3}
_COSTS = 0.03, 1.2  # bits at a weight of 1, uniform in the logarithm
_FREE = 0.03  # the share of episodes in which a switch costs nothing


class GeneralCurriculum(TrackingCurriculum):
    def __init__(self, task: TrackingTask, vary: bool, seed: int) -> None:
        if vary and task.mobility is None:
            raise ValueError("vary needs generated trajectories, whose sizes it can change")
        super().__init__(task, vary, seed)
        n_steps = task.slots - 1
        wanted = max(1, min(BATCH_STEPS, _MOST_CHAIN_STEPS // task.n_chains) // n_steps)
        self.count = min(max(task.distinct(wanted), _FEWEST_EPISODES), wanted, task.widest)
        self.batch_steps = BATCH_STEPS if vary else self.count * n_steps
        self.round_steps = N_BATCHES * self.batch_steps

    def of_round(self, number: int) -> list[Tracks]:
        random = np.random.default_rng([self.seed, number])
        return [self._batch(N_BATCHES * number + i, random) for i in range(N_BATCHES)]

    def _batch(self, number: int, random: np.random.Generator) -> Tracks:
        first = number * (BATCH_STEPS if self.vary else self.count)
        if not self.vary or random.random() < _OWN_SHARE:
            return self.task.episodes(self.seed, first + np.arange(self.count))
        return _varied_batch(random, self.seed, first)

    def variations(self) -> Coverage:
        """No weight depends on the numbers of user antennas and subcarriers, so they have no range."""
        return {"k": _KS, "n_chains": _CHAINS, "comm_weight": [0.25, 1.0], "switch_cost": [0.0, _COSTS[1]]}


class _EveryAntenna(Roaming):
    """The mixture, with all of the user's antennas receiving in every trajectory."""

    def pick(self, random: Random, n_chains: int) -> Route | Mobility:
        model = super().pick(random, n_chains)
        return dataclasses.replace(model, antennas=None) if isinstance(model, Route) else model


def _varied_batch(random: np.random.Generator, seed: int, first: int) -> Tracks:
    def pick(shares: dict[T, float]) -> T:
        return list(shares)[random.choice(len(shares), p=list(shares.values()))]

    def scale(low: float, high: float) -> float:
        return low * (high / low) ** random.random()

    kind = pick(_KINDS)
    mobility: Mobility | Roaming
    if kind == "paths":  # long episodes of the model behind the suite `mobile`
        scenario = Scenario(
            n_tx=pick({16: 0.5, 24: 0.05, 32: 0.15, 64: 0.3}),
            n_comm=pick({2: 0.05, 4: 0.15, 8: 0.8}),
            n_sense=pick({0: 0.1, 2: 0.6, 8: 0.3}),
            snr_db=(14, 26),
            comm_weight=pick({0.25: 0.05, 0.5: 0.85, 0.75: 0.1}),
            csi_error_db=pick({None: 0.1, -20: 0.1, -10: 0.8}),
        )
        mobility = Mobility(
            slots=1 + pick({96: 0.3, 192: 0.7}), correlation=1 - scale(0.01, 0.04), drift_deg=scale(0.1, 0.4)
        )
        k = pick({2: 0.08, 3: 0.08, 4: 0.76, 6: 0.08})
        lowest_cost = 0.15
    else:
        several = kind == "antennas"
        is_wideband = kind == "wideband" or (several and random.random() < 0.08)
        scenario = Scenario(
            n_tx=pick(_CHAINS),
            n_comm=pick(_ANTENNAS) if several else 1,
            n_sense=pick({0: 0.3, 2: 0.7} if several else {0: 0.97, 2: 0.03}),
            n_subcarriers=pick(_SUBCARRIERS) if is_wideband else 1,
            snr_db=pick({(14, 26): 0.8, (0, 40): 0.2}),
            comm_weight=pick({0.25: 0.1, 0.5: 0.8, 0.75: 0.1}),
            csi_error_db=pick({None: 0.9, -20: 0.05, -10: 0.05}),
        )
        mobility = (_EveryAntenna if several else Roaming)(slots=1 + pick(_STEPS))
        k = min(pick(_KS_WITH_ANTENNAS if several else _KS), scenario.n_tx // 2)
        lowest_cost = _COSTS[0]
    count = BATCH_STEPS // (mobility.slots - 1)
    costs = lowest_cost * (_COSTS[1] / lowest_cost) ** random.random(count) * (random.random(count) >= _FREE)
    return Tracks(Drawn(scenario, mobility, make_keys(seed, Stream.TRAINING, first + np.arange(count))), k, costs)
