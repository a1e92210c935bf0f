"""Imitation for any objective, on the network's own states. Labels are dear, so each state is used several times."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym._support.keys import Stream, make_keys
from isac_gym.agents.common.margins import margin_loss
from isac_gym.agents.common.muon import MuonAndAdam, trapezoid
from isac_gym.agents.common.sizes import labelled_sizes
from isac_gym.agents.objective.features import Inputs
from isac_gym.agents.objective.labels import GoodSets
from isac_gym.agents.objective.network import ObjectiveNetwork, stage_sizes
from isac_gym.model.problem import Problem
from isac_gym.tasks.task import Task

_PAIRS_PER_ROUND = 2**17  # of the problems' first states, which is 512 problems of 16 chains
_LEAST_ROUNDS = 10
_EPOCHS = 4
_NODES_PER_PASS = 1024  # chains, summed over states
_PASSES_PER_UPDATE = 2
_LOSS_UNIT = 160  # about the states of an update, which makes the summed loss a mean
_EXPLORATION = 0.4  # the temperature of the actions taken
_PENALTY = 1000  # units that missing a threshold costs in the labels
_PROBLEMS_FOR_UNIT = 32
_UNIT_RANGE = 1e-30, 1e30  # within single precision


class _Batch(NamedTuple):
    inputs: Inputs
    margins: Tensor  # (B, m), in the network's unit


def measure_unit(task: Task) -> float:
    """The usual size of a close call: the least margin of a problem that is no tie, as a median over some problems."""
    problems = task.source(make_keys(0, Stream.TRAINING, np.arange(_PROBLEMS_FOR_UNIT)))
    known = GoodSets(task.objective, problems, task.rules, np.random.default_rng(0))
    margins = np.abs(known.margins(np.ones((len(problems), task.rules.n_chains), bool)))
    is_tie = margins <= 1e-9 * np.abs(known.best_values)[:, None]
    closest = np.where(is_tie, np.inf, margins).min(axis=1)
    closest = closest[np.isfinite(closest)]
    if not len(closest):
        raise ValueError(
            f"the objective {task.objective.name!r} gives the same value to all the sets of {task.k} chains that were "
            "tried, so there is nothing to learn; if that is its floor, choose a larger k or an easier target"
        )
    return float(np.clip(np.median(closest), *_UNIT_RANGE))


class Imitation:
    """One round plays as many episodes of each task, and then learns from all their states."""

    name = "imitation"

    def __init__(self, network: ObjectiveNetwork, tasks: Sequence[Task], steps: int, seed: int, trained: bool) -> None:
        self.network = network
        self.tasks = tasks
        self.seed = seed
        self.steps = steps
        self.plan()
        self.descent = MuonAndAdam(network, trained)
        self.optimizers = self.descent.optimizers

    def plan(self) -> None:
        """Divide the budget into rounds."""
        states = sum(len(self._sizes(task)) for task in self.tasks)
        most = _PAIRS_PER_ROUND // sum(task.rules.n_chains**2 for task in self.tasks)
        self.n_episodes = max(2, min(most, self.steps // (_LEAST_ROUNDS * states)))
        self.round_steps = self.n_episodes * states
        self.n_rounds = -(-self.steps // self.round_steps)

    def _sizes(self, task: Task) -> list[int]:
        """The last removal needs no network, so its state is labelled only where there is no other."""
        sizes = (stage_sizes if self.network.staged else labelled_sizes)(task.rules.n_chains, task.k)
        return sizes[:-1] or sizes

    def run(self, number: int) -> None:
        rng = np.random.default_rng([self.seed, number])
        batches: list[_Batch] = []
        for i, task in enumerate(self.tasks):
            first = (number * len(self.tasks) + i) * self.n_episodes
            problems = task.source(make_keys(self.seed, Stream.TRAINING, first + np.arange(self.n_episodes)))
            batches += self._play(problems, task, rng)
        passes = [one for _ in range(_EPOCHS) for one in _passes(batches, rng)]
        for done, (batch, rows) in enumerate(passes, 1):
            heads, _ = self.network.judge(Inputs(batch.inputs.nodes[rows], batch.inputs.edges[rows]))
            (margin_loss(heads, -batch.margins[rows], sides=(1,)) / _LOSS_UNIT).backward()
            if done % _PASSES_PER_UPDATE == 0 or done == len(passes):
                steps = (number + done / len(passes)) * self.round_steps
                self.descent.update(trapezoid(steps, self.n_rounds * self.round_steps))

    def _play(self, problems: Problem, task: Task, rng: np.random.Generator) -> Iterator[_Batch]:
        unit = self.network.unit
        stages = self.network.begin(problems.observed, task.objective, task.rules)
        known = GoodSets(task.objective, problems, task.rules, rng, _PENALTY * unit.item())
        sizes = self._sizes(task)
        for size, next_size in zip(sizes, [*sizes[1:], sizes[-1]], strict=True):
            inputs = self.network.inputs(stages.state())
            margins = torch.as_tensor(known.margins(stages.remaining) / unit.item())
            yield _Batch(inputs, margins.clamp(-_UNIT_RANGE[1], _UNIT_RANGE[1]).to(unit))
            with torch.no_grad():
                logits = self.network.judge(inputs)[0].mean(2).cpu().numpy()
            stages.remove(logits + _EXPLORATION * rng.gumbel(size=logits.shape), size - next_size)


def _passes(batches: list[_Batch], rng: np.random.Generator) -> list[tuple[_Batch, Tensor]]:
    """Every state once, in small groups of one size, in random order."""
    passes = []
    for batch in batches:
        count, m = batch.margins.shape
        n_parts = min(count, -(-count * m // _NODES_PER_PASS))
        passes += [(batch, rows) for rows in torch.randperm(count).tensor_split(n_parts)]
    return [passes[i] for i in rng.permutation(len(passes))]
