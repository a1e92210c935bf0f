"""The measures of the beam-tracking literature, which go by each chain's true power at the user, and `measures=`."""

import numpy as np

from isac_gym import Problem
from isac_gym.benchmark.common.measures import Measures, score_measures
from isac_gym.benchmark.common.statistics import TOLERANCE
from isac_gym.envs.track.feeds import Feed
from isac_gym.model.problem import record_of

MEASURES = "strongest_share", "within_1db_share", "loss_db"
NEAR_DB = 1.0
LARGEST_LOSS_DB = 100.0  # where the active chains have no power at all, the loss would be infinite


def chain_powers(problems: Problem) -> np.ndarray:
    """γ‖h‖² of each chain, summed over the user's antennas and averaged over subcarriers, (problems, N)."""
    record = record_of(problems)
    return record.snr[:, None] * (record.channel.real**2 + record.channel.imag**2).sum(axis=2).mean(axis=1)


def measure(feed: Feed, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sets (trajectories, players, slots, k): the means of `MEASURES` over steps, (trajectories, players, 3).

    Also each trajectory's number of steps in which no chain has any power. All chains tie there, so nothing is lost.
    """
    totals = np.zeros((*sets.shape[:2], len(MEASURES)))
    n_silent = np.zeros(feed.count, int)
    rows = np.arange(feed.count)[:, None, None]
    for slot in range(1, feed.length):
        going = feed.lengths > slot
        powers = chain_powers(feed.at(slot))
        strongest = powers.max(axis=1, keepdims=True)
        best_active = powers[rows, sets[:, :, slot]].max(axis=2)
        share = np.divide(best_active, strongest, out=np.ones(best_active.shape), where=strongest > 0)
        loss = -10 * np.log10(np.maximum(share, 10 ** (-LARGEST_LOSS_DB / 10)))
        totals[going] += np.stack([loss <= TOLERANCE, loss <= NEAR_DB + TOLERANCE, loss], axis=2)[going]
        n_silent += going & (strongest[:, 0] == 0)
    return totals / (feed.lengths - 1)[:, None, None], n_silent


def mean_measures(measures: Measures, feed: Feed, sets: np.ndarray) -> np.ndarray:
    """For sets as `measure` takes them, the means over steps (trajectories, players, measures); NaN after a failure."""
    failed = sets[:, :, 0, :1] < 0
    sets = np.where(sets < 0, np.arange(sets.shape[-1]), sets)
    totals = np.zeros((*sets.shape[:2], len(measures)))
    for slot in range(1, feed.length):
        going = feed.lengths > slot
        totals[going] += score_measures(measures, feed.at(slot), sets[:, :, slot].swapaxes(0, 1)).swapaxes(0, 1)[going]
    return np.where(failed, np.nan, totals / (feed.lengths - 1)[:, None, None])
