"""GES, GCS, DBS, greedy addition and local search. All choose on `problem.observed`, and are scored on the truth.

Each takes the cheaper of the problem's two forms. `baselines.paper` has the first three in plain NumPy. `generic` has
the searches for any objective, and their versions for mutual information are registered here.
"""

import math

import numpy as np

from isac_gym._kernels.base.layout import Batch, scratch_for
from isac_gym._kernels.dense import greedy
from isac_gym._kernels.exchanges import local_search
from isac_gym._kernels.low_rank import greedy as factored_greedy
from isac_gym._kernels.low_rank.factors import workspace_for
from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.interface import Selection, batched, check_task, scored
from isac_gym.model.factors import assembly_cost, pass_cost, prefers_factors
from isac_gym.model.problem import Problem, batch_of
from isac_gym.model.running import Kernel, run_kernel
from isac_gym.model.sets import complement, members
from isac_gym.objectives.information import MutualInformation, removals
from isac_gym.objectives.reading import ObjectiveLike, read_objective, refuse

FORMS = "dense", "factors"


def _run_cheaper(dense: Kernel, dense_cost: int, factored: Kernel, passes: int, batch: Batch, *rest: object) -> None:
    """Run the kernel of the low-rank form if its `passes` over a chain cost less than the dense one."""
    if prefers_factors(batch, passes, dense_cost):
        run_kernel(factored, workspace_for, batch, passes * pass_cost(batch), *rest)
    else:
        run_kernel(dense, scratch_for, batch, dense_cost, *rest)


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
def gcs(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Greedy cofactor-based selection (Algorithm 2).

    Removes the chain with the smallest contribution, -w_c log2 δ_j - (w_s / N_s) Σ log2 ε_nj, until k are left. δ and
    ε are the diagonals of the blocks' inverses. Of chains that tie, to rounding, the lowest index is removed.

    With an `objective`, this is backward greedy on it: each step removes the chain without which it is highest.
    """
    k = check_task(problem, k)
    objective = read_objective(objective)
    kept = objective.backward(problem.observed, k)
    return Selection(kept, objective.score_chosen(problem, kept))


@batched
def ges(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Greedy eigen-based selection (Algorithm 1): the removals of `gcs`, by updates whose size is a block's rank.

    The two differ only in their arithmetic, and both functions use whichever is cheaper.
    """
    return gcs(problem, k, objective=objective)


@batched
def dbs(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Diagonal beam selection (Algorithm 3): the k chains that are best alone. Of chains that tie, the lowest stays."""
    refuse(objective, "dbs")
    k = check_task(problem, k)
    batch = batch_of(problem.observed)
    order = _empty(problem, k)
    n = problem.n_chains
    _run_cheaper(greedy.diagonal_order, assembly_cost(batch, n), factored_greedy.diagonal_order, n // 2, batch, order)
    return scored(problem, order)


@batched
def forward(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Greedy addition: k steps of a Cholesky factorization, each on the chain that adds the most.

    An `objective` may have no value on small sets, as zero forcing has none below one chain for each user. Those first
    steps go by mutual information.
    """
    k = check_task(problem, k)
    objective = read_objective(objective)
    return scored(problem, generic.forward(objective, problem.observed.flatten(), k), objective)


@generic.forward.register
def _forward_by_kernels(_: MutualInformation, problem: Problem, k: int) -> Array:
    batch = batch_of(problem)
    order = _empty(problem, k)
    n = problem.n_chains
    dense_cost = assembly_cost(batch, n) + batch.stack.n_tiles * (n**3 - (n - k) ** 3) // 6
    _run_cheaper(greedy.greedy_order, dense_cost, factored_greedy.greedy_order, n * (1 + k), batch, False, order)
    return np.sort(order)


@batched
def swap(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Local search from GCS: makes the best exchange of a kept chain for another, until none gains."""
    k = check_task(problem, k)
    objective = read_objective(objective)
    return scored(problem, generic.swap(objective, problem.observed.flatten(), k), objective)


@generic.swap.register
def _swap_by_kernels(_: MutualInformation, problem: Problem, k: int) -> Array:
    batch = batch_of(problem)
    kept = complement(removals(problem, k), problem.n_chains).astype(np.int64)
    n = problem.n_chains
    rounds = 1 + k // 2
    passes = n + rounds * (2 * n + k * n // 3)
    dense_cost = assembly_cost(batch, n) + rounds * batch.stack.n_tiles * k * n * (n + 8) // 2
    if prefers_factors(batch, passes, dense_cost):
        run_kernel(factored_greedy.local_search, workspace_for, batch, passes * pass_cost(batch), kept)
    else:
        run_kernel(local_search.local_search, local_search.memory_for, batch, dense_cost, k, kept, sizes=(k,))
    return members(kept)
