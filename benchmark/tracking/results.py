"""What a run measured in each slot of each trajectory, and the summary that is computed from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.results import Failure
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval

LATE, OPTIMUM = "all chains, one slot late", "each slot's optimum"


@dataclass(frozen=True, eq=False)
class TrackingReference:
    """What the trackers are measured against. Arrays begin with the trajectories; steps are slots 1 and later."""

    numbers: np.ndarray  # as the trajectories' source counts them
    optimum: np.ndarray  # for each step; its upper bound where it is unproven
    n_unproven: np.ndarray  # steps
    optimum_switches: np.ndarray  # the share of steps in which the best set changes
    ucb: np.ndarray  # the rival's mean reward
    late: np.ndarray  # for each step, the reward of the tracker that measures all chains
    late_switches: np.ndarray


@dataclass(frozen=True, eq=False)
class TrackingResult:
    """One tracker's play. The arrays begin with the axes (training seeds, trajectories)."""

    indices: np.ndarray  # then (slots, k), with slot 0; -1 where it failed
    rewards: np.ndarray  # then steps; NaN where it failed
    seconds: np.ndarray  # for one step
    runs: tuple[dict[str, Any], ...]
    failures: tuple[Failure, ...]

    @property
    def scores(self) -> np.ndarray:
        """The mean reward on each trajectory."""
        return self.rewards.mean(axis=-1)

    @property
    def answered(self) -> np.ndarray:
        """True for the trajectories on which no training seed failed."""
        return np.asarray(~np.isnan(self.scores).any(axis=0))


@dataclass(frozen=True)
class TrackingSummary:
    """One row of the table, in bits a slot. Intervals are 95 % (low, high); a figure that does not exist is NaN.

    Means leave out the trajectories on which the tracker failed. The counts include them, as losses.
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

    @property
    def beats_ucb(self) -> bool:
        """It is achievable, it never failed, and the whole interval of its margin over ucb is above zero."""
        return self.achievable and self.failures == 0 and self.margin_interval[0] > 0


def switch_rate(indices: np.ndarray) -> np.ndarray:
    """For ascending sets (..., slots, k), the share of steps that change the set."""
    return (np.diff(indices, axis=-2) != 0).any(axis=-1).mean(axis=-1)


def summarize(name: str, result: TrackingResult, reference: TrackingReference) -> TrackingSummary:
    """Reduce one tracker's play to its row."""
    timed = result.seconds[~np.isnan(result.seconds)]
    return TrackingSummary(
        name,
        achievable=not any(run.get("measures_all") for run in result.runs),
        failures=len(result.failures),
        seconds=float(timed.mean()) if timed.size else math.nan,
        **_figures(result.scores, switch_rate(result.indices), reference),
    )


def summarize_limits(reference: TrackingReference) -> dict[str, TrackingSummary]:
    """The two rows that no tracker can be."""
    played = {LATE: (reference.late, reference.late_switches), OPTIMUM: (reference.optimum, reference.optimum_switches)}
    return {
        name: TrackingSummary(name, False, failures=0, **_figures(steps.mean(axis=1)[None], switches[None], reference))
        for name, (steps, switches) in played.items()
    }


def _figures(rewards: np.ndarray, switches: np.ndarray, reference: TrackingReference) -> dict[str, Any]:
    """From means over slots, (training seeds, trajectories): slots are not independent, but trajectories are."""
    margins, answered = statistics.difference(rewards, reference.ucb), ~np.isnan(rewards).any(axis=0)
    fields: dict[str, Any] = statistics.tally(margins) | {"n_seeds": len(rewards), "n_answered": int(answered.sum())}
    if not answered.any():
        return fields

    rewards, switches, margins = rewards[:, answered], switches[:, answered], margins[:, answered]
    optimum = reference.optimum.mean(axis=1)[answered]
    regrets, rivals = statistics.difference(optimum, rewards), statistics.difference(optimum, reference.ucb[answered])
    fields |= {
        "reward": float(rewards.mean()),
        "regret": float(regrets.mean()),
        "regret_by_seed": tuple(regrets.mean(axis=1).tolist()),
        "regret_ratio": float(regrets.mean() / rivals.mean()) if rivals.mean() > 0 else math.nan,
        "switches": float(switches.mean()),
        "margin": float(margins.mean()),
    }
    if answered.sum() > 1:
        own, (rival,) = statistics.resampled_means([np.stack([regrets, switches, margins]), rivals[None, None]])
        fields |= {
            "regret_interval": statistics.percentile_interval(own[0]),
            "regret_ratio_interval": statistics.ratio_interval(own[0], rival),
            "switches_interval": statistics.percentile_interval(own[1]),
            "margin_interval": statistics.percentile_interval(own[2]),
        }
    return fields
