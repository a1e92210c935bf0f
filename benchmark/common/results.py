"""What the results of selectors and of trackers share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval


@dataclass(frozen=True)
class Failure:
    """A problem on which a selector raised or gave no k distinct chains, or a trajectory that a tracker broke off."""

    selector: str
    run: int  # position in the selector's list of training seeds
    problem: int
    message: str


class Outcome(ABC):
    """One row's results. Its arrays begin with the axes (training seeds, problems or trajectories)."""

    seconds: np.ndarray
    runs: tuple[dict[str, Any], ...]
    failures: tuple[Failure, ...]
    measured: np.ndarray | None = None  # with `measures=`: then one value for each, in the order of the settings

    @property
    @abstractmethod
    def scores(self) -> np.ndarray:
        """One figure for each training seed and each problem or trajectory; NaN where it failed."""

    @property
    def weights(self) -> np.ndarray:
        """How much each problem or trajectory that was answered counts in a mean."""
        return np.ones(self.scores.shape[1], int)

    @property
    def answered(self) -> np.ndarray:
        """True for the problems or trajectories on which no training seed failed."""
        return np.asarray(~np.isnan(self.scores).any(axis=0))

    @property
    def mean_seconds(self) -> float:
        timed = self.seconds[~np.isnan(self.seconds)]
        return float(timed.mean()) if timed.size else math.nan


@dataclass(frozen=True, kw_only=True)
class WithMeasures:
    """What `measures=` adds to a row: the mean of each, and its interval, by name."""

    measures: dict[str, float] = field(default_factory=dict, hash=False, repr=False)
    measure_intervals: dict[str, Interval] = field(default_factory=dict, hash=False, repr=False)


@dataclass(frozen=True)
class Comparison:
    """One row's mean objective (a tracker's reward) minus another's, in its unit, where both answered."""

    margin: float
    margin_interval: Interval
    n_problems: int


def compare(first: Outcome, second: Outcome, scale: float = 1.0) -> Comparison:
    """Pair two rows by problem or trajectory. Their training seeds are resampled apart. `scale` is `difference`'s."""
    both = first.answered & second.answered
    if not both.any():
        return Comparison(math.nan, NO_INTERVAL, 0)
    weights = first.weights[both]
    # WithMeasures from a common origin, equal selections differ by exactly 0.
    origin = second.scores[0, both]
    ours = statistics.difference(first.scores[:, both], origin, scale)
    theirs = statistics.difference(second.scores[:, both], origin, scale)
    interval = NO_INTERVAL
    if both.sum() > 1:
        (our_means,), (their_means,) = statistics.resampled_means([ours[None], theirs[None]], weights)
        interval = statistics.percentile_interval(our_means - their_means)
    return Comparison(statistics.mean(ours, weights) - statistics.mean(theirs, weights), interval, int(both.sum()))
