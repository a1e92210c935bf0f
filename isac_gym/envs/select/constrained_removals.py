"""Episodes under a constraint, for mutual information and for any other objective."""

from typing import Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.constraints.masks import Masks, shrink
from isac_gym.constraints.rules import Rules
from isac_gym.envs.select.objective_removals import ObjectiveRemovals
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem
from isac_gym.objectives.base import Objective, first_best
from isac_gym.objectives.information import INFORMATION


class ConstrainedRemovals(Removals):
    """Only removals that leave an allowed set are valid, and an ending that violates a condition pays a penalty.

    Attributes:
        violations, penalties: (B,), on the true channel. They are 0 until the episodes end.
    """

    objective: Objective = INFORMATION

    def __init__(self, rules: Rules, *arguments: Any) -> None:
        self.rules = rules
        super().__init__(*arguments)

    def restart(self, problem: Problem) -> None:
        self.rules = self.rules.on(problem)
        super().restart(problem)
        self._masks = Masks(self.rules, self.remaining)
        self.violations = self.penalties = np.zeros(len(problem))
        self._slacks_without: Array | None = None

    @property
    def removable(self) -> Array:
        """At the end it shows the chosen set, as without a constraint, since libraries stumble on an empty mask."""
        return self.remaining if self.done else self._masks.removable

    def step(self, actions: Array) -> tuple[Array, Array]:
        """An invalid action removes the removable chain with the largest contribution."""
        rows = np.arange(len(actions))
        is_valid = self.removable[rows, actions]
        if not is_valid.all():
            chains = self.chains()
            strongest = first_best(np.where(self.removable[rows[:, None], chains], self.contributions(), -np.inf))
            actions = np.where(is_valid, actions, chains[rows, strongest])
        is_judged = self.rules.conditions and self.n_remaining == self.k + 1
        if is_judged:  # first, so that an error in a user's function leaves the episodes as they were
            chains = self.chains()
            ending = chains[chains != actions[:, None]].reshape(len(chains), 1, -1)
            self.violations = self.rules.violation(self.problem, ending)[:, 0]
        rewards, removed = super().step(actions)
        self._masks.remove(removed)
        self._slacks_without = None
        if is_judged:
            self.penalties = penalties(self.objective, self.values(), self.violations)
            rewards -= self.penalties
        return rewards, removed

    def step_one(self, action: int) -> tuple[float, int]:
        rewards, removed = self.step(np.array([action]))
        return rewards.item(), removed.item()

    def slacks(self) -> Array:
        """The conditions' slack of the remaining chains, (B,), on the channel that the agent sees."""
        return self.rules.margin.value_of(self.problem.observed, self.chains())

    def slacks_without(self) -> Array:
        """The same without each of them, (B, m). No set of fewer than k chains is scored, so it ends as 0."""
        if self.done:
            return np.zeros((len(self.problem), self.n_remaining))
        if self._slacks_without is None:
            self._slacks_without = self.rules.margin.without_each(self.problem.observed, self.chains())
        return self._slacks_without

    def greedy_ending(self) -> Array:
        return shrink(self.objective, self.problem.observed, self.chains(), self.rules)


class ConstrainedObjectiveRemovals(ConstrainedRemovals, ObjectiveRemovals):
    """Both at once."""


def penalties(objective: Objective, values: Array, violations: Array) -> Array:
    """What an infeasible ending pays: its whole distance from the objective's floor (or from 0), and its violation."""
    return np.where(violations > 0, np.abs(values - (objective.floor or 0.0)) + violations, 0.0)


def begin_episodes(
    problem: Problem, k: int, with_pairs: bool, objective: Objective, rules: Rules | None = None
) -> Removals:
    """Episodes on a flat batch."""
    if objective.is_information:
        return ConstrainedRemovals(rules, problem, k, with_pairs) if rules else Removals(problem, k, with_pairs)
    arguments = problem, k, with_pairs, objective
    return ConstrainedObjectiveRemovals(rules, *arguments) if rules else ObjectiveRemovals(*arguments)
