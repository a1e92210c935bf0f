"""How a path's gain changes: fast fading, on top of slow shadowing and blockage."""

import math
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_floats
from isac_gym._support.types import Array
from isac_gym.model.roaming.parts import (
    MOST_DB,
    Random,
    amplitude,
    complex_normal,
    correlated,
    drifting,
)


@dataclass(frozen=True, kw_only=True)
class Fading:
    """The complex gain of a path or of a distributed antenna. Each has its own draw.

    Attributes:
        steady: the share of the power that does not fade: 0 is Rayleigh fading, and K / (K + 1) is Rician.
        correlation: of the part that fades, from one slot to the next.
        doppler: the largest turn of the phase in a slot, in radians. Each path's rate is uniform up to it.
        shadowing_db: the standard deviation of log-normal shadowing.
        shadowing_slots: after which its correlation is 1/e.
        blockage_db: the loss while blocked; 0 for no blockage.
        clear_slots: the mean length of a stretch without blockage.
        blocked_slots: the mean length of a blockage.
    """

    steady: float = 0.0
    correlation: float = 0.9
    doppler: float = 0.0
    shadowing_db: float = 0.0
    shadowing_slots: float = 30.0
    blockage_db: float = 0.0
    clear_slots: float = 75.0
    blocked_slots: float = 30.0

    def __post_init__(self) -> None:
        check_floats(self, steady=(0, 1), correlation=(0, 1), doppler=(0, math.pi))
        check_floats(self, shadowing_db=(0, MOST_DB), shadowing_slots=(0.01, math.inf))
        check_floats(self, blockage_db=(0, MOST_DB), clear_slots=(1, math.inf), blocked_slots=(1, math.inf))

    def fast(self, random: Random, shape: tuple[int, ...]) -> Array:
        """Gains of unit mean power, with time as the first axis."""
        scattered = correlated(complex_normal(random, shape), self.correlation)
        gains = math.sqrt(self.steady) + math.sqrt(1 - self.steady) * scattered
        turns = np.empty(shape, complex)
        turns[:] = np.exp(1j * random.uniform(-self.doppler, self.doppler, shape[1:]))
        turns[0] = np.exp(2j * np.pi * random.random_sample(shape[1:]))
        return gains * np.cumprod(turns, axis=0)

    def slow(self, random: Random, slots: int, count: int) -> Array:
        """The amplitudes (slots, count) of shadowing and blockage."""
        db = self.shadowing_db * drifting(random, (slots, count), self.shadowing_slots)
        if self.blockage_db:
            db -= self.blockage_db * self._blocked(random, slots, count)
        return amplitude(db)

    def _blocked(self, random: Random, slots: int, count: int) -> Array:
        """A stationary two-state Markov chain, as one that draws its state anew at random times."""
        share = self.blocked_slots / (self.blocked_slots + self.clear_slots)
        renewed = random.rand(slots, count) < 1 / self.blocked_slots + 1 / self.clear_slots
        last_renewal = np.maximum.accumulate(np.where(renewed, np.arange(slots)[:, None], 0), axis=0)
        return np.take_along_axis(random.rand(slots, count) < share, last_renewal, axis=0)
