"""GES, GCS, DBS, greedy addition and local search. All choose on `problem.observed`, and are scored on the truth.

Each takes the cheaper of the problem's two forms. `baselines.paper` has the first three in plain NumPy. `generic` has
the searches for any objective, and their versions for mutual information are registered here.
"""

from __future__ import annotations

import math

import numpy as np

from isac_gym._kernels.base.layout import scratch_for
from isac_gym._kernels.dense import greedy
from isac_gym._kernels.exchanges import local_search
from isac_gym._kernels.low_rank import greedy as factored_greedy
from isac_gym._kernels.low_rank.factors import workspace_for
from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.interface import Selection, batched, check_task, judged, read_rules, scored
from isac_gym.constraints.masks import backward
from isac_gym.constraints.reading import ConstraintLike, refuse_conditions
from isac_gym.constraints.rules import Rules
from isac_gym.model.factors import assembly_cost, pass_cost, prefers_factors
from isac_gym.model.problem import Problem, batch_of
from isac_gym.model.running import run_guarded, run_kernel
from isac_gym.model.sets import complement, members
from isac_gym.objectives.base import Objective
from isac_gym.objectives.information import MutualInformation, removals
from isac_gym.objectives.reading import ObjectiveLike, read_objective, refuse

FORMS = "dense", "factors"
_DECIMALS = 12  # chains whose own objectives agree this far tie


def _empty(problem: Problem, length: int) -> Array:
    return np.empty((math.prod(problem.batch_shape), length), np.int64)


def removal_order(problem: Problem, k: int = 1, *, form: str | None = None) -> Array:
    """The N - k chains that GES and GCS remove, in order: (..., N - k). Every larger k is a prefix.

    `form` forces Algorithm 1's "factors" or Algorithm 2's "dense" inverses, to compare the two.
    """
    k = check_task(problem, k)
    order = removals(problem.observed, k, check_choice("form", form, (None, *FORMS)))
    return order.reshape(*problem.batch_shape, order.shape[1])


@batched
def gcs(problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None) -> Selection:
    """Greedy cofactor-based selection (Algorithm 2).

    Removes the chain with the smallest contribution, -w_c log2 δ_j - (w_s / N_s) Σ log2 ε_nj, until k are left. δ and
    ε are the diagonals of the blocks' inverses. Of chains that tie, to rounding, the lowest index is removed.

    With an `objective`, this is backward greedy on it: each step removes the chain without which it is highest. With a
    `constraint`, it chooses among the removals that leave an allowed set.
    """
    rules = read_rules(problem, k, constraint)
    objective = read_objective(objective)
    return judged(problem, backward(objective, problem.observed, rules), objective, rules)


@batched
def ges(problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None) -> Selection:
    """Greedy eigen-based selection (Algorithm 1): the removals of `gcs`, by updates whose size is a block's rank.

    The two differ only in their arithmetic, and both functions use whichever is cheaper.
    """
    return gcs(problem, k, objective=objective, constraint=constraint)


@batched
def dbs(problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None) -> Selection:
    """Diagonal beam selection (Algorithm 3): the k chains that are best alone. Of chains that tie, the lowest stays.

    Under a structural `constraint`, it passes over the chains that no allowed set has together with the better ones.
    """
    refuse(objective, "dbs")
    refuse_conditions(constraint, "dbs")
    rules = read_rules(problem, k, constraint)
    if rules:
        return scored(problem, rules.pick(gains_alone(problem.observed.flatten())))
    batch = batch_of(problem.observed)
    order = _empty(problem, rules.k)
    n = problem.n_chains
    if prefers_factors(batch, n // 2, dense_cost := assembly_cost(batch, n)):
        run_kernel(factored_greedy.diagonal_order, workspace_for, batch, n // 2 * pass_cost(batch), order)
    else:
        run_kernel(greedy.diagonal_order, scratch_for, batch, dense_cost, order)
    return scored(problem, order)


def gains_alone(problems: Problem) -> Array:
    """Each chain's mutual information as a set of its own, (B, N)."""
    return problems.objective(np.arange(problems.n_chains)[:, None, None]).T.round(_DECIMALS)


@batched
def forward(
    problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None
) -> Selection:
    """Greedy addition: k steps of a Cholesky factorization, each on the chain that adds the most.

    An `objective` may have no value on small sets, as zero forcing has none below one chain for each user. Those first
    steps go by mutual information. With a `constraint`, it adds only chains that an allowed set has with those so far.
    """
    rules = read_rules(problem, k, constraint)
    objective = read_objective(objective)
    return scored(problem, generic.forward(objective, problem.observed.flatten(), rules), objective, rules)


@generic.forward.register
def _forward_by_kernels(objective: MutualInformation, problem: Problem, rules: Rules) -> Array:
    if rules:
        return generic.forward.dispatch(Objective)(objective, problem, rules)
    k = rules.k
    batch = batch_of(problem)
    order = _empty(problem, k)
    n = problem.n_chains
    dense_cost = assembly_cost(batch, n) + batch.stack.n_tiles * (n**3 - (n - k) ** 3) // 6
    if prefers_factors(batch, passes := n * (1 + k), dense_cost):
        run_kernel(factored_greedy.greedy_order, workspace_for, batch, passes * pass_cost(batch), False, order)
    else:
        run_kernel(greedy.greedy_order, scratch_for, batch, dense_cost, False, order, None)
    return np.sort(order)


@batched
def swap(problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None) -> Selection:
    """Local search from GCS: makes the best exchange of a kept chain for another, until none gains.

    With a `constraint`, it moves among allowed sets. Where GCS's set fails a function of your own, it starts from the
    best of 1,000 random sets.
    """
    rules = read_rules(problem, k, constraint)
    objective = read_objective(objective)
    return scored(problem, generic.swap(objective, problem.observed.flatten(), rules), objective, rules)


@generic.swap.register
def _swap_by_kernels(objective: MutualInformation, problem: Problem, rules: Rules) -> Array:
    if rules.conditions:
        return generic.swap.dispatch(Objective)(objective, problem, rules)
    k = rules.k
    guarding = rules.guarding()
    batch = batch_of(problem)
    kept = complement(removals(problem, k, guarding=guarding), problem.n_chains).astype(np.int64)
    n = problem.n_chains
    rounds = 1 + k // 2
    passes = n + rounds * (2 * n + k * n // 3)
    dense_cost = assembly_cost(batch, n) + rounds * batch.stack.n_tiles * k * n * (n + 8) // 2
    if prefers_factors(batch, passes, dense_cost):
        run_guarded(factored_greedy.local_search, workspace_for, batch, passes * pass_cost(batch), guarding, kept)
    else:
        run_guarded(
            local_search.local_search, local_search.memory_for, batch, dense_cost, guarding, k, kept, sizes=(k,)
        )
    return members(kept)
