"""What the models share: checks on their parameters, and random processes."""

import math
from collections.abc import Iterable

import numpy as np

from isac_gym._support.types import Array

# NumPy promises that this class, unlike `Generator`, draws the same numbers in every release. A suite needs that.
Random = np.random.RandomState

MOST_DB = 200.0  # of any ratio


def random_for(key: Array, purpose: int) -> Random:
    """The numbers of the trajectory that a key (3,) names. Each purpose has its own."""
    words = np.ascontiguousarray(key).view(np.uint32).tolist()
    return Random(np.random.PCG64([*words, purpose]))


def check_part(name: str, value: object, kinds: Iterable[type]) -> None:
    kinds = tuple(kinds)
    if not isinstance(value, kinds):
        allowed = " or ".join(f"roaming.{kind.__name__}" for kind in kinds)
        raise ValueError(f"{name} must be a {allowed}, not {type(value).__name__}")


def amplitude(db: Array | float) -> Array:
    return np.power(10.0, np.divide(db, 20))


def power_of(values: Array) -> Array:
    return values.real**2 + values.imag**2


def with_power(values: Array, power: Array) -> Array:
    """The phases of the values, with this power. An exact zero has the phase 0."""
    values = np.where(values == 0, 1, values)
    return values * (np.sqrt(power) / np.abs(values))


def complex_normal(random: Random, shape: tuple[int, ...]) -> Array:
    """CN(0, 1)."""
    return random.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)


def correlated(draws: Array, correlation: float) -> Array:
    """x(t) = ρ x(t - 1) + √(1 - ρ²) e(t) along the first axis, from x(0) = e(0). It keeps the variance of the e."""
    values = draws * math.sqrt(1 - correlation**2)
    values[0] = draws[0]
    reach = 1
    while reach < len(values):  # each pass doubles the number of earlier draws in every sum
        values[reach:] += correlation**reach * values[:-reach]
        reach *= 2
    return values


def drifting(random: Random, shape: tuple[int, ...], memory_slots: float) -> Array:
    """N(0, 1) along time, the first axis, with a correlation of 1/e after `memory_slots`."""
    return correlated(random.standard_normal(shape), math.exp(-1 / memory_slots))


def line_responses(phase_steps: Array, n_elements: int) -> Array:
    """exp(j n step) for n = 0 to n_elements - 1, on a new last axis."""
    factors = np.empty((*phase_steps.shape, n_elements), complex)
    factors[...] = np.exp(1j * phase_steps)[..., None]
    factors[..., 0] = 1
    return np.cumprod(factors, axis=-1)
