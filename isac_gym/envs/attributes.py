"""What environments show of their engine: settings that cannot be set, and single copies within a vector."""

import copy
from typing import Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.engine import PLACES, Engine
from isac_gym.model.problem import Problem


class ShowsEngine:
    """The base of every environment. Its settings are attributes, and setting one raises, since it would do nothing.

    They are real attributes, because `set_wrapper_attr` sets on the outermost wrapper whatever it finds nowhere.
    """

    _engine: Engine
    k: int
    n_chains: int
    render_mode: str | None

    def _attach(self, engine: Engine) -> None:
        vars(self).update(engine.settings, render_mode=engine.render_mode, _engine=engine)

    def __setattr__(self, name: str, value: Any) -> None:
        settings = self._engine.settings if "_engine" in vars(self) else {}
        if name not in settings:
            super().__setattr__(name, value)
        elif value is not settings[name] and not np.array_equal(value, settings[name]):
            raise AttributeError(
                f"cannot set {name!r} on a live environment; make a new one with {name}=..., or choose what an "
                f"episode plays with reset(options={{'{self._engine.option}': ...}})"
            )


def _places(name: str) -> Any:
    def get(env: ShowsEngine) -> Array | tuple[Array, ...]:
        each = tuple(env._engine.places(name, i) for i in range(env._engine.count))
        return each if hasattr(env, "num_envs") else each[0]

    return property(get, doc=f"The {name} of the slot just played, (n, 2) in metres. A vector has a tuple of them.")


class ShowsPlaces(ShowsEngine):
    """The attributes that score a scene."""

    targets, users, reflectors, estimates, detections = map(_places, PLACES)


class SeedsEngine(ShowsEngine):
    """Gymnasium's `np_random`. Episodes come from their seeds and never draw from it, so setting it reseeds them."""

    _np_random: np.random.Generator | None
    _np_random_seed: int | None

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._engine.seed(copy.deepcopy(value).integers(2**63, size=self._engine.count).tolist())
        self._np_random = value
        self._np_random_seed = -1  # Gymnasium's mark for an unknown seed


class Copy:
    """Copy i of a vector environment, with the attributes of a single one, for `call`, `get_attr` and `env_method`.

    Args:
        vector: it lends all other attributes, but not its methods, which act on the whole batch.
        own: attributes that differ from the vector's.
    """

    def __init__(self, vector: ShowsEngine, engine: Engine, i: int, **own: object) -> None:
        self._vector = vector
        self._engine = engine
        self._i = i
        vars(self).update(own, observation_space=engine.observation_space, action_space=engine.action_space)

    @property
    def problem(self) -> Problem:
        return self._engine.problem[self._i]

    def action_masks(self) -> Array:
        return self._engine.masks()[self._i]

    def render(self) -> str | Array | None:
        return self._engine.render(self._vector.render_mode, self._i)

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        return hasattr(self, name)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        raise AttributeError(f"cannot set {name!r}: the copies share one configuration; make a new environment")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in PLACES:
            return self._engine.places(name, self._i)
        value = getattr(self._vector, name)
        if callable(value) and name not in self._engine.settings:
            raise AttributeError(f"the copies run in lock-step, and have no method {name!r} of their own")
        return value
