"""Selectors as policies that drive an environment a step at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from isac_gym._support.checks import check_choice, check_int
from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.greedy import dbs, gains_alone
from isac_gym.baselines.selection.optimum.oracles import check_subsets, exact, exhaustive
from isac_gym.constraints.masks import weakest
from isac_gym.constraints.reading import refuse_conditions
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.envs.select.engine import remaining_in
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import restricted
from isac_gym.model.sets import complement, members
from isac_gym.objectives.base import Objective, first_best
from isac_gym.objectives.reading import read_objective, refuse


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Steps, episode after episode, along the first axis. Observations and masks are from before each action."""

    observations: Any  # a dict of arrays, or whatever the wrappers make of it
    action_masks: Array
    actions: Array
    rewards: Array
    terminated: Array
    truncated: Array | None = None  # where a time limit cut an episode short


_NAMES = "ges", "gcs", "dbs", "oracle"


class _State(NamedTuple):
    """Episodes in lock-step."""

    problems: Problem
    remaining: Array
    objective: Objective
    rules: Rules


def _move(name: str, state: _State, chains: Array) -> Array:
    """The place among the remaining chains (B, m) of the one to remove."""
    problems, _, objective, rules = state
    k = rules.k
    if rules:
        return _constrained_move(name, state, chains)
    if name in ("ges", "gcs"):
        return objective.weakest(problems.observed, chains)
    left = from_record(restricted(record_of(problems), chains))
    m = chains.shape[1]
    if name == "dbs":
        return complement(dbs(left, m - 1).indices, m).argmax(axis=1)
    # The oracle removes, of the chains outside the optimum, the one that contributes least.
    if objective.is_information:
        return np.where(complement(exact(left, k).indices, m), Removals(left, k).contributions(), np.inf).argmin(axis=1)
    check_subsets(m, k, 'try Expert("gcs", env)')
    best = generic.optimum(objective, problems, chains, rules)
    outside = np.take_along_axis(complement(best, problems.n_chains), chains, axis=1)
    return first_best(np.where(outside, objective.without_each(problems.observed, chains), -np.inf))


def _constrained_move(name: str, state: _State, chains: Array) -> Array:
    """DBS and the oracle remove the weakest chain outside the set that they would choose from the remaining ones."""
    problems, remaining, objective, rules = state
    if name == "dbs":
        gains = gains_alone(problems.observed)
        outside = complement(rules.pick(gains, remaining), rules.n_chains)
        return np.take_along_axis(np.where(outside, gains, np.inf), chains, axis=1).argmin(axis=1)
    if name == "oracle":
        solve: Callable[..., Any] = exact if objective.is_information and not rules.conditions else exhaustive
        pairs = zip(problems, remaining, strict=True)
        best = [solve(one, rules.k, objective=objective, constraint=rules.among(own)).indices for one, own in pairs]
        return weakest(objective, problems.observed, chains, complement(np.array(best), rules.n_chains), rules)
    return weakest(objective, problems.observed, chains, rules.removable(remaining), rules)


def _removes_chains(env: Any) -> bool:
    """Whether this is ISACRFSelect-v0 or a vector of them, known by a setting that only it has."""
    if hasattr(env, "has_attr"):
        return env.has_attr("on_invalid")
    if isinstance(env, gymnasium.vector.VectorEnv) and hasattr(env, "call"):
        return all(env.call("has_wrapper_attr", "on_invalid"))
    return hasattr(env, "on_invalid")


def _settings(env: Any, name: str) -> Sequence[Any]:
    """Of each copy in a vector of separate environments. Gymnasium's `get_attr` would call an objective."""
    if hasattr(env, "action_masks"):
        return [getattr(env, name)]
    return env.get_attr(name) if hasattr(env, "env_method") else env.call("get_wrapper_attr", name)


class Expert:
    """The policy "ges", "gcs", "dbs" or "oracle" for one environment, from whatever state that is in.

    It reads the environment's problem, since observations are rounded to single precision. Only the oracle uses the
    true channel. `env` is ISACRFSelect-v0 under any wrappers, or a Gymnasium or SB3 vector of them.
    All but "dbs" follow the environment's `objective`; the oracle then enumerates. All obey its `constraint`,
    but "dbs" only a structural one.

        evaluate_policy(Expert("gcs", env), env)
    """

    def __init__(self, name: str, env: Any) -> None:
        self.name = check_choice("name", name, _NAMES)
        self.env = env
        inner = getattr(env, "unwrapped", env)
        if not _removes_chains(inner):
            raise ValueError(
                f"an expert needs ISACRFSelect-v0 or a vector of them, not {type(inner).__name__}; "
                "for ISACRFTrack-v0, use baselines.Tracker"
            )
        if name == "dbs":
            for objective, constraint in zip(
                _settings(inner, "objective"), _settings(inner, "constraint"), strict=True
            ):
                refuse(objective, 'the expert "dbs"')
                refuse_conditions(constraint, 'the expert "dbs"')

    def _states(self) -> list[_State]:
        env = self.env.unwrapped
        settings = [_settings(env, name) for name in ("problem", "k", "objective", "constraint")]
        masks = [remaining_in(env)] if hasattr(env, "action_masks") else _settings(env, "remaining")
        return [
            _State(problem.flatten(), np.atleast_2d(mask), read_objective(objective), rules_for(constraint, problem, k))
            for mask, problem, k, objective, constraint in zip(masks, *settings, strict=True)
        ]

    def act(self) -> Any:
        """The chain to remove now: an int, or an array for a vector environment."""
        return self._act(self._states())

    def _act(self, states: list[_State]) -> Any:
        actions = []
        for state in states:
            chains = members(state.remaining)
            # A vector environment ignores the action that follows an episode's end.
            rows = _move(self.name, state, chains) if chains.shape[1] > state.rules.k else 0
            actions.append(chains[np.arange(len(chains)), rows])
        return int(actions[0][0]) if isinstance(self.env, gymnasium.Env) else np.concatenate(actions)

    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[Array, None]:
        """`act`, in the form of an SB3 model's `predict`."""
        states = self._states()
        part = next(iter(observation.values())) if isinstance(observation, dict) else observation
        if isinstance(observation, dict) and np.isin(observation.get("remaining", -1), (0, 1)).all():
            masks = np.concatenate([state.remaining for state in states])
            if not np.array_equal(np.atleast_2d(observation["remaining"]), masks):
                raise ValueError("this observation is not from the expert's environment; make an Expert for each")
        return np.reshape(self._act(states), np.shape(part)[:-1]), None

    def record(self, n_episodes: int, *, seed: int | None = None) -> Demonstrations:
        """Reset a single environment with this seed, and play each episode until it is terminated or truncated."""
        if not isinstance(self.env, gymnasium.Env):
            raise ValueError("record needs a single environment, from gym.make")
        observations = []
        steps = []
        for episode in range(check_int("n_episodes", n_episodes, 1)):
            observation, info = self.env.reset(seed=None if episode else seed)
            terminated = truncated = False
            while not (terminated or truncated):
                observations.append(observation)
                mask = info["action_mask"].astype(bool)
                action = self.act()
                observation, reward, terminated, truncated, info = self.env.step(action)
                steps.append((mask, action, reward, terminated, truncated))
        space = self.env.observation_space
        empty: Any = create_empty_array(space, len(observations))
        stacked = concatenate(space, observations, empty)
        return Demonstrations(stacked, *map(np.array, zip(*steps, strict=True)))
