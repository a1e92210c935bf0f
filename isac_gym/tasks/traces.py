"""The user's own trajectories, which may differ in length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import concatenate, take

Trajectories = Problem | Sequence[Problem]  # in each Problem, the last batch axis is time


@dataclass(frozen=True, eq=False)
class Traces:
    """Traces laid end to end, so that one gather gives a slot of each. It is indexed like an array of traces."""

    slots: Problem  # (all slots,)
    lengths: Array  # (traces,)
    starts: Array  # (traces,): where each begins in `slots`

    @classmethod
    def of(cls, trajectories: "Trajectories | Traces") -> "Traces":
        """Leading batch axes become one. A trace of one slot has no step, so it may only stand beside longer ones."""
        if isinstance(trajectories, Traces):
            return trajectories
        parts = _parts(trajectories)
        shapes = [part.batch_shape or (1,) for part in parts]
        lengths = np.repeat([shape[-1] for shape in shapes], [math.prod(shape[:-1]) for shape in shapes])
        if lengths.max() < 2:
            raise ValueError(
                f"a trajectory needs at least two slots, but these have one (batch_shape={parts[0].batch_shape}); "
                "the Problem's last batch axis must be time"
            )
        if len(parts) == 1:
            return cls(parts[0].flatten(), lengths, _starts(lengths))
        return cls(from_record(concatenate([record_of(part) for part in parts])), lengths, _starts(lengths))

    @property
    def is_ragged(self) -> bool:
        return bool(self.lengths.min() != self.lengths.max())

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, rows: Array | slice) -> "Traces":
        """A copy of these traces, which does not hold on to the others."""
        lengths = self.lengths[rows]
        starts = _starts(lengths)
        shifts = np.repeat(self.starts[rows] - starts, lengths)
        return Traces(self._taken(np.arange(lengths.sum()) + shifts), lengths, starts)

    def trace(self, row: int) -> Problem:
        """One of them, (slots,)."""
        return self._taken(self.starts[row] + np.arange(self.lengths[row]))

    def with_steps(self) -> "Traces":
        """Without the traces of one slot."""
        return self if self.lengths.min() > 1 else self[self.lengths > 1]

    def given(self) -> Problem | list[Problem]:
        """In the form that users give: a batch (traces, slots), or a list if they differ in length."""
        return [self.trace(row) for row in range(len(self))] if self.is_ragged else self.batch()

    def batch(self) -> Problem:
        """Traces of one length as a batch (traces, slots), without copying."""
        assert not self.is_ragged
        return from_record(record_of(self.slots)._replace(batch_shape=(len(self), int(self.lengths[0]))))

    def _taken(self, numbers: Array) -> Problem:
        return from_record(take(record_of(self.slots), numbers))


def _parts(trajectories: Trajectories) -> Sequence[Problem]:
    if isinstance(trajectories, Problem):
        return [trajectories]
    if not isinstance(trajectories, list | tuple):
        raise ValueError(f"trajectories must be a Problem or a list of them, not {type(trajectories).__name__}")
    if not trajectories or not all(isinstance(part, Problem) for part in trajectories):
        raise ValueError("a list of trajectories must hold one or more Problem objects, and nothing else")
    if not any(part.batch_shape for part in trajectories):  # the slots of one trajectory
        return [Problem.stack(trajectories)]
    return trajectories


def _starts(lengths: Array) -> Array:
    return np.cumsum(lengths) - lengths
