"""The runtime of GES and GCS over K and the sensing rank (the paper's section V-D)."""

import math
import time
import warnings

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.threads import using_threads
from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import removal_order
from isac_gym.model.problem import from_record, record_of
from isac_gym.scripts.paper.sweep import MonteCarlo, Rows

N_TX = 64
N_RECEIVE = 32
COUNTS = (4, 12, 20, 28, 36, 44, 52, 60)
RANKS = (1, 2, 4, 8, 16, 32, 48, 64)


def problem_of_rank(rank: int, seed: int, number: int) -> Problem:
    """The paper's channel, with TRM factors G of exactly this rank and unit mean gain.

    G is Gaussian, because r steering vectors at random angles span fewer than r dimensions, to rounding, as r nears N.
    """
    channel = Scenario(n_tx=N_TX, n_comm=N_RECEIVE, n_sense=0).sample(seed=seed, start=number).channel
    parts = np.random.default_rng([seed, number, rank]).normal(0, math.sqrt(0.5 / rank), (2, N_RECEIVE, N_TX, rank))
    factors = parts[0] + 1j * parts[1]
    return Problem(channel, trm_factors=factors)


def runtime_map(sweep: MonteCarlo) -> Rows:
    """The median time of each method in its own form, initialization included, and how often they chose the same set.

    As in the paper, both start from the covariances, so GES pays for factoring them. A third time is that of GES when
    it is given the factors. It runs in this process on one thread, whatever the sweep's jobs are, so that the methods
    never compete for a core.
    """
    from threadpoolctl import threadpool_limits

    count = sweep.realizations
    rows = []
    with using_threads(1), threadpool_limits(1):
        for i, rank in enumerate(RANKS):
            seconds = np.empty((count, len(COUNTS), 3))
            same = np.empty((count, len(COUNTS)), bool)
            for number in range(count):
                seconds[number], same[number] = _time_methods(problem_of_rank(rank, sweep.seed, number))
                if sweep.progress:
                    sweep.progress(i * count + number + 1, len(RANKS) * count)
            for j, k in enumerate(COUNTS):
                ges, gcs, given = np.median(seconds[:, j], axis=0).tolist()
                times = {"ges_seconds": ges, "gcs_seconds": gcs, "log10_ratio": math.log10(ges / gcs)}
                rest = {"same_sets": int(same[:, j].sum()), "ges_from_factors_seconds": given}
                rows.append({"k": k, "rank": rank, **times, **rest})
    if differing := [row for row in rows if row["same_sets"] < count]:
        first = differing[0]
        warnings.warn(
            f"GES and GCS chose different sets in {len(differing)} cells of the runtime map, first at "
            f"k={first['k']} and rank {first['rank']}; the CSV file's same_sets column has the counts",
            stacklevel=2,
        )
    return rows


def _time_methods(factored: Problem) -> tuple[Array, Array]:
    """For each K: the seconds of GES, of GCS and of GES from factors, and whether all removed the same chains."""
    record = record_of(factored.replace(trm_covariance=factored.trm_covariance))
    dense = from_record(record._replace(factors=None, powers=None))  # a Problem factors low ranks ahead of time
    seconds = np.empty((len(COUNTS), 3))
    same = np.empty(len(COUNTS), bool)
    methods = (dense, "factors"), (dense, "dense"), (factored, "factors")
    for problem, form in methods:  # or the first K would pay for loading kernels, and for a new problem's page faults
        removal_order(problem, COUNTS[-1], form=form)
    for row, k in enumerate(COUNTS):
        removed = set()
        for column, (problem, form) in enumerate(methods):
            start = time.perf_counter()
            order = removal_order(problem, k, form=form)
            seconds[row, column] = time.perf_counter() - start
            removed.add(frozenset(order.tolist()))
        same[row] = len(removed) == 1
    return seconds, same
