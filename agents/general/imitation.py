"""Imitation for the general network, on its own states.

A chain's label is its margin: the best value that a search finds with it, less the best without it. That says more
than one best set does, above all where many sets are about as good. The search serves training only.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch

from isac_gym._support.types import Array
from isac_gym.agents.common.margins import margin_loss
from isac_gym.agents.common.muon import MuonAndAdam, trapezoid
from isac_gym.agents.general.features import to_inputs
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.general.remainder import Remainder
from isac_gym.model.problem import Problem

DrawBatch = Callable[[int, int, int], tuple[Problem, int]]  # a task's `training_batch`

_ROUND_STEPS = 40_000
_LEAST_ROUNDS = 10
_NODES_PER_SETTING = 256  # nodes are undecided chains, summed over problems
_NODES_PER_PASS = 1200  # of several settings, since the time of a smaller pass is mostly Python's
_SMALL = 16  # chains. Larger problems wait for fewer others, since few have their size
_NODES_PER_UPDATE = 3000
_DESCENTS = 10
_LOSS_UNIT = 256  # about the states of an update, which makes the summed loss a mean
_CLOSE_CALLS = 4  # a problem's smallest margins, whose mean is the unit of the labels
_EXPLORATION = 0.3  # the temperature of the decisions taken


class _Episodes:
    """One setting's problems as the network sees them, and as they are."""

    def __init__(self, problems: Problem, k: int) -> None:
        self.seen = Remainder(problems.observed, k)
        self.true = self.seen if problems.channel_estimate is None else Remainder(problems, k)

    def labels(self, rng: np.random.Generator) -> Array:
        margins = self.true.margins(rng, min(_DESCENTS, self.true.m - 1))
        return margins / (np.sort(np.abs(margins), axis=1)[:, :_CLOSE_CALLS].mean() + 1e-6)

    def decide(self, logits: Array, wary: bool) -> None:
        self.seen.decide(logits, wary)
        if self.true is not self.seen:
            self.true.decide(logits, wary)


class Imitation:
    """Episodes wait until enough of them have the same number of undecided chains, and then take a pass together."""

    name = "imitation"

    def __init__(self, network: GeneralNetwork, source: DrawBatch, steps: int, seed: int, trained: bool) -> None:
        self.network = network
        self.source = source
        self.seed = seed
        self.trained = trained
        self.round_steps = min(_ROUND_STEPS, -(-steps // _LEAST_ROUNDS))
        self.n_rounds = -(-steps // self.round_steps)
        self.descent = MuonAndAdam(network, trained)
        self.optimizers = self.descent.optimizers

    def run(self, number: int) -> None:
        rng = np.random.default_rng([self.seed, number])
        waiting: dict[int, list[_Episodes]] = defaultdict(list)
        sizes: dict[int, int] = defaultdict(int)
        steps = 0
        nodes = 0  # since the last update
        batch_number = number * _ROUND_STEPS
        enough = min(_NODES_PER_PASS, self.round_steps // 4)  # or a short round would end before any episode did
        while steps < self.round_steps:
            m = min((m for m, size in sizes.items() if size * max(1, m / _SMALL) >= enough), default=0)
            if m:
                group = waiting.pop(m)
                size = sizes.pop(m)
                self._learn(group, rng)
                steps += size // m
                nodes += size
            else:
                group = [_Episodes(*self.source(self.seed, batch_number, _NODES_PER_SETTING))]
                batch_number += 1
            for episodes in group:
                if len(episodes.seen):
                    waiting[episodes.seen.m].append(episodes)
                    sizes[episodes.seen.m] += episodes.seen.chains.size
            if nodes >= _NODES_PER_UPDATE or steps >= self.round_steps:
                done = number * self.round_steps + min(steps, self.round_steps)
                self.descent.update(trapezoid(done, self.n_rounds * self.round_steps))
                nodes = 0

    def _learn(self, group: list[_Episodes], rng: np.random.Generator) -> None:
        logits = self.network(to_inputs([episodes.seen for episodes in group], self.network.logit.weight.device))
        margins = np.concatenate([episodes.labels(rng) for episodes in group])
        (margin_loss(logits, torch.as_tensor(margins).to(logits), sides=(1, -1)) / _LOSS_UNIT).backward()
        noisy = logits.detach().mean(2).cpu().numpy() + _EXPLORATION * rng.gumbel(size=margins.shape)
        ends = np.cumsum([len(episodes.seen) for episodes in group])
        for episodes, part in zip(group, np.split(noisy, ends[:-1]), strict=True):
            episodes.decide(part, wary=not self.trained)
