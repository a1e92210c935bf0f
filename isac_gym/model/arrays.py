"""Antenna arrays: lines at half-wavelength spacing, and planar panels.

An array faces along x, with y to its left and z up. Azimuth turns from x toward y, and elevation rises toward z. A path
that leaves along the unit vector u gives the element at p the phase exp(+j2π u·p / λ) in the channel. That row of the
channel is tᴴ, where t is the steering vector.
"""

import functools
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_choice, check_float, check_int
from isac_gym._support.types import Array, ArrayLike

__all__ = ["Panel", "dft_codebook", "steering"]

ORDERS = "deepmimo", "sionna", "matlab"
_ENDFIRE = 1e-9  # radians from the array's own line, within which a response's slope is rounding
_NULL = 1e-11  # a beam's response to a unit steering entry is rounding below this
_MAX_SPACING = 1e6  # wavelengths; past it, rounding shows in the phases


def steering(n_antennas: int, angles: ArrayLike) -> Array:
    """t(θ), with entries exp(-jπ n sin θ), for angles in radians. Shape (..., n_antennas)."""
    n = np.arange(check_int("n_antennas", n_antennas, 1))
    return np.exp(-1j * np.pi * np.sin(np.asarray(angles, float))[..., None] * n)


def dft_codebook(n_tx: int, n_beams: int) -> Array:
    """U, with entries exp(-j2π n m / M) / √N_t. Shape (n_tx, n_beams). The beam domain is H U and UᴴR U."""
    n = np.arange(check_int("n_tx", n_tx, 1))
    m = np.arange(check_int("n_beams", n_beams, 1, MAX_CHAINS))
    return dft_weights(n_tx, n_beams)[np.outer(n, m) % n_beams]


def dft_weights(n_tx: int, n_beams: int) -> Array:
    """The M values that the entries of `dft_codebook` take."""
    return np.exp(-2j * np.pi * np.arange(n_beams) / n_beams) / np.sqrt(n_tx)


@dataclass(frozen=True)
class Panel:
    """A uniform planar array of isotropic elements. `Panel(1, n)` is the line of `steering` and `dft_codebook`.

    It lies in the y-z plane and faces along x. Azimuth turns from x toward y, and elevation rises toward z. The element
    i rows up and j columns along has this steering entry, and a path's row of the channel is tᴴ:

        t = exp(-j2π (i d_v sin(elevation) + j d_h cos(elevation) sin(azimuth)))

    Beam (p M_v + i) M_h + j is vertical beam i and horizontal beam j of polarization p, in every order. The orders
    follow DeepMIMO's generator/geometry.py, Sionna's `AntennaPanel` and `PlanarArray`, and the manual of `phased.URA`.
    Arrays of several panels, element patterns and leakage between polarizations are not modelled.

    Attributes:
        rows: elements from bottom to top.
        columns: elements from side to side.
        polarizations: 1 or 2. The second polarization repeats the positions, and is the second half of the antennas.
        spacing: in wavelengths; one number, or (vertical, horizontal).
        order: whose numbering of the elements. "deepmimo", which `Scenario` uses too, runs along a row toward +y, and
            takes the rows from the bottom up. "sionna" and "matlab" (`phased.URA`) run down a column from the top, and
            take the columns toward +y.
    """

    rows: int
    columns: int
    polarizations: int = 1
    spacing: float | tuple[float, float] = 0.5
    order: str = "deepmimo"

    def __post_init__(self) -> None:
        check_choice("order", self.order, ORDERS)
        vars(self).update(
            rows=check_int("rows", self.rows, 1),
            columns=check_int("columns", self.columns, 1),
            polarizations=check_int("polarizations", self.polarizations, 1, 2),
            spacing=check_spacing(self.spacing),
        )

    @property
    def n_antennas(self) -> int:
        return self.rows * self.columns * self.polarizations

    @property
    def spacings(self) -> tuple[float, float]:
        """Vertical and horizontal."""
        return self.spacing if isinstance(self.spacing, tuple) else (self.spacing, self.spacing)

    def steering(self, azimuths: ArrayLike, elevations: ArrayLike = 0.0) -> Array:
        """t, (..., n_antennas), for angles in radians that broadcast. It is the same in both polarizations.

        The element i rows up and j columns along has exp(-j2π (i d_v sin(el) + j d_h cos(el) sin(az))).
        """
        azimuth = np.asarray(azimuths, float)[..., None]
        elevation = np.asarray(elevations, float)[..., None]
        row, column = self._places()
        vertical, horizontal = self.spacings
        turns = vertical * np.sin(elevation) * row + horizontal * np.cos(elevation) * np.sin(azimuth) * column
        return np.tile(np.exp(-2j * np.pi * turns), self.polarizations)

    def target_factors(self, azimuths: ArrayLike, elevations: ArrayLike = 0.0) -> Array:
        """G, (..., n_antennas, P L), for L targets (..., L) of unit power, whose TRM covariance is G Gᴴ.

        A target reflects the P polarizations independently, so column p L + l is target l in polarization p alone.
        """
        vectors = self.steering(np.atleast_1d(azimuths), elevations)[..., : self.rows * self.columns]
        return self._for_each_polarization(vectors.swapaxes(-1, -2))

    def codebook(self, beams: tuple[int, int] | None = None) -> Array:
        """U, (n_antennas, P M_v M_h): the two-dimensional DFT, by default with as many beams as elements each way.

        Beam (p M_v + i) M_h + j is vertical beam i and horizontal beam j of polarization p, in any element order.
        """
        vertical, horizontal = (self.rows, self.columns) if beams is None else check_grid("beams", beams)
        check_chains("beams", (vertical, horizontal), self.polarizations)
        row, column = self._places()
        upward = dft_codebook(self.rows, vertical)[row]
        across = dft_codebook(self.columns, horizontal)[column]
        return self._for_each_polarization((upward[:, :, None] * across[:, None]).reshape(len(row), -1))

    def positions(self) -> Array:
        """Of the antennas, (n_antennas, 2): how many wavelengths each lies up and along from the corner."""
        return np.tile(np.column_stack(self._places()) * self.spacings, (self.polarizations, 1))

    def _places(self) -> tuple[Array, Array]:
        """The row, from the bottom, and the column of each element of one polarization."""
        elements = np.arange(self.rows * self.columns)
        if self.order == "deepmimo":
            return elements // self.columns, elements % self.columns
        return self.rows - 1 - elements % self.rows, elements // self.rows

    def _for_each_polarization(self, block: Array) -> Array:
        return np.ascontiguousarray(np.kron(np.eye(self.polarizations), block), np.complex128)


class Aperture(NamedTuple):
    """What a problem's chains drive: a panel's antennas, or the beams (vertical, horizontal) of its codebook."""

    panel: Panel
    beams: tuple[int, int] | None

    @property
    def n_chains(self) -> int:
        return self.panel.n_antennas if self.beams is None else self.beams[0] * self.beams[1] * self.panel.polarizations

    def responses(self, directions: Array) -> Array:
        """The chains' responses to L targets, and then their derivatives by azimuth, (B, P, 2 L, N).

        `directions` (B, 2, L) holds azimuths and elevations. Each polarization's rows are zero in the other's chains.
        """
        panel = self.panel
        azimuths, elevations = directions.swapaxes(0, 1)
        facing = np.cos(elevations) * np.cos(azimuths)
        turns = panel.spacings[1] * np.where(np.abs(facing) > _ENDFIRE, facing, 0)  # for each radian and column
        steering = panel.steering(azimuths, elevations)[..., : panel.rows * panel.columns]
        slopes = -2j * np.pi * turns[..., None] * panel._places()[1] * steering
        vectors = np.concatenate([steering, slopes], axis=1)
        if self.beams is not None:
            vectors = vectors @ _conjugate_codebook(panel, self.beams)
            vectors[np.abs(vectors).max(axis=2) < _NULL] = 0  # no beam sees this target
        count, rows, n = vectors.shape
        out = np.zeros((count, panel.polarizations, rows, panel.polarizations * n), complex)
        for p in range(panel.polarizations):
            out[:, p, :, p * n : (p + 1) * n] = vectors
        return out


@functools.lru_cache(maxsize=32)
def usual_line(n_antennas: int) -> Aperture:
    return Aperture(Panel(1, n_antennas), None)


@functools.lru_cache(maxsize=4)
def _conjugate_codebook(panel: Panel, beams: tuple[int, int]) -> Array:
    """Of one polarization."""
    return panel.codebook(beams)[: panel.rows * panel.columns, : beams[0] * beams[1]].conj()


def check_grid(name: str, value: Any) -> tuple[int, int]:
    if not _is_pair(value):
        raise ValueError(f"{name}={value!r} is not a pair (rows, columns), such as (4, 8)")
    return check_int(f"{name}[0]", value[0], 1), check_int(f"{name}[1]", value[1], 1)


def check_chains(name: str, grid: tuple[int, int], polarizations: int) -> int:
    """The antennas or beams of a grid, in all polarizations."""
    count = grid[0] * grid[1] * polarizations
    if count > MAX_CHAINS:
        both = " in two polarizations" if polarizations > 1 else ""
        raise ValueError(f"{name}={grid}{both} makes {count:,}; the limit is {MAX_CHAINS:,}")
    return count


def check_spacing(value: Any) -> float | tuple[float, float]:
    if not _is_pair(value):
        return check_float("spacing", value, 1 / _MAX_SPACING, _MAX_SPACING)
    vertical, horizontal = (check_float("spacing", part, 1 / _MAX_SPACING, _MAX_SPACING) for part in value)
    return vertical if vertical == horizontal else (vertical, horizontal)


def parse_grid(text: str, flag: str) -> tuple[int, int]:
    """(8, 4) from the "8x4" of a command line."""
    match = re.fullmatch(r"\s*([1-9]\d{0,8})\s*[xX×]\s*([1-9]\d{0,8})\s*", text)
    if not match:
        raise ValueError(f"{flag} {text!r} is not ROWSxCOLUMNS, such as 4x8")
    return int(match[1]), int(match[2])


def _is_pair(value: Any) -> bool:
    return (
        np.shape(value) == (2,)
        if isinstance(value, np.ndarray)
        else isinstance(value, tuple | list) and len(value) == 2
    )
