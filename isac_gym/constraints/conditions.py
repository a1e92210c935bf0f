"""Thresholds on objectives, and the slack of several conditions together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_float
from isac_gym._support.types import Array
from isac_gym.constraints.base import Condition
from isac_gym.model.problem import Problem
from isac_gym.objectives.base import Objective, short
from isac_gym.objectives.reading import ObjectiveLike, read_objective


@dataclass(frozen=True, init=False)
class AtLeast(Condition):
    """Sets on which another objective reaches a value; as text, `crb>=70`.

    Args:
        objective: whatever `objective=` takes. Higher is better for all, so `AtLeast("crb", 70)` keeps the Cramér-Rao
            bound at or below 1e-7 rad².
        value: in that objective's unit.
    """

    objective: Objective
    value: float

    def __init__(self, objective: ObjectiveLike, value: float) -> None:
        objective = read_objective(objective)
        value = check_float("AtLeast's value", value)
        name = f"{objective.name}>={short(value)}"
        vars(self).update(objective=objective, value=value, name=name, callable=objective.callable)

    def slacks(self, problems: Problem, sets: Array) -> Array:
        return self.objective.values(problems, sets) - self.value

    def check(self, problems: Problem) -> None:
        self.objective.check(problems)


@dataclass(frozen=True)
class Slack(Objective):
    """Minus the conditions' total violation; or where all are met, the least of their slacks. Without any, it is 0."""

    conditions: tuple[Condition, ...]

    name = "slack"
    unit = ""
    floor = None

    def values(self, problems: Problem, sets: Array) -> Array:
        slacks = [condition.slacks(problems, sets) for condition in self.conditions] or [np.zeros(sets.shape[:2])]
        shortfall = np.minimum(slacks, 0.0).sum(axis=0)
        return np.where(shortfall < 0, shortfall, np.min(slacks, axis=0))

    def values_in_parts(self, problems: Problem, m: int, k: int, sets: Callable[[slice, slice], Array]) -> Array:
        return super().values_in_parts(problems, m, k, sets) if self.conditions else np.zeros((len(problems), m))


def violation_of(slacks: Array) -> Array:
    return np.maximum(-slacks, 0.0)
