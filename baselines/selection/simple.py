"""Selectors that do not look at the channel. An `objective` only scores what they choose."""

import math

import numpy as np

from isac_gym._kernels.base.sampling import CHOICE, draw_uniforms
from isac_gym._support.checks import check_int, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.selection.interface import Selection, batched, check_task, scored
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import ObjectiveLike, read_objective


@batched
def fixed(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Evenly spaced chains: floor(i N / k + 1/2) for i = 0..k - 1."""
    k = check_task(problem, k)
    indices = (2 * np.arange(k) * problem.n_chains + k) // (2 * k)
    return scored(problem, np.broadcast_to(indices, (*problem.batch_shape, k)), read_objective(objective))


@batched
def full(problem: Problem, k: int | None = None, *, objective: ObjectiveLike = None) -> Selection:
    """All N chains, whatever k is: the ceiling on mutual information for every selector."""
    n = check_task(problem, getattr(problem, "n_chains", None))
    return fixed(problem, n, objective=objective)


@batched
def random(problem: Problem, k: int, *, seed: int = 0, start: int = 0, objective: ObjectiveLike = None) -> Selection:
    """Uniformly random sets. Each depends only on the seed and on the problem's place in the batch plus `start`.

    So separate calls with the same arguments give the same set: in a loop over problems, pass their number as `start`.
    """
    k = check_task(problem, k)
    start = check_int("start", start, 0, 2**62)
    count = math.prod(problem.batch_shape)
    draws = np.empty((count, problem.n_chains))
    draw_uniforms(make_keys(check_seed(seed), Stream.USER, np.arange(start, start + count)), CHOICE, draws)
    return scored(problem, draws.argsort(axis=1)[:, :k], read_objective(objective))
