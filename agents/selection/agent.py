"""A trained network as a selector."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from isac_gym._kernels.dense.episode import SPREAD
from isac_gym._support.checks import check_choice, check_int, check_seed
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import Coverage, needs_check, warn_if_outside
from isac_gym.agents.common.narrowing import permitted
from isac_gym.agents.common.runtime import checked_logits, to_tensors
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
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.reading import ConstraintLike, read_constraint
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.constraints.stored import constraint_entry, constraint_from_json
from isac_gym.envs.select.constrained_removals import begin_episodes
from isac_gym.envs.select.observation import MODES, PAIR_KEYS, Observation, constants, observe
from isac_gym.model.problem import Problem
from isac_gym.objectives import MutualInformation, Objective, as_objective
from isac_gym.objectives.reading import ObjectiveLike, read_objective
from isac_gym.objectives.stored import objective_entry, objective_from_json, objective_to_json, uses_estimate

ENVIRONMENT = "ISACRFSelect-v0"
_CONSTRAINT_KEYS = "removable", "rivals", "rivalry", "slack", "slacks"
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
    same objective. A general network chooses its whole set anew at each step, so calling it is much quicker. So is
    calling a staged one, which on more than 16 chains removes several at a time, and so can end on another set.

    Every agent obeys a constraint, whether or not it was trained with one. It always ends on a set that the structural
    parts allow. For `AtLeast` and your own function, it chooses among the removals that leave the least violation.

    Outside the sizes, k, weight, SNR and kind of CSI that it was trained on, or for another objective, it warns once
    with an `OutsideTrainingWarning`. It cannot tell whether your chains are antennas or beams.

    Attributes:
        network: the torch module.
        masked: whether removed chains are hidden from its choice, as they were in training.
        provenance: how it was trained: the settings, the seed, the budget and the versions.
        objective: what it selects for. None is mutual information.
        constraint: what it was trained to obey, if anything.
    """

    network: Network = field(repr=False)
    masked: bool = True
    provenance: Json = field(default_factory=dict, repr=False)
    objective: Objective | None = None
    constraint: Constraint | None = None
    batched = True

    def __post_init__(self) -> None:
        vars(self)["objective"] = as_objective(self.objective)
        vars(self)["constraint"] = read_constraint(self.constraint) or None
        if self._goal.is_information and isinstance(self.network, ObjectiveNetwork) and not self.network.constrained:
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
        self,
        problem: Problem,
        k: int,
        samples: int = 1,
        seed: int = 0,
        *,
        objective: ObjectiveLike = None,
        constraint: ConstraintLike = None,
    ) -> AgentSelection:
        """The best of `samples` rollouts, judged on the channel that the agent sees.

        The first takes the most likely action at each step. The others sample, with random numbers that depend on
        the seed alone, so a problem gets the same answer alone and in any batch.

        Args:
            objective: in place of the agent's own. An agent that was loaded needs a user's function here again, since
                files hold no code. An agent for mutual information still plays for that, and is only judged by this.
            constraint: in place of the agent's own; `[]` for none. A user's function is needed here again too.
        """
        k = check_task(problem, k)
        samples = check_int("samples", samples, 1, _MOST_SAMPLES)
        check_seed(seed)
        judge = read_objective(objective or self.objective)
        judge.check(problem)
        constraint = read_constraint(self.constraint if constraint is None else constraint)
        rules = rules_for(constraint, problem, k)
        if needs_check(self):
            self._warn_if_outside(coverage_of(problem, k) | {"objective": judge.name, **_named(constraint)})
        n_draws = 1 if isinstance(self.network, GeneralNetwork) else problem.n_chains - k
        play = functools.partial(self._play, judge, rules)
        best = best_of(play, problem.observed.flatten(), k, samples, seed, n_draws)
        selection = scored(problem, best.kept, judge, rules)
        invalid = best.invalid.reshape(problem.batch_shape)[()]
        return AgentSelection(selection.indices, selection.objective, invalid, feasible=selection.feasible)

    def _play(self, judge: Objective, rules: Rules, problems: Problem, k: int, noise: Array) -> Rollouts:
        invalid = np.zeros(len(problems), int)
        played = self._goal if self._goal.is_information else judge
        if isinstance(self.network, GeneralNetwork):
            kept = self.network.choose(problems, k, noise[0], rules)
        elif isinstance(self.network, ObjectiveNetwork) and self.network.staged:
            kept = self.network.choose(problems, played, rules, noise)
        else:
            if played.is_information and not self._goal.is_information:
                played = 1 * played  # so that it is observed as any other objective is
            episodes = begin_episodes(problems, k, self.observation == "graph", played, rules)
            fixed = constants(self.observation, problems, k)
            for gumbel in noise:
                actions = (self.logits(observe(self.observation, episodes, fixed)) + gumbel).argmax(axis=1)
                _, removed = episodes.step(actions)
                invalid += removed != actions
            kept = episodes.chains()
        return Rollouts(kept, judge.value_of(problems, kept), rules.violation(problems, kept[:, None])[:, 0], invalid)

    def logits(self, observation: Observation, n_subcarriers: int | None = None) -> Array:
        """One logit for each chain, (B, N), from a batch of observations; -inf for chains that are masked."""
        remaining = observation["remaining"] > 0
        is_open = remaining
        if "removable" in observation:
            is_open = permitted(observation["removable"] > 0, observation.get("slacks", np.zeros(remaining.shape)))
        if isinstance(self.network, GeneralNetwork):
            return self._general_logits(self.network, observation, is_open, n_subcarriers)
        if isinstance(self.network, PlainNetwork) and self.constraint is None:
            observation = {key: values for key, values in observation.items() if key not in _CONSTRAINT_KEYS}
        with torch.no_grad():
            logits = checked_logits(self.network(to_tensors(observation, self.network))[0])
        return np.where(is_open if self.masked else is_open | ~remaining, logits, -np.inf)

    @staticmethod
    def _general_logits(
        network: GeneralNetwork, observation: Observation, is_open: Array, n_subcarriers: int | None
    ) -> Array:
        """It chooses a whole set, and any other chain may go first. Under a constraint, the weakest open one does."""
        masks = []
        for i in range(len(is_open)):
            one = {key: values[i] for key, values in observation.items()}
            count = _old_releases.untold_subcarriers(one) if n_subcarriers is None else n_subcarriers
            masks.append(unwanted(network, one, count))
        if "removable" not in observation:
            return np.where(masks, 0.0, -np.inf)
        return np.where(is_open, 2 * SPREAD * np.array(masks) - observation["relative"], -np.inf)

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
        constraint = read_constraint(self.constraint)
        fields: Json = {"version": format_version(self.network, self._goal, constraint), "masked": self.masked}
        fields |= objective_entry(self._goal) | constraint_entry(constraint)
        save_agent(path, self, environment=ENVIRONMENT, network=kind_of(self.network), **fields)

    def _warn_if_outside(self, used: Coverage) -> None:
        if used.get("constraint", "none") != "none":
            advice = "measure it against swap, or train one with `isac-gym train --constraint`"
        elif {self._goal.name, used.get("objective", self._goal.name)} != {MutualInformation.name}:
            advice = "measure it against swap, or train one with `isac-gym train --objective`"
        elif isinstance(self.network, GeneralNetwork) or used.get("channels") == "estimated":
            advice = "measure it, or fine-tune with `isac-gym train --from general`"
        else:
            advice = 'agents.load("general") is trained for any size with known channels'
        warn_if_outside(self, used, advice, self._trained_on, depth=2)

    def _trained_on(self, provenance: Json) -> Coverage:
        return _old_releases.trained_on(provenance) | {"objective": self._goal.name, **_named(self.constraint)}


def _named(constraint: Constraint | None) -> Coverage:
    return {"constraint": " & ".join(sorted(part.name for part in constraint.parts)) if constraint else "none"}


def format_version(network: Network, objective: Objective, constraint: Constraint) -> int:
    """The oldest version of the agents' and the checkpoints' formats that holds this."""
    if constraint or (isinstance(network, ObjectiveNetwork) and (network.staged or network.constrained)):
        return 4
    if not objective.is_information:
        return 4 if uses_estimate(objective_to_json(objective)) else 3
    return 2 if isinstance(network, GeneralNetwork) else 1


def read_agent(description: Description) -> Agent:
    cls: Callable[..., Network] = NETWORKS[description.header["network"]]
    network = description.network(cls, _check_plain_sizes if cls is PlainNetwork else _check_graph_sizes)
    objective = objective_from_json(description.header.get("objective"))
    constraint = constraint_from_json(description.header.get("constraint"))
    return Agent(network, bool(description.header["masked"]), description.provenance, objective, constraint)


def _check_graph_sizes(width: int, n_layers: int, **options: bool) -> None:
    check_sizes(width, n_layers)
    for name, value in options.items():
        check_choice(name, value, (False, True))


def _check_plain_sizes(observation: str, n_inputs: int, n_chains: int) -> None:
    """The weights themselves vouch for the two counts."""
    check_choice("observation", observation, MODES)
