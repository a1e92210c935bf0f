"""Where the slots of B trajectories come from."""

from abc import ABC, abstractmethod

import numpy as np

from isac_gym._support.checks import check_int
from isac_gym._support.types import Array
from isac_gym.model.generator import cost_of
from isac_gym.model.mobility import Mobility
from isac_gym.model.motion import Motion
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import take, view
from isac_gym.model.scenario import Scenario
from isac_gym.model.trajectories import AnyMobility, draw_moving
from isac_gym.tasks.traces import Traces, Trajectories

# A small slot costs less than the calls that draw it, so a narrow batch draws several ahead.
_SLOTS_AT_ONCE = 64
_SMALL = 50_000  # in SIMD multiply-adds; the default scenario takes about 6,000


class Feed(ABC):
    """The slots of `count` trajectories, of which the longest has `length`. A shorter one repeats its last slot."""

    count: int
    length: int
    is_ragged = False

    @property
    def lengths(self) -> Array:
        """Each trajectory's own, (B,)."""
        return np.full(self.count, self.length)

    @abstractmethod
    def at(self, slot: int) -> Problem:
        """That slot of each trajectory, (B,)."""


class Drawn(Feed):
    """The trajectories that the generator's keys (3, B) name.

    Those of a `Mobility` are drawn slot by slot, in constant memory. Routes are scaled as wholes, and so drawn whole.
    """

    def __init__(self, scenario: Scenario, mobility: AnyMobility, keys: Array) -> None:
        self.count = keys.shape[1]
        self.length = mobility.slots
        self._block: tuple[int, Stored] | None = None
        if not isinstance(mobility, Mobility):
            self._block = 0, Stored(draw_moving(scenario, mobility, keys))
            return
        self._recipe = scenario, mobility, keys.copy()
        self._motion = Motion(*self._recipe)
        self._ahead = _SLOTS_AT_ONCE // self.count if cost_of(scenario) < _SMALL else 1

    def at(self, slot: int) -> Problem:
        """Going back draws the trajectories again from their start."""
        if self._block is not None:
            first, block = self._block
            if first <= slot < first + block.length:
                return block.at(slot - first)
        if slot < self._motion.slot[0]:
            self._motion = Motion(*self._recipe)
        for _ in range(self._motion.slot[0], slot):
            self._motion.advance()
        length = min(self._ahead, self.length - slot)
        if length < 2:
            return self._motion.problem()
        self._block = slot, Stored(self._motion.problem(length))
        return self._block[1].at(0)


class Stored(Feed):
    """Trajectories in memory.

    `rows` picks some, and may repeat them. Each plays from its `first` slot to its end, or at most `length` slots.
    """

    def __init__(
        self,
        trajectories: Trajectories | Traces,
        rows: Array | None = None,
        first: Array | int = 0,
        length: int | None = None,
    ) -> None:
        self.traces = Traces.of(trajectories)
        chosen = slice(None) if rows is None else rows
        lengths = self.traces.lengths[chosen] - first
        if np.min(first) < 0 or lengths.min() < 1 or lengths.max() < 2:
            raise ValueError("first is out of range; it must be a slot of its trace, and leave a step to play")
        if length is not None:
            lengths = np.minimum(lengths, check_int("length", length, 2, int(lengths.max())))
        self.count = len(lengths)
        self._starts = self.traces.starts[chosen] + first
        self._set_lengths(lengths)

    @property
    def lengths(self) -> Array:
        return self._lengths

    def at(self, slot: int) -> Problem:
        record = record_of(self.traces.slots)
        numbers = self._starts + (np.minimum(slot, self._lengths - 1) if self.is_ragged else slot)
        return from_record(view(record, numbers.item()) if self.count == 1 else take(record, numbers))

    def relay(self, places: Array, rows: Array, slot: int) -> None:
        """From `slot` on, the places of this mask play those traces. Their lengths still count from slot 0."""
        self._starts = self._starts.copy()  # an unpickled array can be read-only
        self._starts[places] = self.traces.starts[rows] - slot
        lengths = self._lengths.copy()
        lengths[places] = slot + self.traces.lengths[rows]
        self._set_lengths(lengths)

    def _set_lengths(self, lengths: Array) -> None:
        self._lengths = lengths
        self.length = int(lengths.max())
        self.is_ragged = bool(lengths.min() < self.length)
