"""The strong solvers, on problems that are hard to prove: 8 of some tens of antennas.

`python -m isac_gym.scripts.speed.proofs ANTENNAS PROBLEMS` prints each solver's gap and CPU time.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.threads import using_threads
from isac_gym._support.types import Array
from isac_gym.scripts.speed.timing import Timing, race

_K = 8
_SEED = 1  # the solvers were tuned on seed 0
_SOLVERS: dict[str, Callable[[Problem, int], baselines.Selection]] = {
    "exact": baselines.exact,
    "gcs": baselines.gcs,
    "convex, roundings=1": partial(baselines.convex, roundings=1),
    "convex": baselines.convex,
    "swap": baselines.swap,
    "tabu, effort=100": partial(baselines.tabu, effort=100),
    "tabu": baselines.tabu,
}


def _problems(n_antennas: int, count: int) -> Problem:
    return Scenario(n_tx=n_antennas, domain="antenna").sample(count, seed=_SEED)


def tabu_against_swap(rounds: int, count: int) -> Timing:
    problems = _problems(44, count)
    (ours, theirs), _ = race(rounds, lambda: baselines.tabu(problems, _K), lambda: baselines.swap(problems, _K))
    return Timing("tabu, 8 of 44 antennas, against swap", "problem", ours / count, theirs / count)


def one_proof_on_two_threads(rounds: int, n_antennas: int = 56) -> Timing:
    problem = _problems(n_antennas, 1)

    def run(n_threads: int) -> Array:
        with using_threads(n_threads):
            return baselines.exact(problem, _K).indices

    (two, one), answers = race(rounds, partial(run, 2), partial(run, 1))
    if not np.array_equal(*answers):
        raise RuntimeError("exact chose different chains on two threads than on one")
    return Timing(f"exact on one problem, 8 of {n_antennas} antennas, two threads against one", "problem", two, one)


def gaps(n_antennas: int, count: int) -> Iterator[tuple[str, Array, float]]:
    """Each solver's gaps from the optimum in percent, and its CPU seconds for one problem on one thread."""
    problems = _problems(n_antennas, count)
    optimum = None
    with using_threads(1), threadpool_limits(1):
        for solver in _SOLVERS.values():
            solver(problems[0], 2)  # loads the kernels
        for name, solver in _SOLVERS.items():
            start = time.process_time()
            values = solver(problems, _K).objective
            optimum = values if optimum is None else optimum
            yield name, 100 * (1 - values / optimum), (time.process_time() - start) / count


def _print_gaps(antennas: int, problems: int) -> None:
    print(f"{'solver':20}{'mean gap (%)':>14}{'worst (%)':>11}{'optimal':>9}{'ms each':>11}")
    for name, gap, seconds in gaps(antennas, problems):
        print(f"{name:20}{gap.mean():14.4f}{gap.max():11.3f}{np.sum(gap < 1e-9):9}{1e3 * seconds:11.2f}")


if __name__ == "__main__":
    typer.run(_print_gaps)
