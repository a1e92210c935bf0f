"""What a run measured on each problem, and the summary that is computed from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.results import Failure, Outcome, WithMeasures
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval
from isac_gym.objectives import Objective
from isac_gym.objectives.information import INFORMATION


@dataclass(frozen=True, eq=False)
class Reference:
    """What the selectors are measured against. Every array but `unsolvable` has one entry for each problem."""

    numbers: np.ndarray  # as the problems' source counts them
    best: np.ndarray  # the objective of the oracle's set
    upper_bound: np.ndarray  # equal to `best` where that is proven; NaN where there is none
    proven: np.ndarray
    gcs: np.ndarray
    floored: np.ndarray | None = None  # with `objective=`: whether not even the oracle's set has a value
    unsolvable: np.ndarray | None = None  # with `constraint=`: the numbers of the problems that are left out

    @property
    def target(self) -> np.ndarray:
        """What gaps are measured from."""
        return self.upper_bound


class BestKnown(Reference):
    """For problems that no solver closes. Gaps are from their best known sets, and can be negative."""

    @property
    def target(self) -> np.ndarray:
        return self.best


@dataclass(frozen=True, eq=False)
class Result(Outcome):
    """One selector's answers. The arrays begin with the axes (training seeds, problems)."""

    indices: np.ndarray  # -1 where it failed
    objective: np.ndarray  # NaN where it failed, and the floor where its set is infeasible
    seconds: np.ndarray  # NaN where it failed, and for a call that may have included compilation
    invalid_actions: np.ndarray
    runs: tuple[dict[str, Any], ...]  # what each one is, and its training seed if it tells
    failures: tuple[Failure, ...]
    floored: np.ndarray | None = None  # with `objective=`: whether its set has no value, and got the floor
    measured: np.ndarray | None = None  # then the values of `measures=`
    feasible: np.ndarray | None = None  # with `constraint=`: whether it gave a set that meets it

    @property
    def scores(self) -> np.ndarray:
        return self.objective


@dataclass(frozen=True)
class Summary(WithMeasures):
    """One row of the table. Intervals are 95 % (low, high); a figure that does not exist is NaN.

    Means leave out the problems on which the selector failed. The counts include them, as losses.

    Under a constraint, all figures leave out the problems that have no feasible set. On the others, an infeasible
    answer scores the objective's floor, or 0 if it has none; where the optimum is below that, twice the optimum.

    `objective`, `margin` and `gap_bits` are in bits, or in the unit of the report's objective. `gap` is in `gap_unit`:
    for mutual information, percent of the optimum; for `LeastPower`, percent of power above the optimum's; and for any
    other objective, its own unit. `gap_percent` repeats it where that is a percentage, and is NaN elsewhere.

    Values count as equal within 1e-9 of their size; for mutual information, within 1e-9 bits below one bit. With
    several training seeds, every figure pools all pairs of seed and problem. A field that ends in `_interval` is the
    interval of the one that it names, and one that ends in `_by_seed` has its mean for each training seed.

    Attributes:
        n_seeds, n_answered, failures: training seeds; problems on which none of them failed; failed answers.
        wins, ties, losses: problems above, equal to and below GCS, which is always run.
        optimal_share: of problems that were solved optimally, from 0 to 1.
        invalid_actions: steps, in all, in which a model or policy chose a chain that was removed or masked.
        objective: its mean, on the true channel.
        gap, gap_p95: the mean gap to the optimum, and its 95th percentile. A percentage of an optimum of 0 is 0.
        gap_bits: the mean of the optimum minus the objective.
        gap_ratio: the gap divided by GCS's.
        margin: the mean of the objective minus GCS's.
        seconds: wall-clock time for one problem on one thread, without compilation. For a batched selector it is the
            batch's time divided by its size, which is less than the latency of one call. For a policy it includes the
            environment.
        gap_percent_to_bound, n_above_best: where gaps are from best known sets: the mean gap to the upper bound, and
            the problems on which it beat that set.
        n_floored: sets without a value. They enter the means at the objective's floor, so read this count first.
        feasible_share, feasible_objective: the share of answers that meet the constraint, from 0 to 1, and their mean
            objective. That mean flatters a selector that misses the hard problems.
        n_unsolvable: the problems that were left out, which is the same in every row.
        measures, measure_intervals: the mean of each of `measures=` and its interval, by name.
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
    objective: float = math.nan
    objective_interval: Interval = NO_INTERVAL
    gap_percent: float = math.nan
    gap_percent_interval: Interval = NO_INTERVAL
    gap_percent_p95: float = math.nan
    gap_percent_by_seed: tuple[float, ...] = ()
    gap_bits: float = math.nan  # the optimum minus the objective
    gap_ratio: float = math.nan  # gap divided by GCS's
    gap_ratio_interval: Interval = NO_INTERVAL
    margin: float = math.nan  # objective minus GCS's
    margin_interval: Interval = NO_INTERVAL
    seconds: float = math.nan  # for one problem
    gap_percent_to_bound: float = math.nan  # differs from gap_percent where that is from the best known sets
    n_above_best: int = 0  # problems on which it beat such a set
    gap: float = math.nan
    gap_interval: Interval = NO_INTERVAL
    gap_p95: float = math.nan
    gap_by_seed: tuple[float, ...] = ()
    gap_unit: str = "%"
    n_floored: int = 0  # sets on which the objective has no value; the means hold its floor for them
    feasible_share: float = math.nan
    feasible_objective: float = math.nan
    n_unsolvable: int = 0

    @property
    def beats_gcs(self) -> bool:
        """It never failed, and the whole interval of its margin over GCS is above zero."""
        return self.failures == 0 and self.margin_interval[0] > 0


def gaps_of(values: np.ndarray, best: np.ndarray, objective: Objective) -> np.ndarray:
    """In the objective's `gap_unit`, and exactly 0 where the values agree to rounding."""
    return np.where(statistics.difference(best, values, objective.tie_scale) == 0, 0.0, objective.gaps(best, values))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else math.nan


def summarize(name: str, result: Result, reference: Reference, objective: Objective = INFORMATION) -> Summary:
    """Reduce one selector's answers to its row."""
    margins = statistics.difference(result.objective, reference.gcs, objective.tie_scale)
    shortfalls = statistics.difference(reference.target, result.objective, objective.tie_scale)
    answered = result.answered
    feasible = ~np.isnan(result.objective) if result.feasible is None else result.feasible
    fields: dict[str, Any] = {
        "n_seeds": len(margins),
        "n_answered": int(answered.sum()),
        "failures": len(result.failures),
        **statistics.tally(margins),
        "optimal_share": _mean((shortfalls <= 0) & feasible),
        "feasible_share": _mean(feasible),
        "feasible_objective": _mean(result.objective[feasible]),
        "n_unsolvable": 0 if reference.unsolvable is None else len(reference.unsolvable),
        "invalid_actions": int(result.invalid_actions.sum()),
        "n_above_best": int((shortfalls < 0).any(axis=0).sum()),
        "gap_unit": objective.gap_unit,
        "n_floored": 0 if result.floored is None else int(result.floored.sum()),
    }
    if not answered.any():
        return Summary(name, **fields)

    values = result.objective[:, answered]
    margins = margins[:, answered]
    gaps = gaps_of(values, reference.target[answered], objective)
    gcs_gaps = gaps_of(reference.gcs[answered], reference.target[answered], objective)
    fields |= {
        "objective": float(values.mean()),
        "gap": float(gaps.mean()),
        "gap_p95": float(np.percentile(gaps, 95)),
        "gap_by_seed": tuple(gaps.mean(axis=1).tolist()),
        "gap_bits": float(shortfalls[:, answered].mean()),
        "gap_ratio": statistics.ratio(gaps.mean(), gcs_gaps.mean()),
        "margin": float(margins.mean()),
        "seconds": result.mean_seconds,
    }
    if answered.sum() > 1:
        own, (gcs_gap,) = statistics.resampled_means([np.stack([values, gaps, margins]), gcs_gaps[None, None]])
        fields |= statistics.intervals(("objective", "gap", "margin"), own)
        fields["gap_ratio_interval"] = statistics.ratio_interval(own[1], gcs_gap)
    if objective.gap_unit != objective.unit:
        for ending in "", "_interval", "_p95", "_by_seed":
            if f"gap{ending}" in fields:
                fields[f"gap_percent{ending}"] = fields[f"gap{ending}"]
        fields["gap_percent_to_bound"] = float(gaps_of(values, reference.upper_bound[answered], objective).mean())
    return Summary(name, **fields)
