"""GES, GCS, DBS, greedy addition and local search. All choose on `problem.observed`, and are scored on the truth.

Each takes the cheaper of the problem's two forms. `baselines.paper` has the first three in plain NumPy. With an
`objective`, they hand over to `generic`.
"""

import math

import numpy as np

from isac_gym._kernels.base.layout import Batch, scratch_for
from isac_gym._kernels.dense import greedy
from isac_gym._kernels.exchanges import local_search
from isac_gym._kernels.low_rank import eigen_removal, whitened
from isac_gym._kernels.low_rank import greedy as factored_greedy
from isac_gym._kernels.low_rank.factors import workspace_for
from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.interface import Selection, batched, check_task, complement, members, scored
from isac_gym.model.factors import assembly_cost, has_factors, pass_cost, prefers_factors, removal_costs, with_factors
from isac_gym.model.problem import Problem, batch_of, record_of
from isac_gym.model.running import Kernel, run_kernel
from isac_gym.model.scoring import objective_of
from isac_gym.objectives.base import refuse
from isac_gym.objectives.reading import ObjectiveLike, as_objective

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
    order = _removals(problem, check_task(problem, k), check_choice("form", form, (None, *FORMS)))
    return order.reshape(*problem.batch_shape, order.shape[1])


def _removals(problem: Problem, k: int, form: str | None = None) -> Array:
    """The same on one batch axis, for checked arguments."""
    batch = batch_of(problem.observed)
    count, _, _, n = batch.channel.shape
    order = np.empty((count, n - k), np.int64)
    # The form does not depend on k, so that the order of chains that nearly tie does not either.
    factored_cost, dense_cost = removal_costs(batch)
    if form == "factors" or (form is None and factored_cost < dense_cost and has_factors(batch)):
        batch = with_factors(batch)
        run_kernel(eigen_removal.kernel_for(batch), whitened.memory_for, batch, factored_cost, order)
    else:
        run_kernel(greedy.greedy_order, scratch_for, batch, dense_cost, True, order)
    return order


@batched
def gcs(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Greedy cofactor-based selection (Algorithm 2).

    Removes the chain with the smallest contribution, -w_c log2 δ_j - (w_s / N_s) Σ log2 ε_nj, until k are left. δ and
    ε are the diagonals of the blocks' inverses. Of chains that tie, to rounding, the lowest index is removed.

    With an `objective`, this is backward greedy on it: each step removes the chain without which it is highest.
    """
    k = check_task(problem, k)
    if (objective := as_objective(objective)) is not None:
        return scored(problem, generic.backward(objective, problem.observed.flatten(), k), objective)
    if problem.batch_shape:
        return scored(problem, members(complement(_removals(problem, k), problem.n_chains)))
    removed = _removals(problem, k)[0].tolist()
    kept = np.array(sorted(set(range(problem.n_chains)).difference(removed)))  # quicker than masks
    return Selection(kept, objective_of(record_of(problem), kept))


@batched
def ges(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Greedy eigen-based selection (Algorithm 1): the removals of `gcs`, by updates whose size is a block's rank.

    The two differ only in their arithmetic, and both functions use whichever is cheaper.
    """
    return gcs(problem, k, objective=objective)


@batched
def dbs(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Diagonal beam selection (Algorithm 3): the k chains that are best alone. Of chains that tie, the lowest stays."""
    refuse(as_objective(objective), "dbs")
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
    if (objective := as_objective(objective)) is not None:
        return scored(problem, generic.forward(objective, problem.observed.flatten(), k), objective)
    batch = batch_of(problem.observed)
    order = _empty(problem, k)
    n = problem.n_chains
    dense_cost = assembly_cost(batch, n) + batch.stack.n_tiles * (n**3 - (n - k) ** 3) // 6
    _run_cheaper(greedy.greedy_order, dense_cost, factored_greedy.greedy_order, n * (1 + k), batch, False, order)
    return scored(problem, order)


@batched
def swap(problem: Problem, k: int, *, objective: ObjectiveLike = None) -> Selection:
    """Local search from GCS: makes the best exchange of a kept chain for another, until none gains."""
    k = check_task(problem, k)
    if (objective := as_objective(objective)) is not None:
        return scored(problem, generic.swap(objective, problem.observed.flatten(), k), objective)
    batch = batch_of(problem.observed)
    kept = complement(_removals(problem, k), problem.n_chains).astype(np.int64)
    n = problem.n_chains
    rounds = 1 + k // 2
    passes = n + rounds * (2 * n + k * n // 3)
    dense_cost = assembly_cost(batch, n) + rounds * batch.stack.n_tiles * k * n * (n + 8) // 2
    if prefers_factors(batch, passes, dense_cost):
        run_kernel(factored_greedy.local_search, workspace_for, batch, passes * pass_cost(batch), kept)
    else:
        run_kernel(local_search.local_search, local_search.memory_for, batch, dense_cost, k, kept, sizes=(k,))
    return scored(problem, members(kept))
