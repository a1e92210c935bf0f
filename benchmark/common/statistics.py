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


def difference(first: np.ndarray, second: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """`first - second`, and exactly 0 where they agree to rounding, as mirror-image selections do.

    Rounding is relative to their size, or to `scale` if that is larger.
    """
    raw = first - second
    return np.where(np.abs(raw) <= TOLERANCE * np.maximum(scale, np.abs(second)), 0.0, raw)


def gap_percent(objective: np.ndarray, optimum: np.ndarray) -> np.ndarray:
    """100 (optimum - objective) / optimum. A problem whose optimum is 0 has no gap."""
    return 100.0 * difference(optimum, objective) / np.where(optimum > 0, optimum, 1.0)


def tally(margins: np.ndarray) -> dict[str, int]:
    """How many margins are above, at and below zero. NaN, a failure, is a loss."""
    wins = int((margins > 0).sum())
    ties = int((margins == 0).sum())
    return {"wins": wins, "ties": ties, "losses": margins.size - wins - ties}


def mean(values: np.ndarray, weights: np.ndarray) -> float:
    """Over all axes, with integer weights along the last: a trajectory counts by its steps."""
    return float((values * (weights / weights.mean())).mean())


def ratio(numerator: float, denominator: float) -> float:
    """Of two mean gaps or regrets. There is none unless the denominator is positive."""
    return float(numerator / denominator) if denominator > 0 else math.nan


def resampled_means(groups: Sequence[np.ndarray], weights: np.ndarray | int = 1) -> list[np.ndarray]:
    """Bootstrap the mean of every series, with the same draw of problems for all of them.

    Each group has shape (series, seeds, problems) and gives (series, N_RESAMPLES). The series of a group come from
    the same training runs, so they share a draw of seeds too. Seeds and problems are crossed, not nested: every seed
    met every problem, so one draw of problems serves all seeds. `weights` are those of `mean`: they change what
    a problem counts in a resample's mean, and not its chance to be drawn.
    """
    n_problems = groups[0].shape[-1]
    # The one NumPy generator whose stream is frozen, so an interval is the same on every NumPy version.
    generator = np.random.RandomState(BOOTSTRAP_SEED)
    by_seed = [np.empty((*group.shape[:2], N_RESAMPLES)) for group in groups]
    for resample in range(N_RESAMPLES):
        counts = np.bincount(generator.randint(n_problems, size=n_problems, dtype=np.int32), minlength=n_problems)
        weighted = counts * weights
        shares = weighted / weighted.sum()
        for means, group in zip(by_seed, groups, strict=True):
            means[..., resample] = np.einsum("rsp,p->rs", group, shares)  # not BLAS, whose sums depend on threads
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


def intervals(names: Sequence[str], resampled: np.ndarray) -> dict[str, Interval]:
    """The interval of each series, by the name of its field in a summary."""
    return {f"{name}_interval": percentile_interval(series) for name, series in zip(names, resampled, strict=True)}


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> Interval:
    """The interval of a ratio of paired means. There is none if the denominator can be 0."""
    return percentile_interval(numerator / denominator) if (denominator > 0).all() else NO_INTERVAL
