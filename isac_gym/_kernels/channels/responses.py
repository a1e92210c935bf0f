"""How the chains of one polarization respond to directions, four directions to a SIMD value.

A panel's response is the Kronecker product of two lines' responses, in the antenna domain and the beam domain alike.
"""

import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    all_positive,
    minus_product,
    set_lane,
    splat,
    spread,
)
from isac_gym._support.types import Array

AZIMUTH, ELEVATION, ARRIVAL = range(3)  # the rows of an array of angles
_SMALLEST_DIVISOR = 1e-8  # of |1 - z|² in the geometric series, which then keeps 12 digits


class Line(NamedTuple):
    """One axis of a panel."""

    n_elements: int
    n_chains: int
    phase: float  # -2π times the spacing in wavelengths
    weights: Array  # row 1 of its DFT codebook, which holds every other row's values; empty in the antenna domain


@routine
def phasor(phase: float) -> complex:
    return complex(math.cos(phase), math.sin(phase))


@inlined
def _power(z: Lanes, exponent: int) -> Lanes:
    result = spread(1 + 0j)
    while exponent:
        if exponent & 1:
            result *= z
        z *= z
        exponent >>= 1
    return result


@inlined
def _wrapped(place: int, m: int) -> int:
    """place % m for a place under 2m, without a division."""
    return place - m if place >= m else place


@routine
def _beams_by_summing(out: Pointer, step: Pointer, line: Line) -> None:
    """Uᴴt, element by element. Two share each pass, and unsigned places spare the check for a negative one."""
    n = line.n_elements
    m = line.n_chains
    factor = step[0]
    power = spread(1 + 0j)
    weights = line.weights
    for j in range(m):
        out[j] = spread(0j)
    for i in range(0, n - 1, 2):
        first = power * splat(-1.0)
        power *= factor
        second = power * splat(-1.0)
        power *= factor
        stride = i % m
        next_stride = (i + 1) % m
        here = 0
        there = 0
        for j in range(m):
            partial = minus_product(out[j], first, spread(weights[np.uint64(here)]))
            out[j] = minus_product(partial, second, spread(weights[np.uint64(there)]))
            here, there = _wrapped(here + stride, m), _wrapped(there + next_stride, m)
    if n & 1:
        last = power * splat(-1.0)
        for j in range(m):
            out[j] = minus_product(out[j], last, spread(weights[(n - 1) * j % m]))


@routine
def _beams_in_closed_form(out: Pointer, step: Pointer, line: Line) -> bool:
    """Σ zⁱ = (1 - zⁿ) / (1 - z) for each beam. False if a direction is too near a beam's own for that."""
    n = line.n_elements
    m = line.n_chains
    root = math.sqrt(line.n_elements)
    one = spread(1 + 0j)
    first = step[0] * splat(root)
    last = _power(step[0], n) * splat(root)
    stride = n % m
    place = 0
    for j in range(m):
        below = minus_product(one, first, spread(line.weights[j]))
        above = minus_product(one, last, spread(line.weights[place]))
        divisor = abs2(below)
        if not all_positive(divisor - splat(_SMALLEST_DIVISOR)):
            return False
        out[j] = minus_product(spread(0j), above, below) * (splat(-1 / root) / divisor)
        place = _wrapped(place + stride, m)
    return True


@routine
def _respond_line(out: Pointer, step: Pointer, line: Line, quick: bool) -> None:
    """t = (1, s, s², ...) for the phase step s, or Uᴴt."""
    m = line.n_chains
    factor = step[0]
    power = spread(1 + 0j)
    if not len(line.weights):
        for i in range(m):
            out[i] = power
            power *= factor
    elif not (quick and _beams_in_closed_form(out, step, line)):
        _beams_by_summing(out, step, line)


@routine
def respond(out: Pointer, angles: Array, first: int, count: int, vertical: Line, horizontal: Line, quick: bool) -> None:
    """out[chain] = the response to up to four directions, `count` from column `first` of `angles`.

    `out` has room for the chains and `vertical.n_chains + 2` more. `quick` changes the last digits, and so is not for
    problems, which are stored by their hash.
    """
    m = horizontal.n_chains
    across = out + vertical.n_chains * m
    upward, column = across + 1, across + 2
    across[0] = upward[0] = spread(0j)
    for lane in range(min(WIDTH, count)):
        sine = math.sin(angles[AZIMUTH, first + lane])
        elevation = angles[ELEVATION, first + lane]
        if vertical.n_elements > 1:
            sine *= math.cos(elevation)
            set_lane(upward, lane, phasor(vertical.phase * math.sin(elevation)))
        set_lane(across, lane, phasor(horizontal.phase * sine))
    _respond_line(out, across, horizontal, quick)
    if vertical.n_elements > 1 or vertical.n_chains > 1:
        _respond_line(column, upward, vertical, quick)
        for i in range(vertical.n_chains - 1, -1, -1):  # row 0 holds the line's response, so it goes last
            for j in range(m):
                out[i * m + j] = out[j] * column[i]
