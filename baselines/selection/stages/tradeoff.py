"""The trade-off between communication and sensing (the paper's section V-C)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isac_gym._support.checks import check_float
from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import gcs
from isac_gym.baselines.selection.interface import Selector, check_task
from isac_gym.baselines.selection.stages.pipeline import ask
from isac_gym.model.problem import Problem


@dataclass(frozen=True, eq=False)
class ParetoBoundary:
    """For each of the W `weights`: the chains kept (..., W, k), and their two MIs in bits (..., W)."""

    weights: Array
    indices: Array
    comm_mi: Array
    sense_mi: Array

    @property
    def dominated(self) -> Array:
        """(..., W): whether another weight's set is no worse in either MI, and better in one. A heuristic's can be."""
        points = np.stack([self.comm_mi, self.sense_mi], axis=-1)
        lead, rounding = points[..., None, :, :] - points[..., None, :], 1e-9 * points[..., None, :]
        return ((lead >= -rounding).all(axis=-1) & (lead > rounding).any(axis=-1)).any(axis=-1)


def pareto(problem: Problem, k: int, *, weights: ArrayLike | None = None, selector: Selector = gcs) -> ParetoBoundary:
    """The two MIs that `selector` reaches as the weight of communication varies; by default 0, 0.05, ..., 1.

    The selector sees `problem.observed`, and the MIs are those of the true channel.
    """
    k = check_task(problem, k)
    if not problem.n_sense:
        raise ValueError("a communication-only problem has no trade-off; give the problem a trm_covariance")
    if not callable(selector):
        raise ValueError(f"selector={selector!r} is not a function (problem, k); try baselines.gcs")
    given = np.arange(21) / 20 if weights is None else np.asarray(weights)
    if given.ndim != 1 or not given.size:
        raise ValueError(f"weights has shape {given.shape}; give a list of one or more numbers from 0 to 1")
    checked = [check_float("weight", weight, 0, 1) for weight in given.tolist()]
    flat = problem.flatten()
    sets = np.stack([ask(selector, flat.replace(comm_weight=weight), k).indices for weight in checked])
    sets = sets.reshape(len(checked), *problem.batch_shape, k)
    comm, sense = (np.moveaxis(mi(sets), 0, -1) for mi in (problem.comm_mi, problem.sense_mi))
    return ParetoBoundary(np.array(checked), np.moveaxis(sets, 0, -2), comm, sense)
