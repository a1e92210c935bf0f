"""Selection for other objectives, beside batched NumPy and beside the generic path."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.types import Array
from isac_gym.model.presets import preset
from isac_gym.objectives import LeastPower, Objective, SumRate
from isac_gym.scripts.speed.timing import Timing, race, require_same

_LAST_STEP = 1e-7  # as in our kernel
_MAX_STEPS = 100


def _enumerate_least_power(channel: Array, k: int, target: float) -> Array:
    """The best set for H (U, N) in unit noise, by our own Newton's method on all sets at once.

    The usual fixed point takes many times as many steps, and would flatter the ratio.
    """
    n_users, n = channel.shape
    sets = np.array(list(itertools.combinations(range(n), k)))
    columns = channel[:, sets].swapaxes(0, 1)
    grams = columns @ columns.conj().mT
    identity = np.eye(n_users)
    x = grams.diagonal(axis1=1, axis2=2).real / target
    unsettled = np.arange(len(sets))
    for _ in range(_MAX_STEPS):
        old = x[unsettled]
        inverses = np.linalg.inv(grams[unsettled] + old[:, None] * identity)
        diagonals = inverses.diagonal(axis1=1, axis2=2).real
        slopes = np.abs(inverses / diagonals[..., None]) ** 2
        gains = 1 / diagonals[..., None] - slopes @ old[..., None]
        x[unsettled] = np.linalg.solve((target + 1) * identity - slopes, gains)[..., 0]
        unsettled = unsettled[(x[unsettled] < (1 - _LAST_STEP) * old).any(axis=1)]
        if not len(unsettled):
            break
    return sets[(1 / x).sum(axis=1).argmin()]


def least_power(rounds: int, count: int) -> Timing:
    chosen = preset("least-power")
    objective = LeastPower()
    problems = chosen.scenario.sample(count, seed=0)
    snr_db = problems.snr_db
    channels = problems.channel.copy()
    target = 10 ** (objective.sinr_db / 10)
    (ours, theirs), answers = race(
        rounds,
        lambda: [
            baselines.exhaustive(Problem(h, snr_db=snr_db), chosen.k, objective=objective).indices for h in channels
        ],
        lambda: [_enumerate_least_power(10 ** (snr_db / 20) * h, chosen.k, target) for h in channels],
    )
    require_same("exhaustive", *answers)
    return Timing("exhaustive on least-power, against batched NumPy", "problem", ours / count, theirs / count)


def zero_forcing(rounds: int, count: int) -> Timing:
    """A sum of one term has the same compiled values, but no rank-one updates."""
    channels = Scenario(domain="antenna", channel_model="rayleigh", n_tx=64, n_sense=0).sample(count, seed=0).channel

    def select(objective: Objective) -> list[Array]:
        return [baselines.gcs(Problem(h), 12, objective=objective).indices for h in channels]

    (ours, theirs), answers = race(rounds, lambda: select(SumRate("zf")), lambda: select(1 * SumRate("zf")))
    require_same("gcs", *answers)
    work = "GCS on the ZF rate of 8 users, 12 of 64 antennas, against the generic path"
    return Timing(work, "problem", ours / count, theirs / count)


def compare_all(rounds: int, scale: float) -> Iterator[Timing]:
    yield least_power(rounds, math.ceil(2 * scale))
    yield zero_forcing(rounds, math.ceil(32 * scale))
