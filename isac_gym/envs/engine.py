"""What an environment implements once, to be a single environment and a vector one in both APIs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from isac_gym._support.checks import check_choice
from isac_gym._support.keys import Stream
from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.seeding import Seeds
from isac_gym.model.problem import Problem

RENDER_MODES = "ansi", "rgb_array"
PLACES = "targets", "users", "reflectors", "estimates", "detections"
Observation = dict[str, Array]
AnyObservation = Observation | Array  # the ranked environments show one array


class EpisodeOverError(ResetNeeded, ValueError):
    """There is no episode in progress."""


class NotBegunError(EpisodeOverError, AttributeError):
    """No episode has begun. As an AttributeError, it lets `hasattr` answer for what only an episode has."""


def read_actions(actions: ArrayLike, count: int, n_actions: int) -> Array:
    """`count` int64 actions, each from 0 to n_actions - 1."""
    array = np.asarray(actions)
    if array.dtype.kind not in "iu" or array.size != count:
        wanted = "one integer" if count == 1 else f"{count} integers"
        raise ValueError(f"the action must be {wanted}, not {array.dtype} of shape {array.shape}")
    for action in array.min(), array.max():
        if not 0 <= action < n_actions:
            raise ValueError(f"action {action} is out of range; choose one from 0 to {n_actions - 1}")
    return array.reshape(count).astype(np.int64, copy=False)


def row_of(observation: AnyObservation, i: int) -> AnyObservation:
    """Episode i's part of a batch's observation, in the same memory."""
    return {key: value[i] for key, value in observation.items()} if isinstance(observation, dict) else observation[i]


def pixels(figure: Any) -> Array:
    """A matplotlib figure in the mode "rgb_array"."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


class Engine(ABC):
    """`count` episodes in lock-step: they begin together, and end on the same step unless they are `staggered`.

    The base class seeds, and checks the order of calls, `reset`'s options and the range of actions. A subclass reads
    its keywords, and implements the abstract methods, none of which is called out of order. Whatever it returns is
    in new memory.

    Attributes:
        option: the one key of `reset`'s options. Its value must be a `given_type`.
        truncates: whether episodes end as `truncated`, and not as `terminated`.
        settings: the value of each keyword. Environments show them as attributes that cannot be set.
        done: whether all episodes have ended. The subclass keeps it up to date in `advance` and `advance_one`.
        staggered: whether these episodes may end one by one. The subclass then overrides `ended` and `_restart`.
    """

    option: ClassVar[str] = "problem"
    given_type: ClassVar[type] = Problem
    truncates: ClassVar[bool] = False
    observation_space: spaces.Space
    action_space: spaces.Discrete | spaces.Box
    settings: dict[str, Any]
    staggered = False

    def __init__(self, count: int, render_mode: str | None) -> None:
        self.count = count
        self.render_mode = check_choice("render_mode", render_mode, (None, *RENDER_MODES))
        self.seeds = Seeds(count)
        self.begun = False
        self.done = False

    @abstractmethod
    def read_given(self, problem: Problem) -> Problem:
        """Check the value of `option`, and return it with a first batch axis of any length."""

    @abstractmethod
    def start(self, given: Problem | None) -> None:
        """Start episodes on these `count` rows, or else on those that `self.seeds.take()` names."""

    @abstractmethod
    def advance(self, actions: Array) -> Array:
        """Take integer actions (count,) from the action space, and return float64 rewards."""

    def advance_one(self, action: int) -> float:
        """`advance` where `count` is 1. Override it where that saves time."""
        return self.advance(np.array([action])).item()

    @abstractmethod
    def observe(self, single: bool = False) -> AnyObservation:
        """Each array (count, size), or (size,) for a `single` environment."""

    @abstractmethod
    def info(self) -> dict[str, Array]:
        """The info of the last step or start, each value an array over the episodes."""

    @abstractmethod
    def single_info(self, i: int) -> dict[str, Any]:
        """The info of episode i, with numbers in Python's own types."""

    @abstractmethod
    def allowed(self) -> Array:
        """The boolean masks (count, actions)."""

    @abstractmethod
    def playing(self) -> Problem:
        """What is being played, with its true channels. The first batch axis has `count` rows."""

    @abstractmethod
    def draw(self, mode: str, i: int) -> str | Array:
        """Episode i in one of `RENDER_MODES`."""

    def places(self, name: str, i: int) -> Array:
        """One of `PLACES` in episode i, (n, 2) in metres, which only scenes have."""
        raise AttributeError(name)

    def seed(self, seeds: Sequence[int | None], stream: Stream = Stream.USER, start: int = 0) -> None:
        """From now on, place i plays the sequence of seeds[i] from number `start`. With None it goes on as it was."""
        self.seeds.restart(seeds, stream, start)

    def read_options(self, options: dict[str, Any] | None) -> Problem | None:
        """What `reset` was given to play, if anything, with `count` rows."""
        if options is None:
            return None
        if not isinstance(options, dict):
            raise ValueError(f"options must be a dict, such as {{'{self.option}': p}}, not {type(options).__name__}")
        for name in options:
            check_choice("option", name, (self.option,))
        given = options.get(self.option)
        if given is None:
            return None
        if not isinstance(given, self.given_type):
            raise ValueError(f"options['{self.option}'] must be a Problem, not {type(given).__name__}")
        given = self.read_given(options[self.option])
        if len(given) not in (1, self.count):
            raise ValueError(f"options['{self.option}'] is a batch of {len(given)}, but {self.count} is needed here")
        return given if len(given) == self.count else given[np.zeros(self.count, int)]

    def begin(self, given: Problem | None = None) -> None:
        self.start(given)
        self.begun = True
        self.done = False
        self._n_actions = int(spaces.flatdim(self.action_space))  # a NumPy integer is slow to compare at every step

    def ended(self) -> Array:
        """Which episodes have ended, (count,)."""
        return np.ones(self.count, bool) if self.done else np.zeros(self.count, bool)  # quicker than np.full

    def restart(self, places: Array) -> None:
        """Begin the next episodes at the places of this mask, which selects all unless they are `staggered`."""
        if places.all():
            self.begin()
        else:
            self._restart(places)
            self.done = bool(self.ended().all())

    def _restart(self, places: Array) -> None:
        """Start the episodes that `self.seeds.take(places)` names, and let the others go on."""
        raise NotImplementedError

    def step(self, actions: ArrayLike) -> Array:
        """Returns the rewards. An error leaves the episodes as they were."""
        self._check_in_progress()
        return self.advance(read_actions(actions, self.count, self._n_actions))

    def step_one(self, action: ArrayLike) -> float:
        if self.done or not self.begun:
            self._check_in_progress()
        if type(action) is np.int64:
            action = int(action)
        if type(action) is not int or not 0 <= action < self._n_actions:
            action = read_actions(action, 1, self._n_actions).item()
        return self.advance_one(action)

    def masks(self) -> Array:
        """Before the first reset they are all true, since libraries ask for them early."""
        return self.allowed() if self.begun else np.ones((self.count, spaces.flatdim(self.action_space)), bool)

    @property
    def problem(self) -> Problem:
        self._check_begun()
        return self.playing()

    def render(self, mode: str | None, i: int) -> str | Array | None:
        if mode is None:
            return None
        self._check_begun()
        return self.draw(check_choice("render_mode", mode, RENDER_MODES), i)

    def _check_begun(self) -> None:
        if not self.begun:
            raise NotBegunError("no episode has begun; call reset() first")

    def _check_in_progress(self) -> None:
        self._check_begun()
        if self.done:
            raise EpisodeOverError("the episode is finished; call reset()")
