"""The benchmark's statistics, as pure functions on arrays of shape (training seeds, problems)."""

import math
from collections.abc import Sequence

import numpy as np

CONFIDENCE = 0.95
N_RESAMPLES = 2000
BOOTSTRAP_SEED = 0
TOLERANCE = 1e-9

Interval = tuple[float, float]
NO_INTERVAL = (math.nan, math.nan)


def difference(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first - second` in bits, and exactly 0 where they agree to rounding, as mirror-image selections do."""
    raw = first - second
    return np.where(np.abs(raw) <= TOLERANCE * np.maximum(1.0, np.abs(second)), 0.0, raw)


def gap_percent(objective: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """100 (optimum - objective) / optimum. A problem whose optimum is 0 has no gap."""
    return 100.0 * difference(optimum, objective) / np.where(optimum > 0, optimum, 1.0)


def tally(margins: np.ndarray) -> dict[str, int]:
    """How many margins are above, at and below zero. NaN, a failure, is a loss."""
    wins, ties = int((margins > 0).sum()), int((margins == 0).sum())
    return {"wins": wins, "ties": ties, "losses": margins.size - wins - ties}


def resampled_means(groups: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Bootstrap the mean of every series, with the same draw of problems for all of them.

    Each group has shape (series, seeds, problems) and gives (series, N_RESAMPLES). The series of a group come from
    the same training runs, so they share a draw of seeds too. Seeds and problems are crossed, not nested: every seed
    met every problem, so one draw of problems serves all seeds.
    """
    n_problems = groups[0].shape[-1]
    # The one NumPy generator whose stream is frozen, so an interval is the same on every NumPy version.
    generator = np.random.RandomState(BOOTSTRAP_SEED)
    by_seed = [np.empty((*group.shape[:2], N_RESAMPLES)) for group in groups]
    for resample in range(N_RESAMPLES):
        counts = np.bincount(generator.randint(n_problems, size=n_problems, dtype=np.int32), minlength=n_problems)
        weights = counts / n_problems
        for means, group in zip(by_seed, groups, strict=True):
            means[..., resample] = np.einsum("rsp,p->rs", group, weights)  # not BLAS, whose sums depend on threads
    results = []
    for means in by_seed:
        n_seeds = means.shape[1]
        seeds = generator.randint(n_seeds, size=(n_seeds, N_RESAMPLES), dtype=np.int32)
        results.append(means[:, seeds, np.arange(N_RESAMPLES)].mean(axis=1))
    return results


def percentile_interval(resampled: np.ndarray) -> Interval:
    """The central CONFIDENCE share of a statistic's bootstrap values."""
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """The interval of a ratio of paired means. There is none if the denominator can be 0."""
    return percentile_interval(numerator / denominator) if (denominator > 0).all() else NO_INTERVAL
