"""Selectors that act in the environment: plain functions of the observation, and Stable-Baselines3 models."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym._support.checks import check_choice
from isac_gym.benchmark.common.entrants import source_of
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.envs.models import WRAPPER_ADVICE, fitted, matching_mode, takes_masks
from isac_gym.envs.ranked.removals import LAYOUT
from isac_gym.envs.ranked.select import ISACRFSelectRankedVectorEnv
from isac_gym.envs.select.observation import MODES, observation_space
from isac_gym.envs.select.vector_env import ISACRFSelectVectorEnv
from isac_gym.envs.vector import NativeVectorEnv
from isac_gym.objectives import Objective

Observations = dict[str, np.ndarray]
Act = Callable[[Any, np.ndarray], Any]  # a batch of observations and masks -> a batch of actions
Make = Callable[..., NativeVectorEnv]


@dataclass(frozen=True)
class Policy:
    """Wraps a function from an observation to the chain to remove, so that `evaluate` can score it.

    Args:
        function: Gets what `env.step` returns as the observation.
        observation: The environment's observation mode: "full", "compact" or "graph".
        batched: The function takes a vector environment's observations instead, and returns one action for each.
    """

    function: Callable[..., Any]
    _: KW_ONLY
    observation: str = "full"
    batched: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"a Policy needs a function of the observation, not {type(self.function).__name__}")
        check_choice("observation", self.observation, MODES)

    def _source(self) -> str:
        return f"Policy({source_of(self.function)}, observation={self.observation!r})"


def play_policy(
    policy: Policy, problems: Problem, k: int, objective: Objective, constraint: Constraint
) -> tuple[np.ndarray, np.ndarray]:
    """The chains that a function keeps, and its number of invalid actions, on each problem."""

    def act(observations: Observations, masks: np.ndarray) -> Any:
        if policy.batched:
            return policy.function(observations)
        return [policy.function({key: value[i] for key, value in observations.items()}) for i in range(len(masks))]

    return _play(
        act, partial(ISACRFSelectVectorEnv, observation=policy.observation), problems, k, objective, constraint
    )


def play_model(
    model: Any, problems: Problem, k: int, objective: Objective, constraint: Constraint
) -> tuple[np.ndarray, np.ndarray]:
    """The same for a model with SB3's `predict`: deterministic, with masks if it takes them, recurrent if it is."""
    make, shown = _environment_of(model, problems, objective, rules_for(constraint, problems, k))
    masked = takes_masks(model.predict)
    state = None

    def act(observations: Any, masks: np.ndarray) -> Any:
        nonlocal state
        options = {"action_masks": masks} if masked else {}
        actions, state = model.predict(shown(observations), state=state, deterministic=True, **options)
        return actions

    return _play(act, make, problems, k, objective, constraint)


def _environment_of(
    model: Any, problems: Problem, objective: Objective, rules: Rules
) -> tuple[Make, Callable[[Any], Any]]:
    """The environment that the model was trained on, and what its wrappers did to an observation."""
    if n_candidates := LAYOUT.n_candidates_of(model):
        return partial(ISACRFSelectRankedVectorEnv, n_candidates=n_candidates, shaping=False), lambda seen: seen
    sizes = problems.n_chains, problems.n_comm, problems.n_sense, problems.n_subcarriers
    modes = "compact", "graph", "full"
    for known in rules, None:  # a model that was trained without a constraint is not shown its features
        offered = {mode: observation_space(mode, *sizes, not objective.is_information, known) for mode in modes}
        if mode := matching_mode(model.observation_space, offered):
            shown = partial(fitted, space=model.observation_space, whole=offered[mode])
            return partial(ISACRFSelectVectorEnv, observation=mode), shown
    raise ValueError(
        f"the model's observations match no mode of the environment with {problems.n_chains} chains; use problems "
        f"of the size that it was trained on, and its kind of constraint; {WRAPPER_ADVICE}"
    )


def _play(
    act: Act, make: Make, problems: Problem, k: int, objective: Objective, constraint: Constraint
) -> tuple[np.ndarray, np.ndarray]:
    n_problems = len(problems)
    n_chains = problems.n_chains
    invalid = np.zeros(n_problems, dtype=int)
    if k == n_chains:  # there is no episode to play
        return np.tile(np.arange(k), (n_problems, 1)), invalid
    environments = make(n_problems, k=k, problems=problems, objective=objective, constraint=constraint)
    observations, info = environments.reset(options={"problem": problems})
    for _ in range(n_chains - k):
        observations, _, _, _, info = environments.step(np.asarray(act(observations, environments.action_masks())))
        invalid += info["invalid_action"]
    return info["selected"], invalid
