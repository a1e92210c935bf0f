"""A trained network as a selector."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from isac_gym._support.checks import check_choice, check_int, check_seed
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import Coverage, needs_check, warn_if_outside
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.common.storage import Description, Json, save_agent
from isac_gym.agents.general.acting import unwanted
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.selection import _old_releases
from isac_gym.agents.selection.coverage import coverage_of, observation_coverage
from isac_gym.agents.selection.networks import NETWORKS, Network, PlainNetwork, kind_of
from isac_gym.agents.selection.rollouts import Rollouts, best_of
from isac_gym.baselines.selection.interface import Selection, check_task, scored
from isac_gym.envs.select.objective_removals import ObjectiveRemovals
from isac_gym.envs.select.observation import MODES, PAIR_KEYS, Observation, constants, observe
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem
from isac_gym.objectives import MutualInformation, Objective, as_objective
from isac_gym.objectives.reading import ObjectiveLike, read_objective
from isac_gym.objectives.stored import objective_entry, objective_from_json

ENVIRONMENT = "ISACRFSelect-v0"
_MOST_SAMPLES = 2**16


@dataclass(frozen=True, eq=False)
class AgentSelection(Selection):
    """Also how often the rollout chose a removed chain, which only an agent trained without masks does."""

    invalid_actions: Array | np.integer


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

    With `samples=n`, the first rollout takes the likeliest choices and the others sample them, by `seed`. The best on
    the channel that it sees is returned. `predict` acts in an environment with `observation=agent.observation` and the
    same objective. A general network chooses its whole set anew at each step, so calling it is much quicker.

    Outside the sizes, k, weight, SNR and kind of CSI that it was trained on, or for another objective, it warns once
    with an `OutsideTrainingWarning`. It cannot tell whether your columns are antennas or beams.

    Attributes:
        network: the torch module.
        masked: whether removed chains are hidden from its choice, as they were in training.
        provenance: how it was trained: the settings, the seed, the budget and the versions.
        objective: what it selects for. None is mutual information.
    """

    network: Network = field(repr=False)
    masked: bool = True
    provenance: Json = field(default_factory=dict, repr=False)
    objective: Objective | None = None
    batched = True

    def __post_init__(self) -> None:
        vars(self)["objective"] = as_objective(self.objective)
        if self._goal.is_information and isinstance(self.network, ObjectiveNetwork):
            raise ValueError("this network was made for an objective; give it too, as Agent(network, objective=...)")
        if not self._goal.is_information and not isinstance(self.network, ObjectiveNetwork | PlainNetwork):
            raise ValueError(f"the {kind_of(self.network)} network is for mutual information; leave out the objective")

    @property
    def _goal(self) -> Objective:
        """`objective`, in which mutual information is an `Objective` too."""
        return read_objective(self.objective)

    @property
    def seed(self) -> int | None:
        """The training seed."""
        return self.provenance.get("settings", {}).get("seed")

    @property
    def observation(self) -> str:
        """The observation mode that `predict` takes."""
        return self.network.observation

    def __call__(
        self, problem: Problem, k: int, samples: int = 1, seed: int = 0, *, objective: ObjectiveLike = None
    ) -> AgentSelection:
        """The best of `samples` rollouts, judged on the channel that the agent sees.

        The first takes the most likely action at each step. The others sample, with random numbers that depend on
        the seed alone, so a problem gets the same answer alone and in any batch.

        Args:
            objective: in place of the agent's own. An agent that was loaded needs a user's function here again, since
                files hold no code. An agent for mutual information still plays for that, and is only judged by this.
        """
        k = check_task(problem, k)
        samples = check_int("samples", samples, 1, _MOST_SAMPLES)
        check_seed(seed)
        judge = read_objective(objective or self.objective)
        judge.check(problem)
        if needs_check(self):
            self._warn_if_outside(coverage_of(problem, k) | {"objective": judge.name})
        n_draws = 1 if isinstance(self.network, GeneralNetwork) else problem.n_chains - k
        play = functools.partial(self._play, judge)
        best = best_of(play, problem.observed.flatten(), k, samples, seed, n_draws)
        selection = scored(problem, best.kept, judge)
        return AgentSelection(selection.indices, selection.objective, best.invalid.reshape(problem.batch_shape)[()])

    def _play(self, judge: Objective, problems: Problem, k: int, noise: Array) -> Rollouts:
        invalid = np.zeros(len(problems), int)
        if isinstance(self.network, GeneralNetwork):
            kept = self.network.choose(problems, k, noise[0])
            return Rollouts(kept, judge.value_of(problems, kept), invalid)
        mode = self.observation
        if self._goal.is_information:
            episodes = Removals(problems, k, mode == "graph")
        else:
            episodes = ObjectiveRemovals(problems, k, mode == "graph", judge)
        fixed = constants(mode, problems, k)
        for gumbel in noise:
            actions = (self.logits(observe(mode, episodes, fixed)) + gumbel).argmax(axis=1)
            _, removed = episodes.step(actions)
            invalid += removed != actions
        kept = episodes.chains()
        return Rollouts(kept, judge.value_of(problems, kept), invalid)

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
            used = observation_coverage(batch)
            if self._goal.is_information and "pairs" in batch:
                used["objective"] = "the environment's"
            self._warn_if_outside(used)
        actions = self.logits(batch, n_subcarriers).argmax(axis=1)
        return actions.reshape(np.shape(observation["remaining"])[:-1]), None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        fields: Json = {
            "version": format_version(self.network, self._goal),
            "masked": self.masked,
            **objective_entry(self._goal),
        }
        save_agent(path, self, environment=ENVIRONMENT, network=kind_of(self.network), **fields)

    def _warn_if_outside(self, used: Coverage) -> None:
        if {self._goal.name, used.get("objective", self._goal.name)} != {MutualInformation.name}:
            advice = "measure it against swap, or train one with `isac-gym train --objective`"
        elif isinstance(self.network, GeneralNetwork) or used.get("channels") == "estimated":
            advice = "measure it, or fine-tune with `isac-gym train --from general`"
        else:
            advice = 'agents.load("general") is trained for any size with known channels'
        warn_if_outside(self, used, advice, self._trained_on, depth=2)

    def _trained_on(self, provenance: Json) -> Coverage:
        return _old_releases.trained_on(provenance) | {"objective": self._goal.name}


def format_version(network: Network, objective: Objective) -> int:
    """The oldest version of the agents' and the checkpoints' formats that holds this."""
    if not objective.is_information:
        return 3
    return 2 if isinstance(network, GeneralNetwork) else 1


def read_agent(description: Description) -> Agent:
    cls: Callable[..., Network] = NETWORKS[description.header["network"]]
    network = description.network(cls, _check_plain_sizes if cls is PlainNetwork else check_sizes)
    objective = objective_from_json(description.header.get("objective"))
    return Agent(network, bool(description.header["masked"]), description.provenance, objective)


def _check_plain_sizes(observation: str, n_inputs: int, n_chains: int) -> None:
    """The weights themselves vouch for the two counts."""
    check_choice("observation", observation, MODES)
