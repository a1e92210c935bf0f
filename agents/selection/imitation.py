"""Imitation on the network's own states (as in DAgger).

The order of removals does not matter, only the set that is left. So rather than one action, every remaining chain is
a label: does the expert, starting from this state, drop it? A logit learned in this way is also a good removal logit.
"""

import numpy as np
import torch
from torch.nn import functional

from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.agents.common.muon import MuonAndAdam
from isac_gym.agents.selection.agent import to_tensors
from isac_gym.agents.selection.policy import EquivariantPolicy
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import Task, oracle_sets
from isac_gym.baselines.selection.interface import complement
from isac_gym.envs.select.observation import constants, observe
from isac_gym.envs.select.removals import Removals

_STATES_PER_UPDATE = 256
_EXPLORATION = 0.5  # the temperature of the actions taken


class Imitation:
    """One round plays a batch of episodes, and learns from its states as it goes."""

    name = "imitation"

    def __init__(self, policy: EquivariantPolicy, task: Task, settings: TrainSettings, trained: bool) -> None:
        self.network, self.task, self.settings = policy.network, task, settings
        # States with many chains left cost the most and teach the least, so only some of those are labelled.
        self.labelled, steps_left = [], task.n_chains - task.k
        while steps_left > 0:
            self.labelled.append(task.k + steps_left)
            steps_left -= max(1, round(steps_left / 6 - 0.5))
        self.n_episodes = int(np.clip(2048 // task.n_chains, 8, 128))
        self.round_steps = self.n_episodes * len(self.labelled)
        self.n_rounds = -(-(settings.imitation_steps or 0) // self.round_steps)
        self.descent = MuonAndAdam(self.network, self.n_rounds * self.round_steps, trained)
        self.optimizers = self.descent.optimizers

    def run(self, number: int) -> None:
        task, network, count = self.task, self.network, self.n_episodes
        numbers = np.arange(number * count, (number + 1) * count)
        problems = task.source(make_keys(self.settings.seed, Stream.TRAINING, numbers))
        episodes, fixed = Removals(problems, task.k, with_pairs=True), constants("graph", problems, task.k)
        dropped, stale = np.empty_like(episodes.remaining), np.ones(count, bool)
        for i, next_size in enumerate([*self.labelled[1:], task.k]):
            self._label(episodes, dropped, stale)
            observation = to_tensors(observe("graph", episodes, fixed), network)
            logits, remaining = network(observation)[0], observation["remaining"]
            targets = torch.as_tensor(dropped).to(logits)
            loss = functional.binary_cross_entropy_with_logits(logits, targets, remaining, reduction="sum")
            (loss / _STATES_PER_UPDATE).backward()
            if (i + 1) * count % _STATES_PER_UPDATE < count or next_size == task.k:
                self.descent.update(number * self.round_steps + (i + 1) * count)
            noisy = logits.detach().cpu() - _EXPLORATION * torch.empty(logits.shape).exponential_().log()
            choices = np.where(episodes.remaining, noisy.numpy(), -np.inf).argsort(axis=1)
            for actions in choices[:, next_size - episodes.n_remaining :].T:
                episodes.step(actions)
            stale[:] = (~dropped & ~episodes.remaining).any(axis=1)

    def _label(self, episodes: Removals, dropped: Array, stale: Array) -> None:
        """An optimum stays optimal until one of its chains is removed."""
        if self.settings.expert == "gcs":
            dropped[:] = complement(episodes.greedy_ending(), self.task.n_chains)
        elif stale.any():
            problems = episodes.problem if stale.all() else episodes.problem[stale]
            kept = oracle_sets(problems, self.task.k, episodes.remaining[stale])
            dropped[stale] = complement(kept, self.task.n_chains)
