"""A trained network as a selector."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from isac_gym._support.checks import check_int, check_seed
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import coverage_of, needs_check, warn_if_outside
from isac_gym.agents.general.acting import unwanted
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.selection import files
from isac_gym.agents.selection.networks import Network
from isac_gym.baselines.selection.interface import Selection, check_task, scored
from isac_gym.envs.select.observation import PAIR_KEYS, Observation, constants, observe
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem

_PAIRS_AT_ONCE = 2**18  # bounds the memory of a batch of rollouts


@dataclass(frozen=True, eq=False)
class AgentSelection(Selection):
    """Also how often the rollout chose a removed chain, which only an agent trained without masks does."""

    invalid_actions: Any


def to_tensors(observation: Observation, network: Network) -> dict[str, torch.Tensor]:
    device = network.logit.weight.device
    return {key: torch.as_tensor(value, dtype=torch.float32, device=device) for key, value in observation.items()}


@dataclass(frozen=True, eq=False)
class Agent:
    """A selector, `agent(problem, k)`, that keeps what a network chooses, and never searches or improves on it.

    Attributes:
        network: the torch module.
        masked: whether removed chains are hidden from its choice, as they were in training.
        provenance: how it was trained: the settings, the seed, the budget and the versions.
    """

    network: Network = field(repr=False)
    masked: bool = True
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)
    batched = True

    @property
    def seed(self) -> int | None:
        """The training seed."""
        return self.provenance.get("settings", {}).get("seed")

    @property
    def observation(self) -> str:
        """The observation mode that `predict` takes."""
        return self.network.observation

    def __call__(self, problem: Problem, k: int, samples: int = 1, seed: int = 0) -> AgentSelection:
        """The best of `samples` rollouts, judged on the channel that the agent sees.

        The first takes the most likely action at each step. The others sample, with random numbers that depend on
        the seed alone, so a problem gets the same answer alone and in any batch.
        """
        k, samples = check_task(problem, k), check_int("samples", samples, 1, 2**16)
        check_seed(seed)
        if needs_check(self):
            warn_if_outside(self, coverage_of(problem, k))
        seen, n = problem.observed.flatten(), problem.n_chains
        width = max(1, _PAIRS_AT_ONCE // (n * n * (1 + (problem.n_sense + problem.n_subcarriers - 1) // 8)))
        n_draws = 1 if isinstance(self.network, GeneralNetwork) else n - k
        best, indices, invalid = np.full(len(seen), -1.0), np.empty((len(seen), k), int), np.zeros(len(seen), int)
        for first in range(0, samples, width):
            numbers = range(first, min(first + width, samples))
            noise = np.stack([np.random.default_rng([seed, i]).gumbel(size=(n_draws, n)) * (i > 0) for i in numbers], 1)
            size = max(1, width // len(numbers))
            for start in range(0, len(seen), size):
                rows = np.arange(start, min(start + size, len(seen)))
                copies = seen[rows.repeat(len(numbers))]
                kept, mistakes = self._play(copies, k, noise)
                values = copies.objective(kept).reshape(len(rows), -1)
                winners = np.arange(len(rows)) * len(numbers) + values.argmax(axis=1)
                better = values.max(axis=1) > best[rows]
                rows, winners = rows[better], winners[better]
                best[rows], indices[rows], invalid[rows] = values.ravel()[winners], kept[winners], mistakes[winners]
        selection = scored(problem, indices)
        return AgentSelection(selection.indices, selection.objective, invalid.reshape(problem.batch_shape)[()])

    def _play(self, problems: Problem, k: int, noise: Array) -> tuple[Array, Array]:
        mode, invalid = self.observation, np.zeros(len(problems), int)
        if isinstance(self.network, GeneralNetwork):
            return self.network.choose(problems, k, np.resize(noise[0], (len(problems), problems.n_chains))), invalid
        episodes, fixed = Removals(problems, k, mode == "graph"), constants(mode, problems, k)
        for gumbel in noise:
            logits = self.logits(observe(mode, episodes, fixed))
            actions = (logits.reshape(-1, *gumbel.shape) + gumbel).argmax(axis=2).ravel()
            invalid += episodes.step(actions)[1] != actions
        return episodes.chains(), invalid

    def logits(self, observation: Observation) -> Array:
        """One logit for each chain, (B, N), from a batch of observations; -inf for chains that are masked."""
        if isinstance(self.network, GeneralNetwork):  # it chooses a whole set, and any other chain may go first
            rows = [dict(zip(observation, row, strict=True)) for row in zip(*observation.values(), strict=True)]
            return np.where([unwanted(self.network, row) for row in rows], 0.0, -np.inf)
        with torch.no_grad():
            logits = self.network(to_tensors(observation, self.network))[0].cpu().numpy()
        if not np.isfinite(logits).all():
            raise ValueError("the agent's network gave NaN or infinity; its training diverged, or the observation did")
        return np.where(observation["remaining"] > 0, logits, -np.inf) if self.masked else logits

    def predict(self, observation: Observation, *_: Any, **__: Any) -> tuple[Array, None]:
        """The most likely action for one observation or a batch, in the form of an SB3 model's `predict`."""
        if not isinstance(observation, dict):
            raise ValueError("an agent takes the environment's own dict of arrays; remove the wrapper that flattens it")
        given = "full" if "channel" in observation else "graph" if PAIR_KEYS[0] in observation else "compact"
        if given != self.observation:
            raise ValueError(f'this agent needs an environment made with observation="{self.observation}"')
        batch = {key: np.atleast_2d(value) for key, value in observation.items()}
        if needs_check(self):
            n, (_, share, weight, _) = batch["remaining"].shape[1], batch["settings"][0].tolist()
            warn_if_outside(self, {"n_chains": [n, n], "k": [round(share * n)] * 2, "comm_weight": [weight, weight]})
        logits = self.logits(batch)
        return logits.argmax(axis=1).reshape(np.shape(observation["remaining"])[:-1]), None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        files.write_agent(path, self.network, self.masked, self.provenance)
