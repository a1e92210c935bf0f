"""Episodes whose rewards and contributions are those of an objective other than mutual information."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.select.removals import Removals
from isac_gym.model.problem import Problem
from isac_gym.model.sets import all_chains
from isac_gym.objectives.base import Objective, first_best


class ObjectiveRemovals(Removals):
    """`Removals` on any objective. The two MIs are still followed, since their features describe the channel.

    No set of fewer than k chains is ever scored, so what would need one is zero.
    """

    def __init__(self, problem: Problem, k: int, with_pairs: bool, objective: Objective) -> None:
        self.objective = objective
        super().__init__(problem, k, with_pairs)

    def restart(self, problem: Problem) -> None:
        values = self.objective.value_of(problem, all_chains(problem))
        super().restart(problem)
        self._seen = problem.observed
        self._arrive(values)

    def _arrive(self, values: Array) -> None:
        self._values = values
        self._seen_values = values if self._seen is self.problem else None
        self._without_each: Array | None = None

    def values(self) -> Array:
        return self._values.copy()

    def value(self, i: int, comm: float, sense: float) -> float:
        return self._values.item(i)

    def seen_values(self) -> Array:
        """`values` on the channel that the agent sees."""
        if self._seen_values is None:
            self._seen_values = self.objective.value_of(self._seen, self.chains())
        return self._seen_values

    def contributions(self) -> Array:
        """f(S) - f(S - i), (B, m), on the channel that the agent sees."""
        if self.done:
            return np.zeros((len(self._values), self.n_remaining))
        if self._without_each is None:
            self._without_each = self.objective.without_each(self._seen, self.chains())
        return self.seen_values()[:, None] - self._without_each

    def pairs(self) -> Array:
        """What removing two chains costs beyond their contributions, (B, m, m), with zeros on the diagonal."""
        m = self.n_remaining
        if m - 2 < self.k:
            return np.zeros((len(self._values), m, m))
        without = self.objective.without_pairs(self._seen, self.chains())
        self._without_each = without.diagonal(axis1=1, axis2=2).copy()
        contributions = self.contributions()
        extra = self.seen_values()[:, None, None] - without - (contributions[:, :, None] + contributions[:, None])
        extra[:, np.arange(m), np.arange(m)] = 0
        return extra

    def step(self, actions: Array) -> tuple[Array, Array]:
        """The objective is called first, so that an error in it leaves the episodes as they were."""
        chains = self.chains()
        rows = np.arange(len(chains))
        is_valid = self.remaining[rows, actions]
        if not is_valid.all():
            actions = np.where(is_valid, actions, chains[rows, first_best(self.contributions())])
        values = self.objective.value_of(self.problem, chains[chains != actions[:, None]].reshape(len(chains), -1))
        rewards = values - self._values
        _, removed = super().step(actions)
        self._arrive(values)
        return rewards, removed

    def step_one(self, action: int) -> tuple[float, int]:
        rewards, removed = self.step(np.array([action]))
        return rewards.item(), removed.item()

    def greedy_ending(self) -> Array:
        return self.objective.shrink(self._seen, self.chains(), self.k)
