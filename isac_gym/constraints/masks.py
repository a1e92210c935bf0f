"""Removing chains one at a time, so that an allowed set always remains."""

from typing import Any

import numpy as np

from isac_gym._kernels.constraints.sets import update_masks
from isac_gym._support.types import Array
from isac_gym.constraints.conditions import violation_of
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.model.sets import all_chains, complement, members
from isac_gym.objectives.base import Objective, exceeds, first_best
from isac_gym.objectives.information import MutualInformation

_NO_CHAINS = np.empty(0, np.int64)
_TIED = 1 + 1e-9  # violations within this ratio are equal, so that the objective decides


class Masks:
    """The chains that may go, for a batch of masks (B, N) that each hold an allowed set.

    Attributes:
        removable: (B, N), in new memory after each removal.
    """

    def __init__(self, rules: Rules, remaining: Array) -> None:
        self.rules = rules
        self._roles = rules.roles(remaining)
        self.remove(_NO_CHAINS)

    def remove(self, chains: Array) -> None:
        """Take a removable chain (B,) from each."""
        self.removable = np.empty(self._roles.shape, bool)
        self.rules.run(update_masks, self._roles, np.array(chains, np.int64), self.removable)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields, _roles=fields["_roles"].copy())  # unpickled arrays can be read-only


def is_least(violations: Array) -> Array:
    """Along the last axis, and to rounding."""
    return violations <= _TIED * violations.min(axis=-1, keepdims=True)


def best_of(values: Array, violations: Array) -> Array:
    """Along the last axis, the first place with the best value among those with the least violation.

    A forbidden place has the violation infinity.
    """
    return first_best(np.where(is_least(violations), values, -np.inf))


def improves(values: Array, violations: Array, old_values: Array, old_violations: Array) -> Array:
    """Whether sets beat others by more than a tie: by the violation first, and by the value second."""
    is_tied = violations <= _TIED * old_violations
    return (_TIED * violations < old_violations) | (is_tied & exceeds(values, old_values))


def weakest(objective: Objective, problems: Problem, kept: Array, removable: Array, rules: Rules) -> Array:
    """For sets (B, m) and masks (B, N): the place of the chain that backward greedy removes."""
    violations = violation_of(rules.margin.without_each(problems, kept))
    violations[~np.take_along_axis(removable, kept, axis=1)] = np.inf
    return best_of(objective.without_each(problems, kept), violations)


def shrink(objective: Objective, problems: Problem, kept: Array, rules: Rules) -> Array:
    """Backward greedy from the sets (B, m) to (B, k), among the removals that leave an allowed set."""
    if not rules:
        return objective.shrink(problems, kept, rules.k)
    remaining = ~complement(kept, rules.n_chains)
    if not rules.conditions:
        remaining[np.arange(len(kept))[:, None], kept] = objective.shrink_by_kernel(
            problems, kept, rules.k, rules.guarding(remaining)
        )
    sizes = remaining.sum(axis=1)
    for size in np.unique(sizes[sizes > rules.k]):
        rows = np.flatnonzero(sizes == size)
        remaining[rows] = _shrink_by_values(objective, problems[rows], remaining[rows], rules)
    return members(remaining)


def _shrink_by_values(objective: Objective, problems: Problem, remaining: Array, rules: Rules) -> Array:
    masks = Masks(rules, remaining)
    rows = np.arange(len(remaining))
    while (kept := members(remaining)).shape[1] > rules.k:
        going = kept[rows, weakest(objective, problems, kept, masks.removable, rules)]
        masks.remove(going)
        remaining[rows, going] = False
    return remaining


def backward(objective: Objective, problem: Problem, rules: Rules) -> Array:
    """The same from all chains, for a problem of any batch shape."""
    if not rules:
        return objective.backward(problem, rules.k)
    if isinstance(objective, MutualInformation) and not rules.conditions:  # spares one small problem the masks' cost
        return objective.backward(problem, rules.k, rules.guarding())
    flat = problem.flatten()
    return shrink(objective, flat, all_chains(flat), rules).reshape(*problem.batch_shape, rules.k)
