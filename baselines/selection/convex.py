"""Convex relaxation with rounding: the prior art that the paper's greedy algorithms are meant to replace."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_int
from isac_gym._support.types import Array
from isac_gym.baselines.selection.interface import Selection, batched, read_rules, scored
from isac_gym.baselines.selection.optimum.relaxation import newton_steps, relaxed_objective
from isac_gym.constraints.reading import ConstraintLike, refuse_conditions
from isac_gym.model.factors import block_factors
from isac_gym.model.problem import Problem, batch_of
from isac_gym.model.sets import complement
from isac_gym.objectives.reading import ObjectiveLike, refuse

_CHUNK_ENTRIES = 2**19  # of the factors and Newton's matrices of the problems that are solved together
_DECIMALS = 6  # shares that agree this far tie


@dataclass(frozen=True, eq=False)
class RelaxedSelection(Selection):
    """A `Selection` with each chain's share (..., N) in the observed problem's relaxation, and its value in bits."""

    shares: Array
    relaxed_objective: Any


@batched
def convex(
    problem: Problem, k: int, *, roundings: int = 32, objective: ObjectiveLike = None, constraint: ConstraintLike = None
) -> RelaxedSelection:
    """Maximize Σ w log2 det(I + G diag(x) Gᴴ) over 0 ≤ x ≤ 1 with Σx = k, and round. It sees `problem.observed`.

    It uses a primal-dual interior-point method, whose steps are cubic in N. On antennas the shares spread over many
    chains, and rounding loses more than GCS does.

    Args:
        roundings: how many sets are tried, of which the best is kept. The first is the k largest shares, so 1 gives
            the textbook method. The others are systematic samples, in which each chain appears as often as its share.
        objective: only mutual information has this relaxation, and any other is refused.
        constraint: a structural one. The relaxation ignores it, and rounding passes over the chains that no allowed
            set has together with the larger shares.
    """
    refuse(objective, "convex")
    refuse_conditions(constraint, "convex")
    rules = read_rules(problem, k, constraint)
    k = rules.k
    roundings = check_int("roundings", roundings, 1, 4096)
    seen = problem.observed.flatten()
    n = problem.n_chains
    shares = np.empty((len(seen), n))
    values = np.empty(len(seen))
    sets = np.empty((len(seen), k), np.int64)
    n_rows = problem.n_subcarriers * problem.n_comm + (problem.n_sense + 1) * n + roundings * k
    size = max(1, _CHUNK_ENTRIES // (n * n_rows))
    for part in (slice(start, start + size) for start in range(0, len(seen), size)):
        chunk = seen[part]
        factors, weights = block_factors(batch_of(chunk))
        shares[part] = np.minimum(deque(newton_steps(factors, weights, k), maxlen=1).pop(), 1)
        values[part] = relaxed_objective(factors, weights, shares[part])
        candidates = _round(shares[part], k, roundings)
        if rules:
            candidates = np.stack(
                [rules.pick(shares[part].round(_DECIMALS) - complement(own, n)) for own in candidates]
            )
        sets[part] = candidates[chunk.objective(candidates).argmax(axis=0), range(len(chunk))]
    best = scored(problem, sets)
    relaxed = values.reshape(problem.batch_shape)
    shares = shares.reshape(*problem.batch_shape, n)
    return RelaxedSelection(best.indices, best.objective, shares, relaxed if problem.batch_shape else float(relaxed))


def _round(shares: Array, k: int, count: int) -> Array:
    """Sets (count, B, k). A sample lays the shares end to end, and takes the chains under k points one apart."""
    shares = shares.round(_DECIMALS)
    largest = np.argsort(-shares, axis=1, kind="stable")[:, :k]
    points = ((np.arange(count - 1) + 0.5) / max(count - 1, 1))[:, None] + np.arange(k)
    samples = np.stack([np.searchsorted(ends[:-1], points) for ends in shares.cumsum(axis=1)], axis=1)
    distinct = (np.diff(samples) > 0).all(axis=2, keepdims=True)  # rounding can put two points on one chain
    return np.concatenate([largest[None], np.where(distinct, samples, largest)])
