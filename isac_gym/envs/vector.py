"""An engine as a native Gymnasium vector environment."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from isac_gym._support.checks import check_choice, check_int
from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.attributes import Copy, SeedsEngine
from isac_gym.envs.engine import AnyObservation, Engine, EpisodeOverError, row_of
from isac_gym.envs.single import SingleEnv
from isac_gym.model.problem import Problem

_MODES = {key: mode for mode in AutoresetMode for key in (mode, mode.value)}
_VECTOR_KEYWORDS = "num_envs", "vectorization_mode", "autoreset_mode", "max_episode_steps"


class NativeVectorEnv(SeedsEngine, VectorEnv):
    """A subclass names its `engine`, which takes the number of episodes and all other keywords."""

    engine: ClassVar[Callable[..., Engine]]
    metadata = SingleEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = check_int("num_envs", num_envs, 1)
        engine = type(self).engine(self.num_envs, **options)
        self._attach(engine)
        self.autoreset_mode = _MODES[check_choice("autoreset_mode", autoreset_mode, _MODES)]
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        unlimited = max_episode_steps in (None, -1)  # as in gymnasium.make
        self._limit = None if unlimited else check_int("max_episode_steps", max_episode_steps, 1)
        self._n_steps = np.zeros(self.num_envs, int)  # of each copy's episode
        self._is_over = np.zeros(self.num_envs, bool)
        self._everywhere = np.ones(self.num_envs, bool)
        self.single_observation_space = engine.observation_space
        self.single_action_space = engine.action_space
        self.observation_space = batch_space(engine.observation_space, self.num_envs)
        self.action_space = batch_space(engine.action_space, self.num_envs)
        super().reset(seed=engine.seeds.first)

    @property
    def np_random_seed(self) -> Any:
        """The seed that replays the run: an integer s where copy i has s + i, or else a tuple."""
        seeds = self._engine.seeds.current()
        return seeds[0] if seeds == tuple(range(seeds[0], seeds[0] + self.num_envs)) else seeds

    @property
    def problem(self) -> Problem:
        """The batch being played, with its true channels."""
        return self._engine.problem

    def action_masks(self) -> Array:
        """(num_envs, actions). Gymnasium's vector wrappers pass no method on, so call it on `envs.unwrapped`."""
        return self._engine.masks()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[AnyObservation, dict[str, Any]]:
        places = self._everywhere
        if isinstance(options, dict) and "reset_mask" in options:
            options = dict(options)
            places = self._read_mask(options.pop("reset_mask"), options)
        given = self._engine.read_options(options)
        if seed is not None:
            if np.ndim(seed) == 0:  # type: ignore[arg-type]
                first = check_int("seed", seed, 0)
                seed = range(first, first + self.num_envs)
            seeds = list(seed)  # type: ignore[arg-type]
            if not places.all():
                seeds = [each if chosen else None for each, chosen in zip(seeds, places, strict=True)]
            self._engine.seed(seeds)
            super().reset(seed=None if seeds[0] is None else int(seeds[0]))
        self._begin(places, given)
        return self._engine.observe(), _only_at(self._engine.info(), places)

    def _read_mask(self, mask: ArrayLike, others: dict[str, Any]) -> Array:
        places = np.array(mask, bool)
        if places.shape == (self.num_envs,) and places.all():
            return places
        if not self._engine.staggered or others:
            raise ValueError(f"the episodes run in lock-step, so reset_mask must select all {self.num_envs}")
        if places.shape != (self.num_envs,) or not places.any():
            raise ValueError(f"reset_mask must hold {self.num_envs} booleans, of which at least one is true")
        return places

    def _begin(self, places: Array, given: Problem | None = None) -> None:
        if given is None:
            self._engine.restart(places)
        else:
            self._engine.begin(given)
        self._n_steps = np.where(places, 0, self._n_steps)
        self._is_over = self._is_over & ~places

    def step(self, actions: ArrayLike) -> tuple[AnyObservation, Array, Array, Array, dict[str, Any]]:
        engine = self._engine
        waiting = self._is_over
        n_waiting = np.count_nonzero(waiting)
        if n_waiting and self.autoreset_mode is not AutoresetMode.NEXT_STEP:
            raise EpisodeOverError("the episodes are finished; call reset()")
        rewards = np.zeros(self.num_envs) if n_waiting == self.num_envs else engine.step(actions)
        if n_waiting:
            rewards[waiting] = 0
            self._begin(waiting)
        terminated, truncated = self._endings(waiting)
        self._is_over = terminated | truncated
        observation = engine.observe()
        info = _marked(engine.info(), self._everywhere)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._is_over.any():
            ending = self._ending(observation)
            self._begin(self._is_over)
            observation = engine.observe()
            info = _marked(engine.info(), self._everywhere) | ending
        return observation, rewards, terminated, truncated, info

    def _endings(self, restarted: Array) -> tuple[Array, Array]:
        """Which episodes this step terminated, and which it truncated."""
        ended = self._engine.ended()
        cut_short = np.zeros(self.num_envs, bool)
        if self._limit is not None:
            self._n_steps = np.where(restarted, 0, self._n_steps + 1)
            cut_short = self._n_steps == self._limit
        if self._engine.truncates:
            return np.zeros(self.num_envs, bool), ended | cut_short
        return ended, cut_short

    def _ending(self, observation: AnyObservation) -> dict[str, Any]:
        """The part of an info that holds the last observation and info of the episodes that are over."""
        places = self._is_over
        final = np.full(self.num_envs, None)
        for i in np.flatnonzero(places).tolist():
            final[i] = row_of(observation, i)
        info = _only_at(self._engine.info(), places)
        return {"final_obs": final, "final_info": info, "_final_obs": places.copy(), "_final_info": places.copy()}

    def render(self) -> Any:
        return None if self.render_mode is None else self.call("render")

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each copy's attribute, or the result of its method, as from Gymnasium's `SyncVectorEnv`."""
        if name == "action_masks":  # asked for at every step
            return tuple(self.action_masks())
        spec = self.spec
        if spec is not None:
            spec = dataclasses.replace(spec, kwargs={k: v for k, v in spec.kwargs.items() if k not in _VECTOR_KEYWORDS})
        values = [
            getattr(Copy(self, self._engine, i, spec=spec, np_random_seed=seed), name)
            for i, seed in enumerate(self._engine.seeds.current())
        ]
        return tuple(value(*args, **kwargs) if callable(value) else value for value in values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        self.call("set_wrapper_attr", name, values)


def _marked(info: dict[str, Array], places: Array) -> dict[str, Array]:
    """Gymnasium marks, under `_key`, the environments that have each key."""
    return info | {"_" + key: places.copy() for key in info}


def _only_at(info: dict[str, Array], places: Array) -> dict[str, Array]:
    """The info of some environments. As in Gymnasium's own vector environments, the others hold zeros."""
    for values in info.values():
        values[~places] = 0
    return _marked(info, places)
