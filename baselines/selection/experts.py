"""Selectors as policies that drive an environment a step at a time."""

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from isac_gym._support.checks import check_choice, check_int
from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import dbs, removal_order
from isac_gym.baselines.selection.interface import complement, members
from isac_gym.baselines.selection.optimum.oracles import exact
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import restricted


@dataclass(frozen=True, eq=False)
class Demonstrations:
    """Steps, episode after episode, along the first axis. Observations and masks are from before each action."""

    observations: Any  # a dict of arrays, or whatever the wrappers make of it
    action_masks: Array
    actions: Array
    rewards: Array
    terminated: Array
    truncated: Array | None = None  # where a time limit cut an episode short


def _oracle(problem: Problem, k: int) -> Array:
    """Of the chains outside the optimum, the one that contributes least."""
    outside = complement(exact(problem, k).indices, problem.n_chains)
    return np.where(outside, Removals(problem, k).contributions(), np.inf).argmin(axis=1)


_MOVES = {
    "ges": lambda problem, k: removal_order(problem, problem.n_chains - 1)[:, 0],
    "gcs": lambda problem, k: removal_order(problem, problem.n_chains - 1)[:, 0],
    "dbs": lambda problem, k: complement(dbs(problem, problem.n_chains - 1).indices, problem.n_chains).argmax(axis=1),
    "oracle": _oracle,
}


def _removes_chains(env: Any) -> bool:
    """Whether this is ISACRFSelect-v0 or a vector of them, known by a setting that only it has."""
    if hasattr(env, "has_attr"):
        return env.has_attr("on_invalid")
    if isinstance(env, gymnasium.vector.VectorEnv) and hasattr(env, "call"):
        return all(env.call("has_wrapper_attr", "on_invalid"))
    return hasattr(env, "on_invalid")


class Expert:
    """The policy "ges", "gcs", "dbs" or "oracle" for one environment, from whatever state that is in.

    It reads the environment's problem, since observations are rounded to single precision. Only the oracle uses the
    true channel. `env` is ISACRFSelect-v0 under any wrappers, or a Gymnasium or SB3 vector of them.

        evaluate_policy(Expert("gcs", env), env)
    """

    def __init__(self, name: str, env: Any) -> None:
        self.name, self.env = check_choice("name", name, _MOVES), env
        inner = getattr(env, "unwrapped", env)
        if not _removes_chains(inner):
            raise ValueError(
                f"an expert needs ISACRFSelect-v0 or a vector of them, not {type(inner).__name__}; "
                "for ISACRFTrack-v0, use baselines.Tracker"
            )

    def _states(self) -> list[tuple[Problem, Array, int]]:
        env = self.env.unwrapped
        if hasattr(env, "action_masks"):
            return [(env.problem.flatten(), np.atleast_2d(env.action_masks()), env.k)]
        masks = env.env_method("action_masks") if hasattr(env, "env_method") else env.call("action_masks")
        states = zip(env.get_attr("problem"), masks, env.get_attr("k"), strict=True)
        return [(problem.flatten(), mask[None], k) for problem, mask, k in states]

    def act(self) -> Any:
        """The chain to remove now: an int, or an array for a vector environment."""
        return self._act(self._states())

    def _act(self, states: list[tuple[Problem, Array, int]]) -> Any:
        actions = []
        for problem, masks, k in states:
            chains = members(masks)
            if chains.shape[1] > k:
                rows = _MOVES[self.name](from_record(restricted(record_of(problem), chains)), k)
            else:  # a vector environment ignores the action that follows an episode's end
                rows = np.zeros(len(chains), int)
            actions.append(chains[np.arange(len(chains)), rows])
        return int(actions[0][0]) if isinstance(self.env, gymnasium.Env) else np.concatenate(actions)

    def predict(self, observation: Any, *_: Any, **__: Any) -> tuple[Array, None]:
        """`act`, in the form of an SB3 model's `predict`."""
        states = self._states()
        part = next(iter(observation.values())) if isinstance(observation, dict) else observation
        if isinstance(observation, dict) and np.isin(observation.get("remaining", -1), (0, 1)).all():
            masks = np.concatenate([state[1] for state in states])
            if not np.array_equal(np.atleast_2d(observation["remaining"]), masks):
                raise ValueError("this observation is not from the expert's environment; make an Expert for each")
        return np.reshape(self._act(states), np.shape(part)[:-1]), None

    def record(self, n_episodes: int, *, seed: int | None = None) -> Demonstrations:
        """Reset a single environment with this seed, and play each episode until it is terminated or truncated."""
        if not isinstance(self.env, gymnasium.Env):
            raise ValueError("record needs a single environment, from gym.make")
        observations, steps = [], []
        for episode in range(check_int("n_episodes", n_episodes, 1)):
            observation, info = self.env.reset(seed=None if episode else seed)
            terminated = truncated = False
            while not (terminated or truncated):
                observations.append(observation)
                mask, action = info["action_mask"].astype(bool), self.act()
                observation, reward, terminated, truncated, info = self.env.step(action)
                steps.append((mask, action, reward, terminated, truncated))
        space = self.env.observation_space
        empty: Any = create_empty_array(space, len(observations))
        stacked = concatenate(space, observations, empty)
        return Demonstrations(stacked, *map(np.array, zip(*steps, strict=True)))
