"""Mutual information as an objective. Its kernels take the place of the generic steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import scratch_for
from isac_gym._kernels.dense import greedy
from isac_gym._kernels.low_rank import eigen_removal, whitened
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.factors import has_factors, removal_costs, with_factors
from isac_gym.model.problem import Problem, batch_of, from_record, record_of
from isac_gym.model.record import restricted
from isac_gym.model.running import Guarding, run_guarded
from isac_gym.model.scoring import objective_of
from isac_gym.model.sets import complement, members
from isac_gym.objectives.base import Objective


@dataclass(frozen=True)
class MutualInformation(Objective):
    """`Problem.objective`, which is what everything maximizes without `objective=`. It can be a term of a sum."""

    name = "mi"
    unit = "bits"
    floor = None
    is_information = True
    tie_scale = 1.0

    def values(self, problems: Problem, sets: Array) -> Array:
        return problems.objective(sets.swapaxes(0, 1)).T

    def score_chosen(self, problem: Problem, sets: Array) -> Any:
        return objective_of(record_of(problem), sets)

    def value_of(self, problems: Problem, kept: Array) -> Array:
        return self.score_chosen(problems, kept)

    @property
    def gap_unit(self) -> str:
        return "%"

    def gaps(self, best: ArrayLike, values: ArrayLike) -> Array:
        """In percent of the best. Where that is 0, there is no gap."""
        return 100.0 * np.subtract(best, values) / np.where(np.greater(best, 0), best, 1.0)

    def weakest(self, problems: Problem, kept: Array) -> Array:
        return removals(from_record(restricted(record_of(problems), kept)), kept.shape[1] - 1)[:, 0]

    def backward(self, problem: Problem, k: int, guarding: Guarding = None) -> Array:
        if problem.batch_shape:  # the order of removals is freed at once, since it is the largest array
            is_kept = complement(removals(problem, k, None, guarding), problem.n_chains)
            return members(is_kept).reshape(*problem.batch_shape, k)
        removed = removals(problem, k, None, guarding)[0].tolist()
        return np.array(sorted(set(range(problem.n_chains)).difference(removed)))  # quicker than masks

    def shrink_by_kernel(self, problems: Problem, kept: Array, k: int, guarding: Guarding) -> Array:
        if kept.shape[1] < problems.n_chains:
            problems = from_record(restricted(record_of(problems), kept))
        return complement(removals(problems, k, guarding=guarding), kept.shape[1])


INFORMATION = MutualInformation()


def removals(problem: Problem, k: int, form: str | None = None, guarding: Guarding = None) -> Array:
    """The chains (B, N - k) that backward greedy removes, in order. `form` forces "factors" or "dense" inverses."""
    batch = batch_of(problem)
    count, _, _, n = batch.channel.shape
    order = np.empty((count, n - k), np.int64)
    # The form does not depend on k, so that the order of chains that nearly tie does not either.
    factored_cost, dense_cost = removal_costs(batch)
    if form == "factors" or (form is None and factored_cost < dense_cost and has_factors(batch)):
        batch = with_factors(batch)
        run_guarded(eigen_removal.kernel_for(batch), whitened.memory_for, batch, factored_cost, guarding, order)
    else:
        run_guarded(greedy.greedy_order, scratch_for, batch, dense_cost, guarding, True, order)
    return order
