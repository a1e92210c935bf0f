"""Selection from low-rank factors beside the paper's algorithms in NumPy, from raw arrays to the answer."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.types import Array
from isac_gym.scripts.speed import plain
from isac_gym.scripts.speed.timing import Timing, race, require_same

_SIZES = (64, 8, 32), (256, 16, 8), (1024, 32, 2)  # antennas, k and problems


def _raw(scenario: Scenario, count: int) -> tuple[Array, Array]:
    problems = scenario.sample(count, seed=0)
    return problems.channel.copy(), problems.trm_factors.copy()


def one_by_one(work: str, select: Callable, scenario: Scenario, k: int, rounds: int, count: int) -> Timing:
    pairs = list(zip(*_raw(scenario, count), strict=True))
    wideband = scenario.n_subcarriers > 1
    (ours, theirs), answers = race(
        rounds,
        lambda: np.array([select(Problem(h, trm_factors=g, wideband=wideband), k).indices for h, g in pairs]),
        lambda: [plain.ges(h, g, k) for h, g in pairs],
    )
    if select is baselines.gcs:
        require_same(work, *answers)
    return Timing(f"{work}, against Algorithm 1", "problem", ours / count, theirs / count)


def batch(rounds: int, count: int) -> Timing:
    """Algorithm 2 is handed the covariances, so it does not pay for forming them."""
    channel, factors = _raw(Scenario(), count)
    covariance = factors @ factors.conj().mT
    (ours, theirs), answers = race(
        rounds,
        lambda: baselines.gcs(Problem(channel, trm_factors=factors), 8).indices,
        lambda: [plain.gcs(h, r, 8) for h, r in zip(channel, covariance, strict=True)],
    )
    require_same("gcs", *answers)
    return Timing(f"GCS from factors on a batch of {count:,}", "problem", ours / count, theirs / count)


def antenna_batch(rounds: int, count: int) -> Timing:
    channel, factors = _raw(Scenario(domain="antenna", n_tx=64), count)
    (ours, theirs), answers = race(
        rounds,
        lambda: baselines.gcs(Problem(channel, trm_factors=factors), 8).indices,
        lambda: [plain.ges(h, g, 8) for h, g in zip(channel, factors, strict=True)],
    )
    require_same("gcs", *answers)
    work = f"GCS, 8 of 64 antennas, a batch of {count:,}, against Algorithm 1"
    return Timing(work, "problem", ours / count, theirs / count)


def compare_all(rounds: int, scale: float) -> Iterator[Timing]:
    yield batch(rounds, math.ceil(1024 * scale))
    yield antenna_batch(rounds, math.ceil(32 * scale))
    for n, k, count in _SIZES:
        scenario = Scenario(domain="antenna", n_tx=n)
        count = math.ceil(count * scale)
        yield one_by_one(f"GCS, {k} of {n:,} antennas", baselines.gcs, scenario, k, rounds, count)
    yield one_by_one(f"swap, {k} of {n:,} antennas", baselines.swap, scenario, k, rounds, count)
    # With as many targets as user antennas, the baseline's one array needs no padding.
    wide = Scenario(domain="antenna", n_tx=64, n_comm=4, n_targets=4, n_subcarriers=256)
    yield one_by_one("GCS, 8 of 64 antennas, 256 subcarriers", baselines.gcs, wide, 8, rounds, math.ceil(8 * scale))
