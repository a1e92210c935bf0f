"""The two kinds of channel: beams of one array, and antennas that are spread over an area.

`draw` gives a trajectory at any scale, in the `shape` (slots, subcarriers, user antennas, chains).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_choice, check_floats, check_int, check_range
from isac_gym._support.types import Array
from isac_gym.model.roaming.codebook import Codebook
from isac_gym.model.roaming.directions import Passing, Wandering, folded
from isac_gym.model.roaming.fading import Fading
from isac_gym.model.roaming.parts import (
    MOST_DB,
    Random,
    amplitude,
    check_part,
    drifting,
    line_responses,
    power_of,
    with_power,
)

Shape = tuple[int, int, int, int]
LAYOUTS = "grid", "ring", "random"

# How a reflection's direction follows the main path's: a fixed scatterer, a moving one, or a wall as a mirror.
_FOLLOWING = 0.0, 0.0, 0.5, 1.0, 1.0, -1.0
_OWN_DRIFT = 0.2  # of the main path's speed: what a reflection moves by itself
_CLIMB = 0.3  # of a path's motion along a row of beams: what it moves across the rows
_PATH_ENTRIES = 8  # for a path's direction and gain in a slot, while they are drawn
_TAPS = 3  # of a distributed antenna's wideband channel


@dataclass(frozen=True, kw_only=True)
class Beams:
    """A main path and its reflections, seen through the beams of one array.

    Attributes:
        user: how the main path's direction moves.
        codebook: the beams.
        main: the fading of the main path.
        reflected: the fading of each reflection.
        n_reflections: some stand still, and the others follow or mirror the main path.
        reflection_db: the least and the most by which a reflection is weaker than the main path.
        spread: the reflections start within this of the main path, in the sine of the angle.
        jitter: the standard deviation of the array's pointing error in each slot, in beams.
        delay_spread: the mean delay of a reflection, in turns of its phase across the band.
        resolved: whether the paths add in power, as over a band wide enough to resolve them.
    """

    user: Passing | Wandering = field(default_factory=Passing)
    codebook: Codebook = field(default_factory=Codebook)
    main: Fading = field(default_factory=lambda: Fading(steady=0.95))
    reflected: Fading = field(default_factory=Fading)
    n_reflections: int = 3
    reflection_db: tuple[float, float] = (6.0, 20.0)
    spread: float = 1.0
    jitter: float = 0.0
    delay_spread: float = 2.0
    resolved: bool = False

    def __post_init__(self) -> None:
        check_part("user", self.user, (Passing, Wandering))
        check_part("codebook", self.codebook, [Codebook])
        check_part("main", self.main, [Fading])
        check_part("reflected", self.reflected, [Fading])
        check_floats(self, spread=(0, 2), jitter=(0, MAX_CHAINS), delay_spread=(0, math.inf))
        vars(self).update(
            n_reflections=check_int("n_reflections", self.n_reflections, 0, MAX_CHAINS),
            reflection_db=check_range("reflection_db", self.reflection_db, -MOST_DB, MOST_DB),
            resolved=bool(self.resolved),
        )

    def working_entries(self, shape: Shape) -> int:
        """The complex numbers that it takes beside copies of the channel: mostly each path's responses in each slot."""
        slots, n_subcarriers, n_antennas, n_chains = shape
        n_elements = self.codebook.n_elements(n_chains)
        each = max(2 * n_elements + n_chains, 3 * n_chains) + (n_subcarriers + 2) * n_antennas + _PATH_ENTRIES
        return slots * (1 + self.n_reflections) * each + 4 * n_elements * n_chains

    def draw(self, random: Random, shape: Shape) -> Array:
        slots, n_subcarriers, n_antennas, n_chains = shape
        n_paths = 1 + self.n_reflections
        spacing = self.codebook.spacing(n_chains)
        direction, loss = self.user.draw(random, slots, spacing, self.codebook.span)
        directions = self._directions(random, direction, spacing)
        travelled = directions - directions[0]
        elevations = random.uniform(-0.5, 0.5, n_paths) + _CLIMB * random.standard_normal(n_paths) * travelled
        beams = self.codebook.responses(random, directions, elevations, n_chains)  # (slots, paths, chains)

        arrivals = random.uniform(-1, 1, n_paths) + travelled
        antennas = line_responses(np.pi * arrivals, n_antennas).transpose(0, 2, 1)  # (slots, antennas, paths)
        delays = np.append(0, random.exponential(self.delay_spread, self.n_reflections))
        band = line_responses(-2 * np.pi * delays / n_subcarriers, n_subcarriers).T  # (subcarriers, paths)
        gains = self._gains(random, slots) * loss[:, None]
        weights = gains[:, None, None] * band[:, None] * antennas[:, None]
        channel = (weights.reshape(slots, -1, n_paths) @ beams).reshape(shape)
        if not self.resolved:
            return channel
        powers = power_of(gains)[:, None] @ power_of(beams)
        return with_power(channel, powers[:, None])

    def _directions(self, random: Random, main: Array, spacing: float) -> Array:
        """Of all paths, (slots, paths)."""
        slots, count = len(main), self.n_reflections
        starts = main[0] + random.uniform(-self.spread, self.spread, count)
        followed = np.outer(main - main[0], random.choice(_FOLLOWING, count))
        rates = _OWN_DRIFT * self.user.speed * spacing * random.standard_normal(count)
        reflections = starts + followed + np.outer(np.arange(slots), rates)
        pointing_error = self.jitter * spacing * random.standard_normal((slots, 1))
        return np.column_stack([main, reflections]) + pointing_error

    def _gains(self, random: Random, slots: int) -> Array:
        """Of all paths, (slots, paths)."""
        count = self.n_reflections
        main = self.main.fast(random, (slots, 1)) * self.main.slow(random, slots, 1)
        reflections = self.reflected.fast(random, (slots, count)) * self.reflected.slow(random, slots, count)
        return np.hstack([main, reflections * amplitude(-random.uniform(*self.reflection_db, count))])


@dataclass(frozen=True, kw_only=True)
class Field:
    """Antennas or sensors that are spread over a square, in which the user walks. Its side is the unit of length.

    Attributes:
        layout: "grid" (numbered row by row), "ring" (along the walls) or "random", in which a chain's number says
            nothing of its place.
        speed: the root mean square of the user's step in a slot, along each axis.
        memory_slots: for how long the user's velocity lasts.
        height: of the antennas above the user.
        exponent: of the path loss. At 0 the antennas differ only by their fading, as those of one array do.
        gain_error_db: the standard deviation of the antennas' fixed gains.
        fading: of each antenna.
    """

    layout: str = "random"
    speed: float = 0.01
    memory_slots: float = 30.0
    height: float = 0.15
    exponent: float = 2.0
    gain_error_db: float = 2.0
    fading: Fading = field(default_factory=lambda: Fading(steady=0.5, correlation=0.7, shadowing_db=2))

    def __post_init__(self) -> None:
        check_choice("layout", self.layout, LAYOUTS)
        check_floats(self, speed=(0, 10), memory_slots=(0.01, math.inf), height=(1e-3, 1e3))
        check_floats(self, exponent=(0, 6), gain_error_db=(0, MOST_DB))
        check_part("fading", self.fading, [Fading])

    def working_entries(self, shape: Shape) -> int:
        slots, _, _, n_chains = shape
        return 3 * slots * n_chains

    def draw(self, random: Random, shape: Shape) -> Array:
        slots, n_subcarriers, n_antennas, n_chains = shape
        steps = self.speed * drifting(random, (slots, 2), self.memory_slots)
        walk = folded(random.uniform(-0.5, 0.5, 2) + np.cumsum(steps, axis=0), 0.5)
        offsets = (walk @ [1, 1j])[:, None] - self._places(random, n_chains)
        loss = (power_of(offsets) + self.height**2) ** (-self.exponent / 4)
        gains = amplitude(self.gain_error_db * random.standard_normal(n_chains))
        slow = loss * gains * self.fading.slow(random, slots, n_chains)

        n_taps = min(_TAPS, n_subcarriers)
        taps = self.fading.fast(random, (slots, n_taps, n_antennas * n_chains))
        band = line_responses(-2 * np.pi * np.arange(n_taps) / n_subcarriers, n_subcarriers).T
        return (band @ taps).reshape(shape) * slow[:, None, None]

    def _places(self, random: Random, n_chains: int) -> Array:
        """As complex numbers, about the square's centre."""
        numbers = np.arange(n_chains)
        if self.layout == "ring":
            return 0.5 * np.exp(2j * np.pi * numbers / n_chains)
        if self.layout == "grid":
            side = math.ceil(math.sqrt(n_chains))
            rows, columns = np.divmod(numbers, side)
            return (columns + 0.5) / side - 0.5 + 1j * ((rows + 0.5) / (rows[-1] + 1) - 0.5)
        return random.uniform(-0.5, 0.5, (n_chains, 2)) @ [1, 1j]
