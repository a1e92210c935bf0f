"""A bank of Kalman filters that forecasts every chain's level, and finds out which kind of channel it is on.

Each filter holds one hypothesis on how the profile of levels over the chains changes: it slides along them at some
speed, as when a path crosses a row of beams, or it stands still and each chain fades by itself. A filter's weight is
how well it has foretold the measurements. Hypotheses hand their estimates to one another before every slot, so that the
channel may change its ways: this is the interacting multiple model (IMM) estimator.

Under hypothesis j, in units of the profile's spread at initial access,

    x_n(t + 1) = ρ_j x_{n - v_j}(t) + N(0, 1 - ρ_j²),        y_n(t) = x_n(t) + g(t) + N(0, r_j),

where g(t) ~ N(0, c_j) is common to all chains. Each hypothesis estimates a factor on all its variances as it plays. A
filter keeps one variance for each chain and a fixed correlation between chains, so its cost is linear in N.
"""

import functools
from typing import NamedTuple

import numpy as np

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
_KEPT = 1 - _FORGETTING[:, None]

_STANDING_SHARE = 0.25  # of the prior
_SPEED_CHANGE = 0.08  # the chance in a slot of going to the next speed, on either side
_UPSET = 0.005  # the chance in a slot of drawing the hypothesis anew from the prior
_TAILS = 1.5  # Student's degrees of freedom. So few keep one deep fade from overturning the weights
_SCALE_MEMORY = 0.9  # the share of its evidence that the factor on the variances keeps from slot to slot
_MOST_CORRELATION = 0.6  # between neighbours' errors, which are less alike than their levels
_LEAST_VARIANCE = 1e-5


class Bank(NamedTuple):
    """The belief about the coming slot, under each of J hypotheses."""

    weights: Array  # (B, J)
    mean: Array  # (B, J, N)
    variance: Array  # (B, J, N)
    surprise: Array  # (B, J): a fading sum of squared errors, each over its variance
    evidence: Array  # (B,): the same sum of ones
    correlation: Array  # (B,): between neighbouring chains

    @property
    def scale(self) -> Array:
        """The factor (B, J) on each hypothesis's variances. Its prior is 1, with the weight of one measurement."""
        return (1 + self.surprise) / (1 + self.evidence[:, None])


def begin_bank(levels: Array) -> Bank:
    """From all chains' levels (B, N), with mean 0 and variance 1."""
    count, n = levels.shape
    trust = 1 / (1 + _NOISE[:, None])
    likeness = 1 - (np.diff(levels, axis=1) ** 2).mean(axis=1) / 2
    measured = Bank(
        weights=np.tile(_prior(), (count, 1)),
        mean=trust * levels[:, None],
        variance=np.tile(1 - trust, (count, 1, n)),
        surprise=np.zeros((count, len(HYPOTHESES))),
        evidence=np.zeros(count),
        correlation=np.clip(likeness, 0, _MOST_CORRELATION),
    )
    return _advance(measured)


def update_bank(bank: Bank, chains: Array, levels: Array) -> Bank:
    """After the levels (B, K) of these chains were measured."""
    return _advance(_correct(bank, chains, levels))


def outlook(bank: Bank) -> tuple[Array, Array]:
    """Each chain's mean level over the next two slots, and its standard deviation, each (B, N)."""
    ahead = (bank.mean + _slide(bank.mean, cubic=True)) / 2
    weights = bank.weights[:, None]
    mean = weights @ ahead
    variance = weights @ (bank.scale[..., None] * bank.variance + (ahead - mean) ** 2)
    return mean[:, 0], np.sqrt(variance[:, 0])


def _correct(bank: Bank, chains: Array, levels: Array) -> Bank:
    """Kalman's update of every filter, and Bayes's of their weights."""
    k = chains.shape[1]
    n = bank.mean.shape[2]
    measured = chains[:, None]
    distances = np.abs(chains[..., None] - np.arange(n))
    alike = (bank.correlation[:, None, None] ** distances)[:, None]
    correlations = np.where(_SLIDES[:, None, None], alike, (distances == 0)[:, None])
    deviation = np.sqrt(bank.variance)
    cross = np.take_along_axis(deviation, measured, 2)[..., None] * correlations * deviation[:, :, None]  # (B, J, K, N)
    covariance = np.take_along_axis(cross, measured[:, None], 3)
    covariance += _COMMON[:, None, None] + _NOISE[:, None, None] * np.eye(k)
    precision = np.linalg.inv(covariance)
    errors = levels[:, None] - np.take_along_axis(bank.mean, measured, 2)
    weighted_errors = errors[:, :, None] @ precision
    squared = (weighted_errors[:, :, 0] * errors).sum(axis=2)

    scale = bank.scale
    misfit = 1 + squared / (scale * _TAILS)
    log_likelihood = -(np.linalg.slogdet(covariance)[1] + k * np.log(scale) + (_TAILS + k) * np.log(misfit)) / 2
    weights = bank.weights * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    outlier_weight = (_TAILS + k) / (_TAILS * misfit)
    explained = np.einsum("bjkn,bjkn->bjn", cross, precision @ cross)
    return bank._replace(
        weights=weights / weights.sum(axis=1, keepdims=True),
        mean=bank.mean + (weighted_errors @ cross)[:, :, 0],
        variance=bank.variance - explained,
        surprise=_SCALE_MEMORY * bank.surprise + outlier_weight * squared,
        evidence=_SCALE_MEMORY * bank.evidence + k,
    )


def _advance(bank: Bank) -> Bank:
    """Start each filter from those that it may have come from, and move it on by one slot."""
    origins = _transitions() * bank.weights[:, None]
    weights = origins.sum(axis=2)
    origins /= weights[..., None]
    mean = origins @ bank.mean
    variance = np.maximum(origins @ (bank.variance + bank.mean**2) - mean**2, _LEAST_VARIANCE)
    return bank._replace(
        weights=weights,
        mean=_KEPT * _slide(mean, cubic=True),
        variance=1 + _KEPT**2 * _slide(variance - 1, cubic=False),
    )


def _slide(profiles: Array, cubic: bool) -> Array:
    """Each hypothesis's profile (B, J, N) moved by its speed, with zeros coming in at the edge.

    Linear interpolation keeps a variance positive, but would flatten a peak within a few slots.
    """
    places, weights = _taps(profiles.shape[2], cubic)
    return np.einsum("btjn,tjn->bjn", profiles.reshape(len(profiles), -1).take(places, axis=1), weights)


@functools.lru_cache(maxsize=16)
def _taps(n: int, cubic: bool) -> tuple[Array, Array]:
    """Lagrange's interpolation at n - v: places in a flattened (J, N), and their weights, each (taps, J, N)."""
    nodes = (-1, 0, 1, 2) if cubic else (0, 1)
    whole, fraction = np.divmod(-_SPEED[:, None], 1)
    weights = np.array([np.prod([(fraction - b) / (a - b) for b in nodes if b != a], axis=0) for a in nodes])
    chains = np.array([np.arange(n) + whole.astype(int) + node for node in nodes])
    inside = (chains >= 0) & (chains < n)
    return np.clip(chains, 0, n - 1) + n * np.arange(len(HYPOTHESES))[:, None], weights * inside


@functools.cache
def _prior() -> Array:
    sliding = _SLIDES * np.exp(-np.abs(_SPEED) / 2)  # slow is likelier than fast
    return np.where(_SLIDES, (1 - _STANDING_SHARE) * sliding / sliding.sum(), _STANDING_SHARE / len(_STANDING))


@functools.cache
def _transitions() -> Array:
    """The chance of hypothesis i in the next slot, given j in this one, at [i, j]."""
    count = len(HYPOTHESES)
    changes = _SPEED_CHANGE * (np.eye(count, k=1) + np.eye(count, k=-1)) * np.outer(_SLIDES, _SLIDES)
    usual = changes + np.diag(1 - changes.sum(axis=0))
    return (1 - _UPSET) * usual + _UPSET * _prior()[:, None]
