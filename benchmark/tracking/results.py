"""What a run measured in each slot of each trajectory, and the summary that is computed from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.benchmark.common.over_time import Yardsticks, row_figures
from isac_gym.benchmark.common.results import Failure, Outcome, WithMeasures
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval
from isac_gym.benchmark.tracking.measures import MEASURES

LATE = "all chains, one slot late"
OPTIMUM = "each slot's optimum"


@dataclass(frozen=True, eq=False)
class TrackingReference:
    """What the trackers are measured against. Arrays begin with the trajectories; steps are slots 1 and later.

    Past the end of a shorter trajectory, a step is NaN. A report of an earlier release lacks the last three arrays.
    """

    numbers: np.ndarray  # as the trajectories' source counts them
    optimum: np.ndarray  # for each step; its upper bound where it is unproven
    n_unproven: np.ndarray  # steps
    optimum_switches: np.ndarray  # the share of steps in which the best set changes
    ucb: np.ndarray  # the rival's mean reward
    late: np.ndarray  # for each step, the reward of the tracker that measures all chains
    late_switches: np.ndarray
    optimum_measures: np.ndarray | None = None  # as `TrackingResult.measures`
    late_measures: np.ndarray | None = None
    n_silent: np.ndarray | None = None  # steps in which no chain has any power at the user

    @property
    def n_steps(self) -> np.ndarray:
        """Each trajectory's own."""
        return (~np.isnan(self.optimum)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class TrackingResult(Outcome):
    """One tracker's play. The arrays begin with the axes (training seeds, trajectories)."""

    indices: np.ndarray  # then (slots, k), with slot 0; -1 where it failed, and past the end
    rewards: np.ndarray  # then steps; NaN where it failed, and past the end
    seconds: np.ndarray  # for one step
    runs: tuple[dict[str, Any], ...]
    failures: tuple[Failure, ...]
    measures: np.ndarray | None = None  # then the means of strongest_share, within_1db_share and loss_db
    measured: np.ndarray | None = None  # then the means of `measures=`

    @property
    def scores(self) -> np.ndarray:
        """The mean reward on each trajectory."""
        return step_means(self.rewards)

    @property
    def weights(self) -> np.ndarray:
        return (~np.isnan(self.rewards[0])).sum(axis=1)


@dataclass(frozen=True)
class TrackingSummary(WithMeasures):
    """One row of the table, in bits a slot. Intervals are 95 % (low, high); a figure that does not exist is NaN.

    Means are over all slots after initial access, so a longer trajectory counts more, and intervals resample whole
    trajectories. Both leave out those on which the tracker failed. The counts include them, as losses.

    `strongest_share`, `within_1db_share` and `loss_db` go by each chain's true power at the user, summed over its
    antennas and subcarriers, and so know nothing of sensing or of the cost of switching. A slot's loss is the strongest
    chain's power over the strongest active one's, in dB. It is 0 where no chain has any power, and at most 100.

    Attributes:
        achievable: false for a row that sees more than K RF chains can measure.
        n_seeds, n_answered, failures: training seeds; trajectories on which none of them failed; failed episodes.
        wins, ties, losses: trajectories above, equal to and below ucb, which is always run.
        reward: the objective on the true channel, minus `switch_cost` in each slot that changes the set.
        regret, regret_by_seed: the slot's optimum minus the reward; and its mean for each training seed.
        regret_ratio: the regret divided by ucb's.
        switches: the share of slots that change the set.
        margin: the reward minus ucb's.
        seconds: for one slot of one trajectory, the environment included.
        strongest_share: of slots, from 0 to 1, in which the strongest chain is active. Ties count.
        within_1db_share: of slots in which the loss is at most 1 dB.
        loss_db: the mean loss.
        measures, measure_intervals: the mean of each of `measures=` and its interval, by name.
    """

    name: str
    achievable: bool  # false for a row that knows more than K RF chains can measure
    n_seeds: int
    n_answered: int
    failures: int
    wins: int  # against ucb, over every pair of training seed and trajectory
    ties: int
    losses: int
    reward: float = math.nan  # the objective minus the cost of switching
    regret: float = math.nan  # the slot's optimum minus the reward
    regret_interval: Interval = NO_INTERVAL
    regret_by_seed: tuple[float, ...] = ()
    regret_ratio: float = math.nan  # regret divided by ucb's
    regret_ratio_interval: Interval = NO_INTERVAL
    switches: float = math.nan  # a slot
    switches_interval: Interval = NO_INTERVAL
    margin: float = math.nan  # reward minus ucb's
    margin_interval: Interval = NO_INTERVAL
    seconds: float = math.nan  # for one step
    strongest_share: float = math.nan  # of slots, from 0 to 1, in which the strongest chain is active
    strongest_share_interval: Interval = NO_INTERVAL
    within_1db_share: float = math.nan  # in which the loss is at most 1 dB
    within_1db_share_interval: Interval = NO_INTERVAL
    loss_db: float = math.nan
    loss_db_interval: Interval = NO_INTERVAL
    reward_interval: Interval = NO_INTERVAL

    @property
    def beats_ucb(self) -> bool:
        """It is achievable, it never failed, and the whole interval of its margin over ucb is above zero."""
        return self.achievable and self.failures == 0 and self.margin_interval[0] > 0


def step_means(values: np.ndarray) -> np.ndarray:
    """Along the last axis, over the steps that were played; NaN where there are none."""
    played = ~np.isnan(values)
    n_steps = played.sum(axis=-1)
    return np.where(played, values, 0).sum(axis=-1) / np.where(n_steps > 0, n_steps, np.nan)


def switch_rate(indices: np.ndarray) -> np.ndarray:
    """For ascending sets (..., slots, k), the share of steps that change the set."""
    changed = (np.diff(indices, axis=-2) != 0).any(axis=-1)
    return step_means(np.where(indices[..., 1:, 0] < 0, np.nan, changed))


def summarize(name: str, result: TrackingResult, reference: TrackingReference) -> TrackingSummary:
    """Reduce one tracker's play to its row."""
    return TrackingSummary(
        name,
        achievable=not any(run.get("measures_all") for run in result.runs),
        failures=len(result.failures),
        seconds=result.mean_seconds,
        **_figures(result.scores, switch_rate(result.indices), result.measures, reference),
    )


def summarize_limits(reference: TrackingReference) -> dict[str, TrackingSummary]:
    """The two rows that no tracker can be."""
    played = {
        LATE: (reference.late, reference.late_switches, reference.late_measures),
        OPTIMUM: (reference.optimum, reference.optimum_switches, reference.optimum_measures),
    }
    rows = {}
    for name, (rewards, switches, measures) in played.items():
        one_seed = None if measures is None else measures[None]
        figures = _figures(step_means(rewards)[None], switches[None], one_seed, reference)
        rows[name] = TrackingSummary(name, achievable=False, failures=0, **figures)
    return rows


def _figures(
    rewards: np.ndarray, switches: np.ndarray, measures: np.ndarray | None, reference: TrackingReference
) -> dict[str, Any]:
    """From means over slots, (training seeds, trajectories)."""
    series = {"switches": switches}
    if measures is not None:
        series |= dict(zip(MEASURES, np.moveaxis(measures, -1, 0), strict=True))
    return row_figures(
        rewards, series, Yardsticks("regret", step_means(reference.optimum), reference.ucb, reference.n_steps)
    )
