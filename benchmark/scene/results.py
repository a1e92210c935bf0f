"""What a run measured in each episode of a scene, and the summary that is computed from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.over_time import Yardsticks, row_figures
from isac_gym.benchmark.common.results import Failure, Outcome, WithMeasures
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval

IDEAL = "ideal"
RIVAL = "myopic"
SLOT_MEANS = "reward", "objective", "rates", "gospa", "missed", "false", "localization", "switches", "chains"
TARGET_MEANS = "find_seconds", "found_share"


@dataclass(frozen=True, eq=False, kw_only=True)
class SceneResult(Outcome):
    """One row's play. The arrays have the axes (training seeds, episodes), and are NaN where it failed.

    Each holds an episode's mean of the figure that has its name in `SceneSummary`.
    """

    reward: np.ndarray
    objective: np.ndarray
    rates: np.ndarray  # then the users
    gospa: np.ndarray
    missed: np.ndarray
    false: np.ndarray
    localization: np.ndarray
    switches: np.ndarray
    chains: np.ndarray
    find_seconds: np.ndarray  # NaN also in an episode without a new target, like the next
    found_share: np.ndarray
    seconds: np.ndarray
    n_steps: np.ndarray  # (episodes,)
    runs: tuple[dict[str, Any], ...] = ()
    failures: tuple[Failure, ...] = ()
    measured: np.ndarray | None = None  # then the means of `measures=`

    @property
    def scores(self) -> np.ndarray:
        return self.reward

    @property
    def weights(self) -> np.ndarray:
        return self.n_steps

    @property
    def figures(self) -> dict[str, np.ndarray]:
        """The means over slots that are one number in each episode."""
        stored = {name: getattr(self, name) for name in SLOT_MEANS if name != "rates"}
        return stored | {"rate": self.rates.sum(axis=-1), "worst_rate": self.rates.min(axis=-1)}


@dataclass(frozen=True, eq=False)
class SceneReference:
    """What the entrants are measured against. Arrays are over the episodes."""

    numbers: np.ndarray
    targets: np.ndarray  # in the sector, as a mean over the slots
    n_new: np.ndarray  # targets that enter the sector after initial access
    rival: np.ndarray  # the mean reward of `myopic`
    ideal: SceneResult


@dataclass(frozen=True)
class SceneSummary(WithMeasures):
    """One row of the table. Intervals are 95 % (low, high), and a figure that does not exist is NaN.

    Means are over all slots after initial access, and intervals resample whole episodes. Both leave out the episodes
    on which the entrant failed. The counts include them, as losses.

    A target is new if it enters the sector after initial access. It is found in the first slot in which GOSPA pairs it
    with an estimate. One that is never found counts its whole stay in `find_seconds`, so ignoring it gains nothing.

    Attributes:
        achievable: false for the ideal row.
        n_seeds, n_answered, failures: training seeds; episodes on which none of them failed; failed episodes.
        wins, ties, losses: episodes above, equal to and below `myopic`, which is always run.
        reward: the environment's, a slot.
        shortfall, shortfall_by_seed: the ideal row's reward minus this one's; and its mean for each training seed.
        shortfall_ratio: the shortfall divided by that of `myopic`.
        margin: the reward minus that of `myopic`.
        objective: of the active chains, on the true channel.
        rate, rates, rate_intervals: the users' sum rate in bit/s/Hz, and each user's own.
        worst_rate: the mean rate of whichever user has the least in each episode.
        gospa: in metres, over the targets in the sector.
        missed, false: targets without an estimate, and estimates without a target.
        localization: the sum of the paired estimates' squared errors, in m². In each slot,
            gospa² = localization + (missed + false) c² / 2.
        find_seconds: the mean time to find a new target.
        found_share: of new targets, from 0 to 1, that were ever found.
        switches, chains: chains that a slot turns on, and that are on.
        seconds: for one slot of one episode, the environment included.
        measures, measure_intervals: the mean of each of `measures=` and its interval, by name.
    """

    name: str
    achievable: bool
    n_seeds: int
    n_answered: int
    failures: int
    wins: int
    ties: int
    losses: int
    reward: float = math.nan
    reward_interval: Interval = NO_INTERVAL
    shortfall: float = math.nan
    shortfall_interval: Interval = NO_INTERVAL
    shortfall_by_seed: tuple[float, ...] = ()
    shortfall_ratio: float = math.nan
    shortfall_ratio_interval: Interval = NO_INTERVAL
    margin: float = math.nan
    margin_interval: Interval = NO_INTERVAL
    objective: float = math.nan
    objective_interval: Interval = NO_INTERVAL
    rate: float = math.nan
    rate_interval: Interval = NO_INTERVAL
    rates: tuple[float, ...] = ()
    rate_intervals: tuple[Interval, ...] = ()
    worst_rate: float = math.nan
    worst_rate_interval: Interval = NO_INTERVAL
    gospa: float = math.nan
    gospa_interval: Interval = NO_INTERVAL
    missed: float = math.nan
    missed_interval: Interval = NO_INTERVAL
    false: float = math.nan
    false_interval: Interval = NO_INTERVAL
    localization: float = math.nan
    localization_interval: Interval = NO_INTERVAL
    find_seconds: float = math.nan
    find_seconds_interval: Interval = NO_INTERVAL
    found_share: float = math.nan
    found_share_interval: Interval = NO_INTERVAL
    switches: float = math.nan
    switches_interval: Interval = NO_INTERVAL
    chains: float = math.nan
    chains_interval: Interval = NO_INTERVAL
    seconds: float = math.nan

    @property
    def beats_myopic(self) -> bool:
        """It is achievable, it never failed, and the whole interval of its margin over `myopic` is above zero."""
        return self.achievable and self.failures == 0 and self.margin_interval[0] > 0


def summarize(name: str, result: SceneResult, reference: SceneReference) -> SceneSummary:
    """Reduce one row's play to its summary."""
    users = {f"user {user}": result.rates[..., user] for user in range(result.rates.shape[-1])}
    against = Yardsticks("shortfall", reference.ideal.reward[0], reference.rival, result.n_steps)
    fields = row_figures(result.reward, result.figures | users, against) | _of_new_targets(result, reference.n_new)
    rates = tuple(fields.pop(user, math.nan) for user in users)
    intervals = tuple(fields.pop(f"{user}_interval", NO_INTERVAL) for user in users)
    return SceneSummary(
        name,
        achievable=result is not reference.ideal,
        failures=len(result.failures),
        rates=rates,
        rate_intervals=intervals,
        seconds=result.mean_seconds,
        **fields,
    )


def _of_new_targets(result: SceneResult, n_new: np.ndarray) -> dict[str, Any]:
    """Means over targets, so an episode counts by its new ones."""
    counted = result.answered & (n_new > 0)
    if not counted.any():
        return {}
    series = np.stack([getattr(result, key)[:, counted] for key in TARGET_MEANS])
    fields: dict[str, Any] = {
        key: statistics.mean(values, n_new[counted]) for key, values in zip(TARGET_MEANS, series, strict=True)
    }
    if counted.sum() > 1:
        fields |= statistics.intervals(TARGET_MEANS, *statistics.resampled_means([series], n_new[counted]))
    return fields
