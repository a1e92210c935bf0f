"""Our implementations beside plain NumPy, in one run. Each clock runs from raw arrays to the answer."""

import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.threads import using_threads
from isac_gym._support.types import Array
from isac_gym.model.arrays import dft_codebook
from isac_gym.scripts.speed import plain
from isac_gym.scripts.speed.timing import Timing, race, require_same


def _raw(scenario: Scenario, count: int) -> tuple[Array, Array]:
    problems = scenario.sample(count, seed=0)
    return problems.channel.copy(), problems.trm_covariance.copy()


def greedy_batch(rounds: int, count: int) -> Timing:
    channel, covariance = _raw(Scenario(), count)
    (ours, theirs), answers = race(
        rounds,
        lambda: baselines.gcs(Problem(channel, covariance), 8).indices,
        lambda: [plain.gcs(h, r, 8) for h, r in zip(channel, covariance, strict=True)],
    )
    require_same("gcs", *answers)
    return Timing(f"GCS on a batch of {count:,}", "problem", ours / count, theirs / count)


def environments(rounds: int, count: int) -> list[Timing]:
    """All three draw problems and play GCS's moves."""
    rng = np.random.default_rng(0)
    codebook = dft_codebook(16, 16)
    width = 256
    single = gym.make("ISACRFSelect-v0", observation="compact")
    vector = gym.make_vec("ISACRFSelect-v0", num_envs=width, observation="compact")
    n_batches = math.ceil(4 * count / width)

    def play(env: Any, n_episodes: int) -> None:
        for _ in range(n_episodes):
            observation = env.reset()[0]
            for _ in range(8):
                observation = env.step((observation["contributions"] - 8 * observation["remaining"]).argmin(-1))[0]

    (wide, one, theirs), _ = race(
        rounds,
        lambda: play(vector, n_batches),
        lambda: play(single, count),
        lambda: [plain.gcs(*plain.draw(rng, codebook), 8) for _ in range(count)],
    )
    return [
        Timing(f"Vector environment, {width} wide", "step", wide / (8 * width * n_batches), theirs / (8 * count)),
        Timing("Single environment", "step", one / (8 * count), theirs / (8 * count)),
    ]


def exact_batch(rounds: int, count: int) -> Timing:
    """Enumeration takes as long on any problem, so it runs on the first only."""
    channel, covariance = _raw(Scenario(), count)
    (ours, theirs), answers = race(
        rounds,
        lambda: baselines.exact(Problem(channel, covariance), 8).indices[0],
        lambda: plain.enumerate_subsets(channel[0], covariance[0], 8),
    )
    require_same("exact", *answers)
    return Timing(f"exact on a batch of {count:,}, against enumeration", "problem", ours / count, theirs)


def exact_massive(rounds: int, count: int) -> Timing:
    pairs = list(zip(*_raw(Scenario(n_tx=64), count), strict=True))
    (ours, theirs), _ = race(
        rounds,
        lambda: [baselines.exact(Problem(h, r), 8) for h, r in pairs],
        lambda: [plain.gcs(h, r, 8) for h, r in pairs],
    )
    return Timing("exact, 8 of 64 beams, against one GCS run", "problem", ours / count, theirs / count)


def general_agent(rounds: int, count: int) -> Timing:
    from isac_gym import agents

    agent = agents.load("general")
    problems = Scenario(domain="antenna", n_tx=64).sample(count, seed=0)
    channel = problems.channel.copy()
    factors = problems.trm_factors.copy()
    covariance = problems.trm_covariance.copy()
    with threadpool_limits(1):  # again, for the libraries that the agent has loaded
        (ours, theirs), _ = race(
            rounds,
            lambda: agent(Problem(channel, trm_factors=factors), 4),
            lambda: [plain.gcs(h, r, 4) for h, r in zip(channel, covariance, strict=True)],
        )
    return Timing("The agent general, 4 of 64 antennas, against Algorithm 2", "problem", ours / count, theirs / count)


def two_threads(rounds: int, count: int) -> list[Timing]:
    channel, covariance = _raw(Scenario(), count)

    def run(n_threads: int, name: str) -> Array:
        with using_threads(n_threads):
            return baselines.SELECTORS[name](Problem(channel, covariance), 8).indices

    rows = []
    for name in "gcs", "exact":
        (two, one), _ = race(rounds, lambda name=name: run(2, name), lambda name=name: run(1, name))  # type: ignore[misc]
        rows.append(Timing(f"{name} on {count:,}, two threads against one", "problem", two / count, one / count))
    return rows


def compare_all(rounds: int, scale: float = 1.0) -> Iterator[Timing]:
    """Every comparison. `scale` multiplies the numbers of problems."""
    count = math.ceil(1024 * scale)
    with using_threads(1), threadpool_limits(1):
        yield greedy_batch(rounds, count)
        yield from environments(rounds, count)
        yield exact_batch(rounds, count)
        yield exact_massive(rounds, math.ceil(200 * scale))
        yield from two_threads(rounds, 16 * count)
