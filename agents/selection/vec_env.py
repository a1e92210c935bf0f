"""ISACRFSelect-v0 as a native Stable-Baselines3 VecEnv."""

from typing import Any

from isac_gym._support.types import Array
from isac_gym.agents.common.vec_env import NativeVecEnv
from isac_gym.envs.engine import AnyObservation
from isac_gym.envs.select.engine import SelectEngine
from isac_gym.model.problem import Problem


class ISACVecEnv(NativeVecEnv):
    """`num_envs` copies of ISACRFSelect-v0, with the same arguments, stepped by one compiled call.

    `seed(s)` spawns an unrelated seed for each copy, so that runs with neighbouring seeds share no problems.

    It resets in the same step, and has no time limit. `set_options({"problem": batch})` gives each copy its own
    problem, `get_attr` and `env_method` reach single copies, and `VecMonitor` adds episode statistics.

    With `shaping`, a reward is the change in the objective that GCS would reach from the state. That is the
    environment's reward plus Φ(s') - Φ(s), with Φ the return of GCS, so episodes on one problem rank as before, and
    the return is the margin over GCS.
    """

    engine = SelectEngine
    env_id = "ISACRFSelect-v0"
    _engine: SelectEngine

    def __init__(self, num_envs: int, *, shaping: bool = False, **options: Any) -> None:
        super().__init__(num_envs, **options)
        self._shaping = shaping

    def _greedy_objective(self) -> Array:
        return self._engine.worth_of(self._engine.episodes.greedy_ending())

    def _begin(self, given: Problem | None = None) -> AnyObservation:
        observation = super()._begin(given)
        if self._shaping:
            self._outlook = self._greedy_objective()
        return observation

    def _step(self, actions: Array) -> Array:
        rewards = super()._step(actions)
        if not self._shaping:
            return rewards
        before = self._outlook
        self._outlook = self._greedy_objective()
        return self._outlook - before
