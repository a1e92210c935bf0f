"""Removing chains in the order that a network asks for, as far as a constraint lets it."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.constraints.conditions import violation_of
from isac_gym.constraints.masks import Masks
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.model.sets import members


def permitted(removable: Array, slacks: Array) -> Array:
    """Of the removals (B, N) that leave an allowed set, those whose slack shows the least violation."""
    violations = np.where(removable, violation_of(slacks), np.inf)
    return removable & (violations <= violations.min(axis=1, keepdims=True))


class Narrowing:
    """The chains that are left of a flat batch. It scores no objective but those of the constraint's thresholds."""

    def __init__(self, problems: Problem, rules: Rules) -> None:
        self._problems = problems
        self._rules = rules
        self.remaining = np.ones((len(problems), problems.n_chains), bool)
        self._masks = Masks(rules, self.remaining) if rules.structural else None

    @property
    def chains(self) -> Array:
        return members(self.remaining)

    @property
    def removable(self) -> Array:
        return self.remaining if self._masks is None else self._masks.removable

    def remove(self, logits: Array, count: int) -> None:
        """So many times, remove the permitted chain with the highest logit. The logits (B, m) are those of `chains`."""
        rows = np.arange(len(logits))
        wishes = np.zeros(self.remaining.shape)
        wishes[self.remaining] = logits.ravel()
        for _ in range(count):
            going = np.where(self._permitted(), wishes, -np.inf).argmax(axis=1)
            self.remaining[rows, going] = False
            if self._masks is not None:
                self._masks.remove(going)

    def _permitted(self) -> Array:
        if not self._rules.conditions:
            return self.removable
        slacks = np.zeros(self.remaining.shape)
        slacks[self.remaining] = self._rules.margin.without_each(self._problems, self.chains).ravel()
        return permitted(self.removable, slacks)
