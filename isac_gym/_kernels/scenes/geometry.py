"""The sector, shadows, the beams' pattern and the chance of a detection."""

import math

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.scenes.layout import Sector
from isac_gym._support.types import Array

_REACH = 2.4  # of the points that stand for an uncertain direction, in standard deviations
MAX_POINTS = 31


@inlined
def length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)  # hypot guards against overflow, and takes five times as long


@inlined
def inside(sector: Sector, x: float, y: float) -> bool:
    """False for NaN, which stands for an absent mover."""
    r = length(x, y)
    return y > 0 and sector.near <= r <= sector.far and abs(x) <= sector.edge * r


@inlined
def place_in(sector: Sector, a: float, b: float) -> tuple[float, float]:
    """A place that is uniform over the sector's area, from two uniform numbers."""
    r = math.sqrt(sector.near**2 + a * (sector.far**2 - sector.near**2))
    angle = (2 * b - 1) * math.asin(sector.edge)
    return r * math.sin(angle), r * math.cos(angle)


@routine
def is_blocked(places: Array, own: int, start: tuple[float, float], end: tuple[float, float], radius: float) -> bool:
    """Whether any of the places (movers, 2) but `own` lies between the two ends, within `radius` of their line."""
    dx, dy = end[0] - start[0], end[1] - start[1]
    square = dx * dx + dy * dy
    limit = radius * math.sqrt(square)
    for m in range(len(places)):
        x, y = places[m, 0] - start[0], places[m, 1] - start[1]
        if abs(x * dy - y * dx) < limit and 0 < x * dx + y * dy < square and m != own:
            return True
    return False


@inlined
def amplitude(n_tx: int, offset: float) -> float:
    """sin(nπd/2) / (n sin(πd/2)): a beam's amplitude at an offset d in sine from its axis, where it is 1."""
    angle = math.pi / 2 * offset
    below = math.sin(angle)
    if abs(below) < 1e-9:
        return math.cos(n_tx * angle) / math.cos(angle)
    return math.sin(n_tx * angle) / (n_tx * below)


@inlined
def looked_up(pattern: Array, offset: float) -> float:
    """`amplitude`, from its table over offsets from 0 to 2."""
    return pattern[int((abs(offset) if abs(offset) < 2 else 2.0) * (len(pattern) - 1) / 2 + 0.5)]


@inlined
def lit_gain(pattern: Array, lit: Array, direction: float) -> float:
    """Σ g_j toward a direction, over the beams whose axes are `lit`."""
    total = 0.0
    for j in range(len(lit)):
        total += looked_up(pattern, direction - lit[j]) ** 2
    return total


@inlined
def list_lit(active: Array, sines: Array, room: Array) -> int:
    """Write the axes of the active beams to the first entries of `room`, and return their number."""
    count = 0
    for j in range(len(active)):
        if active[j]:
            room[count] = sines[j]
            count += 1
    return count


@inlined
def detection_chance(threshold: float, snr: float) -> float:
    """Swerling I: P_fa^(1 / (1 + SNR)), where the threshold is -ln P_fa."""
    return math.exp(-threshold / (1 + snr))


@inlined
def count_points(spread: float, n_tx: int) -> int:
    """How many evenly spaced points stand for a Gaussian direction: an odd number, about two to a beam's width."""
    return min(max(2 * int(_REACH * spread * n_tx + 1) + 1, 3), MAX_POINTS)


def _lay_points() -> Array:
    """For each odd count, the points in standard deviations and their weights. Their variance is 1."""
    table = np.zeros((MAX_POINTS + 1, MAX_POINTS, 2))
    for count in range(3, MAX_POINTS + 1, 2):
        points = np.linspace(-1, 1, count) * min(_REACH, math.sqrt(count + 0.6))
        weights = np.exp(-(points**2) / 2) / np.exp(-(points**2) / 2).sum()
        table[count, :count] = np.stack([points / math.sqrt(weights @ points**2), weights], axis=1)
    return table


_POINTS = _lay_points()


@inlined
def point(p: int, count: int) -> tuple[float, float]:
    return _POINTS[count, p, 0], _POINTS[count, p, 1]
