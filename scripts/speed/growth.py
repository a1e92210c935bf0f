"""How time and memory grow, how long a new process takes to start, and the maximum-entropy instance."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.threads import using_threads
from isac_gym._support.types import Array
from isac_gym.model.problem import record_of
from isac_gym.model.record import size_in_bytes
from isac_gym.scripts.speed.timing import race, traced_peak

_FIRST_EPISODE = """
import gymnasium, isac_gym
env = gymnasium.make("ISACRFSelect-v0")
env.reset(seed=0)
for action in range(8):
    env.step(action)
"""


@dataclass(frozen=True)
class Growth:
    n_chains: int
    n_subcarriers: int
    n_problems: int
    seconds: float  # for GCS to keep 8 chains of one problem
    problem_bytes: int  # all the problems
    working_bytes: int  # the peak beyond the problems, results included


def growth(n_chains: int, n_problems: int, rounds: int, n_subcarriers: int = 1) -> Growth:
    with using_threads(1), threadpool_limits(1):
        problems = Scenario(n_tx=n_chains, n_subcarriers=n_subcarriers).sample(n_problems, seed=0)
        (seconds,), _ = race(rounds, lambda: baselines.gcs(problems, 8))
        peak = traced_peak(lambda: baselines.gcs(problems, 8))
    held = size_in_bytes(record_of(problems))
    return Growth(n_chains, n_subcarriers, n_problems, seconds / n_problems, held, peak)


def first_episode(rounds: int) -> float:
    """Seconds from starting Python to the end of an episode, with the kernels cached."""
    return race(rounds, lambda: subprocess.run([sys.executable, "-c", _FIRST_EPISODE], check=True))[0][0]


def entropy_problem(covariance: Array) -> tuple[Problem, float]:
    """Maximum-entropy sampling as a selection problem, and ln c: ln det C[S,S] = |S| ln c + ln 2 · f(S)."""
    values, vectors = np.linalg.eigh(covariance)
    if values[0] <= 0:
        raise ValueError("the covariance of a maximum-entropy instance must be positive definite")
    floor = 0.999 * values[0]
    return Problem(np.sqrt(values / floor - 1)[:, None] * vectors.conj().T, snr_db=0), float(np.log(floor))


def entropy_seconds(path: str | os.PathLike[str]) -> tuple[int, float]:
    """Prove the optimum for every size from 3 to N - 3. Returns how many sizes that is, and the time."""
    covariance = np.loadtxt(path, ndmin=2)
    if covariance.shape[0] != covariance.shape[1] or len(covariance) < 6 or not np.allclose(covariance, covariance.T):
        raise ValueError(f"{path} must hold a symmetric matrix of size 6 or more; its shape is {covariance.shape}")
    with using_threads(1), threadpool_limits(1):
        baselines.exact(Problem(np.eye(3)), 2)
        start = time.perf_counter()
        sizes = range(3, len(covariance) - 2)
        problem, _ = entropy_problem(covariance)
        for size in sizes:
            baselines.exact(problem, size)
        return len(sizes), time.perf_counter() - start
