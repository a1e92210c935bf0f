"""What both ranked environments share: a layer that turns a place on the list into the action of the engine below."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from gymnasium import spaces

from isac_gym._support.checks import MAX_CHAINS, check_choice, check_int
from isac_gym._support.keys import Stream
from isac_gym._support.types import Array
from isac_gym.envs.engine import Engine
from isac_gym.envs.ranked.layout import Layout
from isac_gym.model.problem import Problem

Inner = TypeVar("Inner", bound=Engine)


class RankedEngine(Engine, Generic[Inner]):
    """A subclass keeps `_candidates` and `_observation` up to date, and may shape the rewards."""

    layout: ClassVar[Layout]
    _candidates: Array  # (count, n_candidates): the inner action at each place
    _observation: Array  # (count, size)

    def __init__(self, inner: Inner, n_candidates: int, shaping: bool) -> None:
        super().__init__(inner.count, inner.render_mode)
        self.inner = inner
        self.seeds = inner.seeds
        self.n_candidates = check_int("n_candidates", n_candidates, 2, MAX_CHAINS)
        self.shaping = check_choice("shaping", shaping, (False, True))
        self.observation_space = self.layout.space(self.n_candidates)
        self.action_space = spaces.Discrete(self.n_candidates)
        self.settings = inner.settings | {"n_candidates": self.n_candidates, "shaping": self.shaping}

    @abstractmethod
    def _begun(self) -> None:
        """Follow the inner engine's start."""

    @abstractmethod
    def _stepped(self, rewards: Array) -> Array:
        """Follow the inner engine's step, which gave these rewards, and return ours."""

    def seed(self, seeds: Sequence[int | None], stream: Stream = Stream.USER, start: int = 0) -> None:
        self.inner.seed(seeds, stream, start)

    def read_given(self, problem: Problem) -> Problem:
        return self.inner.read_given(problem)

    def start(self, given: Problem | None) -> None:
        self.inner.begin(given)
        self.staggered = self.inner.staggered
        self._begun()

    def advance(self, actions: Array) -> Array:
        rewards = self.inner.advance(self._candidates[np.arange(self.count), actions])
        self.done = self.inner.done
        return self._stepped(rewards)

    def ended(self) -> Array:
        return self.inner.ended()

    def observe(self, single: bool = False) -> Array:
        return (self._observation[0] if single else self._observation).copy()

    def info(self) -> dict[str, Array]:
        own = {"action_mask": self.allowed().astype(np.int8), "candidates": self._candidates.copy()}
        return self.inner.info() | own

    def single_info(self, i: int) -> dict[str, Any]:
        own = {"action_mask": np.ones(self.n_candidates, np.int8), "candidates": self._candidates[i].copy()}
        return self.inner.single_info(i) | own

    def allowed(self) -> Array:
        return np.ones((self.count, self.n_candidates), bool)

    def playing(self) -> Problem:
        return self.inner.playing()

    def draw(self, mode: str, i: int) -> str | Array:
        return self.inner.draw(mode, i)
