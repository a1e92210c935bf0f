"""Engines as native Stable-Baselines3 VecEnvs."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from isac_gym._support.checks import check_int
from isac_gym._support.keys import Stream
from isac_gym._support.types import Array
from isac_gym.envs.attributes import Copy, ShowsEngine
from isac_gym.envs.engine import AnyObservation, Engine, row_of
from isac_gym.envs.single import SingleEnv
from isac_gym.model.problem import Problem


class NativeVecEnv(ShowsEngine, VecEnv):
    """A subclass names its `engine`, which takes the number of episodes and all other keywords, and its `env_id`.

    Args:
        stream: the family that seeded episodes come from. Training has its own, which no user's seed reaches.
    """

    engine: ClassVar[Callable[..., Engine]]
    env_id: ClassVar[str]

    def __init__(self, num_envs: int, *, stream: Stream = Stream.USER, **options: Any) -> None:
        engine = type(self).engine(check_int("num_envs", num_envs, 1), **options)
        self._attach(engine)
        self._stream = stream
        self._start = 0
        self._keywords = options
        super().__init__(engine.count, engine.observation_space, engine.action_space)
        self.metadata = dict(SingleEnv.metadata)

    @property
    def spec(self) -> gymnasium.envs.registration.EnvSpec:
        """From which `gymnasium.make` builds one copy."""
        return dataclasses.replace(gymnasium.spec(self.env_id), kwargs=dict(self._keywords))

    @property
    def problem(self) -> Problem:
        """The batch being played, with its true channels."""
        return self._engine.problem

    def action_masks(self) -> Array:
        return self._engine.masks()

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Takes effect at the next reset. Returns the seeds with which single environments play the same problems."""
        if seed is None:  # as in SB3, so that set_random_seed governs it
            seed = int(np.random.randint(2**63, dtype=np.uint64))  # noqa: NPY002
        spawner = np.random.SeedSequence(check_int("seed", seed, 0))
        self._seeds = spawner.generate_state(self.num_envs, np.uint64).tolist()
        return self._seeds

    def seek(self, number: int) -> None:
        """Let a reset that follows `seed` begin with each copy's episode of this number, as a resumed run must."""
        self._start = check_int("number", number, 0, 2**62)

    def reset(self) -> AnyObservation:
        given = self._take_options()
        if self._seeds[0] is not None:
            self._engine.seed(self._seeds, self._stream, self._start)
            self._reset_seeds()
        return self._begin(given)

    def _take_options(self) -> Problem | None:
        engine = self._engine
        options = self._options
        self._reset_options()
        if len(options) != self.num_envs or not all(isinstance(option, dict) for option in options):
            raise ValueError(f"options must be a dict, or a list of {self.num_envs} dicts")
        for option in options:
            engine.read_options(dict.fromkeys(option))
        given: list[Any] = [option.get(engine.option) for option in options]
        if all(each is given[0] for each in given):
            return engine.read_options(options[0])
        if all(isinstance(each, Problem) for each in given):
            return engine.read_options({engine.option: Problem.stack(given)})
        raise ValueError("options must give a Problem to every copy, or to none")

    def _begin(self, given: Problem | None = None) -> AnyObservation:
        self._engine.begin(given)
        self.reset_infos = [self._engine.single_info(i) for i in range(self.num_envs)]
        return self._engine.observe()

    def _step(self, actions: Array) -> Array:
        return self._engine.step(actions)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        engine = self._engine
        rewards = self._step(self._actions)
        observation = engine.observe()
        ended = engine.ended()
        infos = [engine.single_info(i) for i in range(self.num_envs)]
        for info, is_over in zip(infos, ended.tolist(), strict=True):
            info["TimeLimit.truncated"] = is_over and engine.truncates
        if ended.any():
            for i in np.flatnonzero(ended).tolist():
                infos[i]["terminal_observation"] = row_of(observation, i)
            observation = self._begin() if engine.done else self._restart(ended)
        return observation, rewards.astype(np.float32), ended, infos

    def _restart(self, places: Array) -> AnyObservation:
        self._engine.restart(places)
        for i in np.flatnonzero(places).tolist():
            self.reset_infos[i] = self._engine.single_info(i)
        return self._engine.observe()

    def _places(self, indices: VecEnvIndices) -> list[int]:
        places = range(self.num_envs)
        if indices is None:
            return list(places)
        chosen = [indices] if isinstance(indices, int | np.integer) else indices
        return [places[i] for i in chosen]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(Copy(self, self._engine, i), attr_name) for i in self._places(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.env_method("set_wrapper_attr", attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":  # asked for at every step
            return list(self.action_masks()[self._places(indices)])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._places(indices)]

    def get_images(self) -> list[Any]:
        return [self._engine.render("rgb_array", i) for i in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        return "\n".join(self.env_method("render")) if self.render_mode == "ansi" else super().render(mode)

    def close(self) -> None:
        """There is nothing to release."""
