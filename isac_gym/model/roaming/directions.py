"""How the direction of the main path moves.

A direction is the sine of the angle from broadside. `spacing` is that between two neighbouring beams, and the beams
cover the directions from -span to span.
"""

import math
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_floats
from isac_gym._support.types import Array
from isac_gym.model.roaming.parts import Random, drifting

_FASTEST = 1000.0  # beams a slot
_PACE_SLOTS = 15.0  # over which a vehicle's speed changes
_SKIPPED_SLOTS = 6  # at most, in one gap of a recording
_FARTHEST = 0.95  # direction at which a vehicle starts; at 1 it would be infinitely far away


@dataclass(frozen=True, kw_only=True)
class Passing:
    """A vehicle that passes on a straight road, from the left or from the right.

    At x road distances from the nearest point, its direction is x / √(1 + x²), and its power falls by
    (1 + x²)^(exponent / 2).

    Attributes:
        speed: the beams that it crosses in a slot, at the nearest point.
        start: where it starts: -1 at the first beam that it will cross, 0 at broadside, 1 at the last beam.
        unsteadiness: the standard deviation of its speed, as a share of it. It can stop, but never turns back.
        exponent: of the path loss.
        gaps: the probability in each slot that the recording skips up to 6 slots.
    """

    speed: float = 1.0
    start: float = -0.9
    unsteadiness: float = 0.1
    exponent: float = 1.0
    gaps: float = 0.0

    def __post_init__(self) -> None:
        check_floats(self, speed=(0, _FASTEST), start=(-2, 2), unsteadiness=(0, 10), exponent=(0, 6), gaps=(0, 1))

    def draw(self, random: Random, slots: int, spacing: float, span: float) -> tuple[Array, Array]:
        """The direction and the amplitude in each slot."""
        pace = np.maximum(1 + self.unsteadiness * drifting(random, (slots,), _PACE_SLOTS), 0)
        skipped = np.where(random.rand(slots) < self.gaps, random.randint(1, _SKIPPED_SLOTS + 1, slots), 0)
        steps = self.speed * spacing * pace * (1 + skipped)
        first = math.tan(math.asin(np.clip(self.start * span, -_FARTHEST, _FARTHEST)))
        along = first + np.cumsum(steps) - steps[0]
        distance = np.sqrt(1 + along**2)
        side = random.choice([-1, 1])
        return side * along / distance, distance ** (-self.exponent / 2)


@dataclass(frozen=True, kw_only=True)
class Wandering:
    """A user whose direction moves with a random velocity, and turns back at the outermost beams.

    Attributes:
        speed: the root mean square of that velocity, in beams a slot; 0 for a user who stands still.
        memory_slots: for how long the velocity lasts.
    """

    speed: float = 0.3
    memory_slots: float = 30.0

    def __post_init__(self) -> None:
        check_floats(self, speed=(0, _FASTEST), memory_slots=(0.01, math.inf))

    def draw(self, random: Random, slots: int, spacing: float, span: float) -> tuple[Array, Array]:
        """The direction and the amplitude in each slot."""
        steps = self.speed * spacing * drifting(random, (slots,), self.memory_slots)
        return folded(random.uniform(-span, span) + np.cumsum(steps), span), np.ones(slots)


def folded(places: Array, half_width: float) -> Array:
    """A walk that is reflected at ±half_width."""
    return np.abs((places - half_width) % (4 * half_width) - 2 * half_width) - half_width
