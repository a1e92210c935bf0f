"""A trained network as a selector."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from isac_gym._support.checks import check_choice, check_int, check_seed
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import Coverage, needs_check, warn_if_outside
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.common.storage import Description, Json, save_agent
from isac_gym.agents.general.acting import unwanted
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.selection import _old_releases
from isac_gym.agents.selection.coverage import coverage_of, observation_coverage
from isac_gym.agents.selection.networks import NETWORKS, Network, PlainNetwork, kind_of
from isac_gym.agents.selection.rollouts import Rollouts, best_of
from isac_gym.baselines.selection.interface import Selection, check_task, scored
from isac_gym.envs.select.observation import MODES, PAIR_KEYS, Observation, constants, observe
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem

ENVIRONMENT = "ISACRFSelect-v0"
MOST_SAMPLES = 2**16


@dataclass(frozen=True, eq=False)
class AgentSelection(Selection):
    """Also how often the rollout chose a removed chain, which only an agent trained without masks does."""

    invalid_actions: Array | np.integer


def to_tensors(observation: Observation, network: torch.nn.Module) -> dict[str, torch.Tensor]:
    device = next(network.parameters()).device
    return {key: torch.as_tensor(value, dtype=torch.float32, device=device) for key, value in observation.items()}


def as_batch(observation: Observation, mode: str) -> Observation:
    """One observation or a batch as a batch, once it has proved to be of this mode."""
    if not isinstance(observation, dict):
        raise ValueError("an agent takes the environment's own dict of arrays; remove the wrapper that flattens it")
    given = "compact"
    if "channel" in observation:
        given = "full"
    elif PAIR_KEYS[0] in observation:
        given = "graph"
    if given != mode:
        raise ValueError(f'this agent needs an environment made with observation="{mode}"')
    return {key: np.atleast_2d(value) for key, value in observation.items()}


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
    provenance: Json = field(default_factory=dict, repr=False)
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
        k = check_task(problem, k)
        samples = check_int("samples", samples, 1, MOST_SAMPLES)
        check_seed(seed)
        if needs_check(self):
            self._warn_if_outside(coverage_of(problem, k))
        n_draws = 1 if isinstance(self.network, GeneralNetwork) else problem.n_chains - k
        best = best_of(self._play, problem.observed.flatten(), k, samples, seed, n_draws)
        selection = scored(problem, best.kept)
        return AgentSelection(selection.indices, selection.objective, best.invalid.reshape(problem.batch_shape)[()])

    def _play(self, problems: Problem, k: int, noise: Array) -> Rollouts:
        invalid = np.zeros(len(problems), int)
        if isinstance(self.network, GeneralNetwork):
            kept = self.network.choose(problems, k, noise[0])
            return Rollouts(kept, problems.objective(kept), invalid)
        mode = self.observation
        episodes = Removals(problems, k, with_pairs=mode == "graph")
        fixed = constants(mode, problems, k)
        for gumbel in noise:
            actions = (self.logits(observe(mode, episodes, fixed)) + gumbel).argmax(axis=1)
            _, removed = episodes.step(actions)
            invalid += removed != actions
        kept = episodes.chains()
        return Rollouts(kept, problems.objective(kept), invalid)

    def logits(self, observation: Observation, n_subcarriers: int | None = None) -> Array:
        """One logit for each chain, (B, N), from a batch of observations; -inf for chains that are masked."""
        if isinstance(self.network, GeneralNetwork):  # it chooses a whole set, and any other chain may go first
            masks = []
            for i in range(len(observation["remaining"])):
                one = {key: values[i] for key, values in observation.items()}
                count = _old_releases.untold_subcarriers(one) if n_subcarriers is None else n_subcarriers
                masks.append(unwanted(self.network, one, count))
            return np.where(masks, 0.0, -np.inf)
        with torch.no_grad():
            logits = self.network(to_tensors(observation, self.network))[0].cpu().numpy()
        if not np.isfinite(logits).all():
            raise ValueError("the agent's network gave NaN or infinity; its training diverged, or the observation did")
        return np.where(observation["remaining"] > 0, logits, -np.inf) if self.masked else logits

    def predict(
        self, observation: Observation, *_: object, n_subcarriers: int | None = None, **__: object
    ) -> tuple[Array, None]:
        """The most likely action for one observation or a batch, in the form of an SB3 model's `predict`.

        Args:
            n_subcarriers: of a wideband environment. The general network needs it, and no observation holds it.
        """
        batch = as_batch(observation, self.observation)
        if needs_check(self):
            self._warn_if_outside(observation_coverage(batch))
        actions = self.logits(batch, n_subcarriers).argmax(axis=1)
        return actions.reshape(np.shape(observation["remaining"])[:-1]), None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        name = kind_of(self.network)
        version = 2 if name == "general" else 1
        save_agent(path, self, version=version, environment=ENVIRONMENT, network=name, masked=self.masked)

    def _warn_if_outside(self, used: Coverage) -> None:
        advice = 'agents.load("general") is trained for any size with known channels'
        if isinstance(self.network, GeneralNetwork) or used.get("channels") == "estimated":
            advice = "measure it, or fine-tune with `isac-gym train --from general`"
        warn_if_outside(self, used, advice, _old_releases.trained_on, depth=2)


def read_agent(description: Description) -> Agent:
    cls: Callable[..., Network] = NETWORKS[description.header["network"]]
    network = description.network(cls, _check_plain_sizes if cls is PlainNetwork else check_sizes)
    return Agent(network, bool(description.header["masked"]), description.provenance)


def _check_plain_sizes(observation: str, n_inputs: int, n_chains: int) -> None:
    """The weights themselves vouch for the two counts."""
    check_choice("observation", observation, MODES)
