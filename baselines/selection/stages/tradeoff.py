"""The trade-off between communication and sensing (the paper's section V-C), or between any two objectives."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_float
from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.selection.greedy import gcs, swap
from isac_gym.baselines.selection.interface import Selection, Selector, check_task
from isac_gym.baselines.selection.stages.pipeline import ask
from isac_gym.constraints.reading import ConstraintLike, refuse_conditions
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import ObjectiveLike, read_objective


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
        lead = points[..., None, :, :] - points[..., None, :]
        rounding = 1e-9 * points[..., None, :]
        return ((lead >= -rounding).all(axis=-1) & (lead > rounding).any(axis=-1)).any(axis=-1)


@dataclass(frozen=True, eq=False)
class TradeOff:
    """For each of the W `weights`: the chains kept (..., W, k), and the two objectives' values on them (..., W)."""

    weights: Array
    indices: Array
    first: Array
    second: Array


def pareto(
    problem: Problem,
    k: int,
    *,
    weights: ArrayLike | None = None,
    selector: Selector = gcs,
    constraint: ConstraintLike = None,
) -> ParetoBoundary:
    """The two MIs that `selector` reaches as the weight of communication varies; by default 0, 0.05, ..., 1.

    The selector sees `problem.observed`, and the MIs are those of the true channel. A structural `constraint` is
    passed on to it.

    A weighted sum reaches only the boundary's convex hull, and a heuristic's point can be dominated by another of its
    own.
    """
    k = check_task(problem, k)
    if not problem.n_sense:
        raise ValueError("a communication-only problem has no trade-off; give the problem a trm_covariance")
    if not callable(selector):
        raise ValueError(f"selector={selector!r} is not a function (problem, k); try baselines.gcs")
    checked = _read_weights(weights)
    selector = _obeying(selector, constraint, "pareto")
    flat = problem.flatten()
    sets = np.stack([ask(selector, flat.replace(comm_weight=weight), k).indices for weight in checked])
    sets = sets.reshape(len(checked), *problem.batch_shape, k)
    comm, sense = (np.moveaxis(mi(sets), 0, -1) for mi in (problem.comm_mi, problem.sense_mi))
    return ParetoBoundary(np.array(checked), np.moveaxis(sets, 0, -2), comm, sense)


def trade_off(
    problem: Problem,
    k: int,
    first: ObjectiveLike,
    second: ObjectiveLike,
    *,
    weights: ArrayLike | None = None,
    selector: Callable[..., Selection] = swap,
    constraint: ConstraintLike = None,
) -> TradeOff:
    """Two objectives' values on the true channel, as `selector` maximizes w * first + (1 - w) * second.

        curve = trade_off(problems, 4, SumRate("rzf"), AngleCRB(), selector=exhaustive)

    Args:
        weights: each w; by default 0, 0.05, ..., 1.
        selector: one that takes a batch and `objective=`.
        constraint: a structural one, which is passed on to the selector.
    """
    k = check_task(problem, k)
    selector = _obeying(selector, constraint, "trade_off")
    pair = read_objective(first), read_objective(second)
    checked = _read_weights(weights)
    sets = np.stack([selector(problem, k, objective=w * pair[0] + (1 - w) * pair[1]).indices for w in checked])
    values = (np.moveaxis(objective.score(problem, sets), 0, -1) for objective in pair)
    return TradeOff(np.array(checked), np.moveaxis(sets, 0, -2), *values)


def _obeying(selector: Callable[..., Selection], constraint: ConstraintLike, what: str) -> Callable[..., Selection]:
    refuse_conditions(constraint, what)
    if constraint is None:
        return selector
    return functools.update_wrapper(functools.partial(selector, constraint=constraint), selector)


def _read_weights(weights: ArrayLike | None) -> list[float]:
    given = np.arange(21) / 20 if weights is None else np.asarray(weights)
    if given.ndim != 1 or not given.size:
        raise ValueError(f"weights has shape {given.shape}; give a list of one or more numbers from 0 to 1")
    return [check_float("weight", weight, 0, 1) for weight in given.tolist()]
