"""The beams of real hardware."""

import math
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_choice, check_floats, check_int
from isac_gym._support.types import Array
from isac_gym.model.roaming.parts import MOST_DB, Random, amplitude, line_responses

ORDERS = "rows", "columns", "fft", "random"


@dataclass(frozen=True, kw_only=True)
class Codebook:
    """N beams of a half-wavelength array, evenly spaced in the sine of the angle.

    Attributes:
        overlap: the width of a beam, in beam spacings. It is 1 for a DFT codebook, and it sets the array's size.
        span: the beams cover the sines from -span to span.
        rows: of beams at different elevations. If it does not divide N, the last row is short.
        phase_error: the standard deviation of each element's phase in each beam, in radians. It raises the side
            lobes, and from about 1 the patterns are as irregular as those of consumer radios.
        gain_error_db: the standard deviation of the beams' gains.
        order: of the chains' numbers: "rows" (along a row first), "columns", "fft" (as "rows", with the halves
            swapped) or "random".
    """

    overlap: float = 1.0
    span: float = 1.0
    rows: int = 1
    phase_error: float = 0.0
    gain_error_db: float = 0.0
    order: str = "rows"

    def __post_init__(self) -> None:
        check_floats(self, overlap=(0.25, MAX_CHAINS), span=(0.1, 1), phase_error=(0, 10), gain_error_db=(0, MOST_DB))
        vars(self)["rows"] = check_int("rows", self.rows, 1, MAX_CHAINS)
        check_choice("order", self.order, ORDERS)

    def grid(self, n_chains: int) -> tuple[int, int]:
        """The rows and columns of beams."""
        rows = min(self.rows, n_chains)
        return rows, math.ceil(n_chains / rows)

    def spacing(self, n_chains: int) -> float:
        """Between the sines of two neighbouring beams in a row."""
        return 2 * self.span / self.grid(n_chains)[1]

    def n_elements(self, n_beams: int) -> int:
        """Of the line of antennas that forms a row of so many beams."""
        return max(2, round(n_beams / (self.span * self.overlap)))

    def responses(self, random: Random, directions: Array, elevations: Array, n_chains: int) -> Array:
        """What each chain receives of paths with these sines, (..., N)."""
        rows, columns = self.grid(n_chains)
        beams = self._line(random, directions, columns)
        if rows > 1:
            vertical = self._line(random, elevations, rows)
            panel = vertical[..., :, None] * beams[..., None, :]
            beams = panel.reshape(*directions.shape, -1)
        gains = amplitude(self.gain_error_db * random.standard_normal(n_chains))
        return beams[..., self._numbering(random, n_chains)] * gains

    def _line(self, random: Random, directions: Array, n_beams: int) -> Array:
        n_elements = self.n_elements(n_beams)
        centres = self.span * np.linspace(-1, 1, n_beams, endpoint=False)
        weights = line_responses(-np.pi * centres, n_elements).T
        if self.phase_error:
            weights = weights * np.exp(1j * self.phase_error * random.standard_normal(weights.shape))
        paths = line_responses(np.pi * directions.ravel(), n_elements)
        return (paths @ weights).reshape(*directions.shape, n_beams)

    def _numbering(self, random: Random, n_chains: int) -> Array:
        """Each chain's beam, counted along the rows."""
        beams = np.arange(n_chains)
        if self.order == "columns":
            return np.argsort(beams % self.grid(n_chains)[1], kind="stable")
        if self.order == "fft":
            return np.fft.ifftshift(beams)
        if self.order == "random":
            return random.permutation(beams)
        return beams
