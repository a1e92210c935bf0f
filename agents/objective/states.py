"""What the network for an objective is told of B episodes, from an environment's observations or from the problems."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym._kernels.dense.episode import UNIT
from isac_gym._support.types import Array
from isac_gym.agents.common.narrowing import Narrowing
from isac_gym.agents.common.observations import read_settings
from isac_gym.constraints.rules import Rules
from isac_gym.envs.select.observation import ASINH_UNIT, constants, observe
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem
from isac_gym.objectives.base import Objective

_PAIR_STEPS = (
    24  # a staged network reads pairs only once so few removals are left: before, they cost most and say least
)
_LARGEST = 1e30  # within single precision


class State(NamedTuple):
    """Episodes that all have m chains left. Pairs are (B, m, m), and the rest (B, m) or (B, 1)."""

    n_chains: int
    chains: Tensor  # ascending
    steps_left: Tensor
    contributions: Tensor  # f(S) - f(S - i)
    pairs: Tensor  # what removing two chains costs beyond their contributions
    removable: Tensor
    slack: Tensor  # how far the chains that are left are above the constraint's thresholds; 0 if it has none
    slacks: Tensor  # the same without each chain
    rivalry: Tensor  # 1 for two chains that cannot both be kept
    comm_gains: Tensor  # these four are the environment's, in bits
    comm_overlaps: Tensor
    sense_gains: Tensor
    sense_overlaps: Tensor


def _gathered(values: Tensor, chains: Tensor, n_chains: int) -> Tensor:
    """These chains' part of the values of all chains (B, N), or of all pairs (B, N * N)."""
    if values.shape[1] == n_chains:
        return values.gather(1, chains)
    places = chains[:, :, None] * n_chains + chains[:, None]
    return values.gather(1, places.flatten(1)).view(places.shape)


def _unsquashed(values: Tensor) -> Tensor:
    return torch.sinh(ASINH_UNIT * values)


def _channel(observation: dict[str, Tensor], chains: Tensor) -> dict[str, Tensor]:
    n = observation["remaining"].shape[1]
    keys = "comm_gains", "comm_overlaps", "sense_gains", "sense_overlaps"
    return {key: UNIT * _gathered(observation[key], chains, n) for key in keys}


def observed_state(observation: dict[str, Tensor], staged: bool) -> State:
    """From "graph" observations."""
    remaining = observation["remaining"]
    count, n = remaining.shape
    steps_left, _, weight, _ = read_settings(observation)
    chains = remaining.nonzero()[:, 1].view(count, -1)
    unconstrained = {
        "removable": remaining,
        "rivalry": torch.zeros_like(observation["comm_overlaps"]),
        "slack": torch.zeros_like(weight),
        "slacks": torch.zeros_like(remaining),
    }
    observation = unconstrained | observation
    values = {"removable": observation["removable"], "rivalry": observation["rivalry"]}
    values["slacks"] = _unsquashed(observation["slacks"])
    if "pairs" in observation:
        values |= {key: _unsquashed(observation[key]) for key in ("contributions", "pairs")}
    else:  # mutual information, whose pairs are its couplings
        couplings = torch.lerp(observation["sense_couplings"], observation["comm_couplings"], weight)
        values |= {"contributions": UNIT * observation["contributions"], "pairs": UNIT * couplings}
    if staged:
        values["pairs"] = values["pairs"] * (steps_left <= _PAIR_STEPS)
    parts = {key: _gathered(value, chains, n) for key, value in values.items()}
    return State(
        n, chains, steps_left, slack=_unsquashed(observation["slack"]), **parts, **_channel(observation, chains)
    )


class Stages(Narrowing):
    """Gives the states that `observed_state` would, without the work of observing after every removal."""

    def __init__(self, problems: Problem, objective: Objective, rules: Rules, staged: bool, device: torch.device):
        super().__init__(problems, rules)
        self._objective = objective
        self._pair_steps = _PAIR_STEPS if staged else problems.n_chains
        self._device = device
        first = observe("graph", Removals(problems, rules.k, with_pairs=True), constants("graph", problems, rules.k))
        self._first = {key: torch.as_tensor(value, device=device) for key, value in first.items()}

    def state(self) -> State:
        chains = self.chains
        count, m = chains.shape
        rules = self._rules
        whole = self._objective.value_of(self._problems, chains)[:, None]
        pairs = rivalry = np.zeros((count, m, m), np.float32)
        if 1 < m - rules.k <= self._pair_steps:
            without_pairs = self._objective.without_pairs(self._problems, chains)
            without_each = without_pairs.diagonal(axis1=1, axis2=2)
            pairs = (without_each[:, :, None] + (without_each - whole)[:, None] - without_pairs) * (1 - np.eye(m))
        else:
            without_each = self._objective.without_each(self._problems, chains)
        if rules.structural:
            rivalry = rules.rivalry[chains[:, :, None], chains[:, None]]
        values = {
            "steps_left": np.full((count, 1), m - rules.k),
            "contributions": whole - without_each,
            "pairs": pairs,
            "removable": np.take_along_axis(self.removable, chains, axis=1),
            "slack": rules.slack(self._problems, chains[:, None]),
            "slacks": rules.margin.without_each(self._problems, chains),
            "rivalry": rivalry,
        }
        parts = {key: self._tensor(value) for key, value in values.items()}
        indices = torch.as_tensor(chains, device=self._device)
        return State(rules.n_chains, indices, **parts, **_channel(self._first, indices))

    def _tensor(self, values: Array) -> Tensor:
        return torch.as_tensor(values.clip(-_LARGEST, _LARGEST).astype(np.float32), device=self._device)
