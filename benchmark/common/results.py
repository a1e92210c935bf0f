"""What a run measured on each problem, and the summary that is computed from it."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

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


@dataclass(frozen=True, eq=False)
class Reference:
    """What the selectors are measured against. Every array has one entry for each problem."""

    numbers: np.ndarray  # as the problems' source counts them
    best: np.ndarray  # the objective of the oracle's set
    upper_bound: np.ndarray  # equal to `best` where that is proven
    proven: np.ndarray
    gcs: np.ndarray

    @property
    def target(self) -> np.ndarray:
        """What gaps are measured from."""
        return self.upper_bound


class BestKnown(Reference):
    """For a suite that no solver closes. Its bounds are loose, so gaps are from its best sets, and can be negative."""

    @property
    def target(self) -> np.ndarray:
        return self.best


class Outcome(Protocol):
    """What the results of a selector and of a tracker share."""

    @property
    def scores(self) -> np.ndarray:
        """(training seeds, problems or trajectories), in bits; NaN where it failed."""

    @property
    def failures(self) -> tuple[Failure, ...]: ...

    @property
    def answered(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Result:
    """One selector's answers. The arrays begin with the axes (training seeds, problems)."""

    indices: np.ndarray  # -1 where it failed
    objective: np.ndarray  # NaN where it failed
    seconds: np.ndarray  # NaN where it failed, and for a call that may have included compilation
    invalid_actions: np.ndarray
    runs: tuple[dict[str, Any], ...]  # what each one is, and its training seed if it tells
    failures: tuple[Failure, ...]

    @property
    def scores(self) -> np.ndarray:
        return self.objective

    @property
    def answered(self) -> np.ndarray:
        """True for the problems on which no training seed failed."""
        return np.asarray(~np.isnan(self.objective).any(axis=0))


@dataclass(frozen=True)
class Summary:
    """One row of the table. Intervals are 95 % (low, high); a figure that does not exist is NaN.

    Means leave out the problems on which the selector failed. The counts include them, as losses.
    """

    name: str
    n_seeds: int
    n_answered: int
    failures: int
    wins: int  # against GCS, over every pair of training seed and problem
    ties: int
    losses: int
    optimal_share: float  # from 0 to 1
    invalid_actions: int
    objective: float = math.nan  # bits
    objective_interval: Interval = NO_INTERVAL
    gap_percent: float = math.nan
    gap_percent_interval: Interval = NO_INTERVAL
    gap_percent_p95: float = math.nan
    gap_percent_by_seed: tuple[float, ...] = ()
    gap_bits: float = math.nan
    gap_ratio: float = math.nan  # gap_percent divided by GCS's
    gap_ratio_interval: Interval = NO_INTERVAL
    margin: float = math.nan  # objective minus GCS's, in bits
    margin_interval: Interval = NO_INTERVAL
    seconds: float = math.nan  # for one problem
    gap_percent_to_bound: float = math.nan  # differs from gap_percent where that is from the best known sets
    n_above_best: int = 0  # problems on which it beat such a set

    @property
    def beats_gcs(self) -> bool:
        """It never failed, and the whole interval of its margin over GCS is above zero."""
        return self.failures == 0 and self.margin_interval[0] > 0


@dataclass(frozen=True)
class Comparison:
    """One row's mean objective (a tracker's reward) minus another's, in bits, where both answered."""

    margin: float
    margin_interval: Interval
    n_problems: int


def summarize(name: str, result: Result, reference: Reference) -> Summary:
    """Reduce one selector's answers to its row."""
    margins = statistics.difference(result.objective, reference.gcs)
    shortfalls = statistics.difference(reference.target, result.objective)
    answered = result.answered
    fields: dict[str, Any] = {
        "n_seeds": len(margins),
        "n_answered": int(answered.sum()),
        "failures": len(result.failures),
        **statistics.tally(margins),
        "optimal_share": float((shortfalls <= 0).mean()),
        "invalid_actions": int(result.invalid_actions.sum()),
        "n_above_best": int((shortfalls < 0).any(axis=0).sum()),
    }
    if not answered.any():
        return Summary(name, **fields)

    objective, margins, optimum = result.objective[:, answered], margins[:, answered], reference.target[answered]
    gaps = statistics.gap_percent(objective, optimum)
    gcs_gaps = statistics.gap_percent(reference.gcs[answered], optimum)
    timed = result.seconds[~np.isnan(result.seconds)]
    fields |= {
        "objective": float(objective.mean()),
        "gap_percent": float(gaps.mean()),
        "gap_percent_p95": float(np.percentile(gaps, 95)),
        "gap_percent_by_seed": tuple(gaps.mean(axis=1).tolist()),
        "gap_percent_to_bound": float(statistics.gap_percent(objective, reference.upper_bound[answered]).mean()),
        "gap_bits": float(shortfalls[:, answered].mean()),
        "gap_ratio": float(gaps.mean() / gcs_gaps.mean()) if gcs_gaps.mean() > 0 else math.nan,
        "margin": float(margins.mean()),
        "seconds": float(timed.mean()) if timed.size else math.nan,
    }
    if answered.sum() > 1:
        own, (gcs_gap,) = statistics.resampled_means([np.stack([objective, gaps, margins]), gcs_gaps[None, None]])
        fields |= {
            "objective_interval": statistics.percentile_interval(own[0]),
            "gap_percent_interval": statistics.percentile_interval(own[1]),
            "gap_ratio_interval": statistics.ratio_interval(own[1], gcs_gap),
            "margin_interval": statistics.percentile_interval(own[2]),
        }
    return Summary(name, **fields)


def compare(first: Outcome, second: Outcome) -> Comparison:
    """Pair two rows by problem or trajectory. Their training seeds are resampled apart."""
    both = first.answered & second.answered
    if not both.any():
        return Comparison(math.nan, NO_INTERVAL, 0)
    # Measured from a common origin, equal selections differ by exactly 0.
    origin = second.scores[0, both]
    ours, theirs = (statistics.difference(result.scores[:, both], origin) for result in (first, second))
    interval = NO_INTERVAL
    if both.sum() > 1:
        (our_means,), (their_means,) = statistics.resampled_means([ours[None], theirs[None]])
        interval = statistics.percentile_interval(our_means - their_means)
    return Comparison(float(ours.mean() - theirs.mean()), interval, int(both.sum()))
