"""A bank of Kalman filters that forecasts every chain's level, and finds out which kind of channel it is on.

Each filter holds one hypothesis on how the profile of levels over the chains changes: it slides along them at some
speed, as when a path crosses a row of beams, or it stands still and each chain fades by itself. A filter's weight is
how well it has foretold the measurements. Hypotheses hand their estimates to one another before every slot, so that the
channel may change its ways: this is the interacting multiple model (IMM) estimator.

Under hypothesis j, in units of the profile's spread at initial access,

    x_n(t + 1) = ρ_j x_{n - v_j}(t) + N(0, 1 - ρ_j²),        y_n(t) = x_n(t) + g(t) + N(0, r_j),

where g(t) ~ N(0, c_j) is common to all chains. Each hypothesis estimates a factor on all its variances as it plays. A
filter keeps one variance for each chain and a fixed correlation between chains, so its cost is linear in N.

The agent `general-tracker` is shown this bank, so its weights depend on every number here.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.trackers.bank import (
    Hypotheses,
    Taps,
    advance_filters,
    correct_filters,
    mix_filters,
    weigh_filters,
)
from isac_gym._support.types import Array


class Hypothesis(NamedTuple):
    speed: float  # v, in chains a slot
    forgetting: float  # 1 - ρ
    noise: float  # r
    common: float  # c
    slides: bool  # whether neighbouring chains see the same paths


_SPEEDS = 0.1 * 2.0 ** np.arange(6)
_SLIDING = [Hypothesis(speed, 0.01, 0.25, 0.06, True) for speed in (*-_SPEEDS[::-1], 0.0, *_SPEEDS)]
_STANDING = [
    Hypothesis(0.0, 0.0005, 0.015, 0.01, False),  # hardly moves
    Hypothesis(0.0, 0.0005, 0.5, 0.08, False),  # fast fading about steady means
    Hypothesis(0.0, 0.15, 0.1, 0.2, False),  # each chain wanders by itself
    Hypothesis(0.0, 0.5, 0.07, 0.2, False),  # the scene has changed, and little of what was measured still holds
]
HYPOTHESES = (*_SLIDING, *_STANDING)
_SPEED, _FORGETTING, _NOISE, _COMMON, _SLIDES = (np.array(column) for column in zip(*HYPOTHESES, strict=True))

_STANDING_SHARE = 0.25  # of the prior
_SPEED_CHANGE = 0.08  # the chance in a slot of going to the next speed, on either side
_UPSET = 0.005  # the chance in a slot of drawing the hypothesis anew from the prior
_TAILS = 1.5  # Student's degrees of freedom. So few keep one deep fade from overturning the weights
_SCALE_MEMORY = 0.9  # the share of its evidence that the factor on the variances keeps from slot to slot
_MOST_CORRELATION = 0.6  # between neighbours' errors, which are less alike than their levels
_LEAST_VARIANCE = 1e-5
_LINEAR = 0, 1  # the nodes of an interpolation
_CUBIC = -1, 0, 1, 2


class Bank(NamedTuple):
    """The belief about the coming slot, under each of J hypotheses."""

    weights: Array  # (B, J)
    mean: Array  # (B, J, N)
    variance: Array  # (B, J, N)
    scale: Array  # (B, J): the factor on the variances, a fading mean of the squared errors over theirs
    evidence: Array  # (B,): the faded number of measurements in that mean, beside one for its prior of 1
    correlation: Array  # (B,): between neighbouring chains

    @property
    def speed(self) -> Array:
        """The expected speed (B,) of the profile, in chains a slot."""
        return self.weights @ _SPEED


def begin_bank(levels: Array) -> Bank:
    """From all chains' levels (B, N), with mean 0 and variance 1."""
    count, n = levels.shape
    trust = 1 / (1 + _NOISE[:, None])
    likeness = 1 - (np.diff(levels, axis=1) ** 2).mean(axis=1) / 2
    measured = Bank(
        weights=np.tile(_prior(), (count, 1)),
        mean=trust * levels[:, None],
        variance=np.tile(1 - trust, (count, 1, n)),
        scale=np.ones((count, len(HYPOTHESES))),
        evidence=np.zeros(count),
        correlation=np.clip(likeness, 0, _MOST_CORRELATION),
    )
    return _advance(measured)


def update_bank(bank: Bank, chains: Array, levels: Array) -> Bank:
    """After the levels (B, K) of these chains were measured."""
    return _advance(_correct(bank, chains, levels))


def outlook(bank: Bank) -> Array:
    """Each chain's mean level over the next two slots, and its standard deviation, (2, B, N)."""
    return _mixed(bank, [_halfway()])[0]


def outlooks_after(bank: Bank, slots: Sequence[int]) -> Array:
    """The same (S, 2, B, N) for single slots, so many after the coming one, if every profile keeps its speed."""
    return _mixed(bank, [_taps(_LINEAR, later) for later in slots])


def _mixed(bank: Bank, moves: list[Taps]) -> Array:
    count, _, n = bank.mean.shape
    out = np.empty((len(moves), 2, count, n))
    work = np.empty(n)
    for i, taps in enumerate(moves):
        mix_filters(taps, bank.weights, bank.scale, bank.mean, bank.variance, work, out[i])
    return out


def _correct(bank: Bank, chains: Array, levels: Array) -> Bank:
    """Kalman's update of every filter, and Bayes's of their weights."""
    k = chains.shape[1]
    mean = bank.mean.copy()
    variance = bank.variance.copy()
    work = np.empty((k + 2, mean.shape[2] + k + 1))
    fit = np.empty((2, *bank.weights.shape))
    correct_filters(_hypotheses(), bank.correlation, chains, levels, work, mean, variance, fit)
    weights = bank.weights.copy()
    scale = bank.scale.copy()
    evidence = bank.evidence.copy()
    weigh_filters(fit, k, _TAILS, _SCALE_MEMORY, weights, scale, evidence)
    return Bank(weights, mean, variance, scale, evidence, bank.correlation)


def _advance(bank: Bank) -> Bank:
    """One slot on. Linear interpolation keeps a variance positive, but would flatten a peak within a few slots."""
    now = bank.weights, bank.mean, bank.variance
    weights = np.empty_like(bank.weights)
    mean = np.empty_like(bank.mean)
    variance = np.empty_like(bank.variance)
    work = np.empty((len(HYPOTHESES) + 2, mean.shape[2]))
    moves = _taps(_CUBIC, 1), _taps(_LINEAR, 1)
    advance_filters(_hypotheses(), *moves, _LEAST_VARIANCE, *now, work, weights, mean, variance)
    return Bank(weights, mean, variance, bank.scale, bank.evidence, bank.correlation)


@functools.cache
def _taps(nodes: tuple[int, ...], slots: int) -> Taps:
    """Lagrange's interpolation at n - slots·v."""
    whole, fraction = np.divmod(-slots * _SPEED, 1)
    weights = [np.prod([(fraction - b) / (a - b) for b in nodes if b != a], axis=0) for a in nodes]
    return Taps(whole.astype(np.int64)[:, None] + nodes, np.stack(weights, axis=1))


@functools.cache
def _halfway() -> Taps:
    """The mean of a profile and of the same one a slot later."""
    shifts, weights = _taps(_CUBIC, 1)
    return Taps(np.insert(shifts, 0, 0, axis=1), np.insert(weights, 0, 1, axis=1) / 2)


@functools.cache
def _hypotheses() -> Hypotheses:
    return Hypotheses(1 - _FORGETTING, _NOISE, _COMMON, _SLIDES, _transitions())


@functools.cache
def _prior() -> Array:
    sliding = _SLIDES * np.exp(-np.abs(_SPEED) / 2)  # slow is likelier than fast
    return np.where(_SLIDES, (1 - _STANDING_SHARE) * sliding / sliding.sum(), _STANDING_SHARE / len(_STANDING))


def _transitions() -> Array:
    """The chance of hypothesis i in the next slot, given j in this one, at [i, j]."""
    count = len(HYPOTHESES)
    changes = _SPEED_CHANGE * (np.eye(count, k=1) + np.eye(count, k=-1)) * np.outer(_SLIDES, _SLIDES)
    usual = changes + np.diag(1 - changes.sum(axis=0))
    return (1 - _UPSET) * usual + _UPSET * _prior()[:, None]
