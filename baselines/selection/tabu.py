"""Tabu search, the strongest of the heuristics."""

from __future__ import annotations

import numpy as np

from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.exchanges.tabu import Walker, new_walker, tabu_search
from isac_gym._kernels.low_rank.factors import ranks_of
from isac_gym._support.checks import check_int, check_seed
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.interface import Selection, batched, read_rules, scored
from isac_gym.constraints.reading import ConstraintLike
from isac_gym.constraints.rules import Rules
from isac_gym.model.factors import has_factors
from isac_gym.model.problem import Problem, batch_of
from isac_gym.objectives.base import Objective
from isac_gym.objectives.information import MutualInformation
from isac_gym.objectives.reading import ObjectiveLike, read_objective

_CHAINS_PER_RANK = 16  # with fewer, reading rows of the dense blocks is quicker than forming them from factors


@batched
def tabu(
    problem: Problem,
    k: int,
    *,
    effort: int = 500,
    seed: int = 0,
    objective: ObjectiveLike = None,
    constraint: ConstraintLike = None,
) -> Selection:
    """Tabu search with restarts, from the set that `swap` finds. It chooses on `problem.observed`.

    A step makes the best exchange that is allowed, even at a loss. A chain that has just moved may not move back for a
    random number of steps, unless that gives the best set since the last restart. After 30 steps without a better set
    it restarts, from a random set or from the best one shifted along the array: on a line, sets with the same spacings
    are about equally good, but many exchanges apart. The result does not depend on the machine's speed, and `effort=0`
    is `swap`.

    Args:
        effort: the number of steps. A step scores all k (N - k) exchanges and makes one, or restarts. More steps
            continue the same search, so they never give a worse set.
        seed: of the restarts and of how long a move stays forbidden. A problem's place in a batch plays no part.
        objective: what to maximize in place of mutual information; see `isac_gym.objectives`.
        constraint: the sets to move among; see `isac_gym.constraints`.
    """
    rules = read_rules(problem, k, constraint)
    effort = check_int("effort", effort, 0, 2**62)
    seed = check_seed(seed)
    objective = read_objective(objective)
    return scored(problem, generic.tabu(objective, problem.observed.flatten(), rules, effort, seed), objective, rules)


@generic.tabu.register
def _tabu_by_kernels(objective: MutualInformation, problems: Problem, rules: Rules, effort: int, seed: int) -> Array:
    if rules.conditions:
        return generic.tabu.dispatch(Objective)(objective, problems, rules, effort, seed)
    sets = generic.swap(objective, problems, rules)
    improve(batch_of(problems), sets, np.ones((len(sets), problems.n_chains), bool), effort, seed, rules)
    return np.sort(sets)


def step_cost(batch: Batch, k: int) -> int:
    """In SIMD multiply-adds."""
    return 8 * batch.stack.n_tiles * k * batch.channel.shape[3]


def improve(batch: Batch, sets: Array, allowed: Array, effort: int, seed: int = 0, rules: Rules | None = None) -> None:
    """Improve the sets (B, k) in place, among the chains of the masks (B, N)."""
    count, k = sets.shape
    n = allowed.shape[1]
    halt = np.zeros(1, bool)
    low_rank = _CHAINS_PER_RANK * ranks_of(batch).vector_size <= batch.stack.n_tiles * n and has_factors(batch)

    def work(start: int, stop: int, walker: Walker) -> None:
        tabu_search(batch, start, stop, walker, allowed, sets, effort, seed, halt, rules.new_guard() if rules else None)

    try:
        run_chunks(count, (effort + k) * step_cost(batch, k), work, lambda: new_walker(batch, k, low_rank))
    finally:
        halt[0] = True
