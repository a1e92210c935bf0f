"""What observation wrappers do, frozen, and for a batch of episodes at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Batch = Any  # an array whose first axis is the episodes, or a dict of such arrays
WHOLE = ""  # the key of an observation that is one array


@dataclass(frozen=True, eq=False)
class Step(ABC):
    name: str  # of the wrapper

    @abstractmethod
    def apply(self, observation: Batch, memory: Any) -> tuple[Batch, Any]:
        """The wrapper's observation, and the memory to pass with the next one. That is None when episodes start."""


@dataclass(frozen=True, eq=False)
class Flatten(Step):
    keys: tuple[str, ...]  # in the space's order

    def apply(self, observation: Batch, memory: None) -> tuple[Batch, None]:
        arrays = by_key(observation)
        return np.concatenate([arrays[key].reshape(len(arrays[key]), -1) for key in self.keys], axis=1), None


@dataclass(frozen=True, eq=False)
class Filter(Step):
    keys: tuple[str, ...]

    def apply(self, observation: Batch, memory: None) -> tuple[Batch, None]:
        return {key: observation[key] for key in self.keys}, None


@dataclass(frozen=True, eq=False)
class Normalize(Step):
    moments: dict[str, tuple[np.ndarray, np.ndarray]]  # key -> mean and standard deviation
    clip: float
    is_fresh: bool  # whether the statistics have seen next to nothing

    def apply(self, observation: Batch, memory: None) -> tuple[Batch, None]:
        arrays = dict(by_key(observation))
        for key, (mean, deviation) in self.moments.items():
            arrays[key] = np.clip((arrays[key] - mean) / deviation, -self.clip, self.clip).astype(np.float32)
        return _joined(arrays), None


@dataclass(frozen=True, eq=False)
class Stack(Step):
    """The last `size` observations, oldest first."""

    size: int
    padding: Mapping[str, np.ndarray] | None  # what stands before the first; None repeats the first
    axes: Mapping[str, int] | None  # along which the frames are joined; None makes a new one, after the episodes'

    def apply(self, observation: Batch, memory: list[Mapping[str, np.ndarray]] | None) -> tuple[Batch, Any]:
        arrays = by_key(observation)
        if memory is None:
            before = arrays if self.padding is None else self.padding
            memory = [{key: np.broadcast_to(before[key], arrays[key].shape) for key in arrays}] * self.size
        frames = [*memory[1:], arrays]
        stacked = {}
        for key in arrays:
            own = [frame[key] for frame in frames]
            stacked[key] = np.stack(own, axis=1) if self.axes is None else np.concatenate(own, axis=self.axes[key])
        return _joined(stacked), frames


@dataclass(frozen=True, eq=False)
class Transform(Step):
    function: Callable[[Any], Any]  # of one episode's observation

    def apply(self, observation: Batch, memory: None) -> tuple[Batch, None]:
        arrays = by_key(observation)
        singles = (_joined(dict(zip(arrays, row, strict=True))) for row in zip(*arrays.values(), strict=True))
        results = [by_key(self.function(single)) for single in singles]
        return _joined({key: np.stack([result[key] for result in results]) for key in results[0]}), None


def by_key(value: Any) -> Mapping[str, Any]:
    """An observation, a space or statistics as a mapping, whether or not it has parts."""
    return value if isinstance(value, Mapping) else {WHOLE: value}


def _joined(arrays: dict[str, np.ndarray]) -> Batch:
    return arrays.get(WHOLE, arrays)
