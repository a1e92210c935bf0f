"""Imitation on the network's own states (as in DAgger).

The order of removals does not matter, only the set that is left. So rather than one action, every remaining chain is
a label: does the expert, starting from this state, drop it? A logit learned in this way is also a good removal logit.
"""

import numpy as np
import torch
from torch.nn import functional

from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.agents.common.muon import MuonAndAdam, trapezoid
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.common.sizes import NODES_PER_PASS, labelled_sizes
from isac_gym.agents.selection.policy import EquivariantPolicy
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.training_set import TrainingSet
from isac_gym.baselines.selection.optimum.oracles import solve
from isac_gym.envs.select.observation import constants, observe
from isac_gym.envs.select.removals import Removals
from isac_gym.model.sets import complement

ORACLE_EFFORT = 100  # slices of branch and bound, about 0.1 s. A limit in seconds would make runs differ.
_STATES_PER_UPDATE = 256
_EXPLORATION = 0.5  # the temperature of the actions taken


class Imitation:
    """One round plays a batch of episodes, and learns from its states as it goes."""

    name = "imitation"

    def __init__(self, policy: EquivariantPolicy, data: TrainingSet, settings: TrainSettings, trained: bool) -> None:
        self.network = policy.network
        self.data = data
        self.settings = settings
        self.labelled = labelled_sizes(data.n_chains, data.task.k)
        self.n_episodes = int(np.clip(NODES_PER_PASS // data.n_chains, 8, 128))
        self.round_steps = self.n_episodes * len(self.labelled)
        self.n_rounds = -(-(settings.imitation_steps or 0) // self.round_steps)
        self.descent = MuonAndAdam(self.network, trained)
        self.optimizers = self.descent.optimizers

    def run(self, number: int) -> None:
        k = self.data.task.k
        count = self.n_episodes
        numbers = np.arange(number * count, (number + 1) * count)
        problems = self.data.task.source(make_keys(self.settings.seed, Stream.TRAINING, numbers))
        episodes = Removals(problems, k, with_pairs=True)
        fixed = constants("graph", problems, k)
        dropped = np.empty_like(episodes.remaining)
        stale = np.ones(count, bool)
        for i, next_size in enumerate([*self.labelled[1:], k]):
            self._label(episodes, dropped, stale)
            logits = self._learn(to_tensors(observe("graph", episodes, fixed), self.network), dropped)
            steps = (i + 1) * count
            if steps % _STATES_PER_UPDATE < count or next_size == k:
                self.descent.update(trapezoid(number * self.round_steps + steps, self.n_rounds * self.round_steps))
            noisy = logits - _EXPLORATION * torch.empty(logits.shape).exponential_().log()
            choices = np.where(episodes.remaining, noisy.numpy(), -np.inf).argsort(axis=1)
            for actions in choices[:, next_size - episodes.n_remaining :].T:
                episodes.step(actions)
            stale[:] = (~dropped & ~episodes.remaining).any(axis=1)

    def _learn(self, observation: dict[str, torch.Tensor], dropped: Array) -> torch.Tensor:
        """Add these states' gradient, and return their logits."""
        logits, _ = self.network(observation)
        targets = torch.as_tensor(dropped).to(logits)
        loss = functional.binary_cross_entropy_with_logits(logits, targets, observation["remaining"], reduction="sum")
        (loss / _STATES_PER_UPDATE).backward()
        return logits.detach().cpu()

    def _label(self, episodes: Removals, dropped: Array, stale: Array) -> None:
        """An optimum stays optimal until one of its chains is removed."""
        if self.settings.expert == "gcs":
            dropped[:] = complement(episodes.greedy_ending(), self.data.n_chains)
        elif stale.any():
            problems = episodes.problem if stale.all() else episodes.problem[stale]
            kept = solve(problems, self.data.task.k, episodes.remaining[stale], effort=ORACLE_EFFORT).indices
            dropped[stale] = complement(kept, self.data.n_chains)
