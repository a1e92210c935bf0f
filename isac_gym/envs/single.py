"""An engine of one episode as a Gymnasium environment."""

from typing import Any

import gymnasium

from isac_gym._support.types import Array
from isac_gym.envs.attributes import SeedsEngine
from isac_gym.envs.engine import RENDER_MODES, AnyObservation, Engine
from isac_gym.model.problem import Problem


class SingleEnv(SeedsEngine, gymnasium.Env[Any, Any]):
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(self, engine: Engine) -> None:
        self._attach(engine)
        self.observation_space = engine.observation_space
        self.action_space = engine.action_space
        super().reset(seed=engine.seeds.first)  # so that `np_random_seed` replays an unseeded run

    @property
    def problem(self) -> Problem:
        """What is being played, with its true channel."""
        return self._engine.problem[0]

    def action_masks(self) -> Array:
        """True for each action that is worth taking."""
        return self._engine.masks()[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[AnyObservation, dict]:
        engine = self._engine
        given = engine.read_options(options)
        if seed is not None:
            engine.seed([seed])
            super().reset(seed=int(seed))
        engine.begin(given)
        return engine.observe(single=True), engine.single_info(0)

    def step(self, action: Any) -> tuple[AnyObservation, float, bool, bool, dict]:
        engine = self._engine
        reward = engine.step_one(action)
        truncated = engine.done and engine.truncates
        terminated = engine.done and not truncated
        return engine.observe(True), reward, terminated, truncated, engine.single_info(0)

    def render(self) -> Any:
        return self._engine.render(self.render_mode, 0)
