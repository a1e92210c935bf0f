"""What a set scores if it does not meet the constraint."""

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.objectives.base import Objective


def infeasible_score(objective: Objective, best: ArrayLike) -> Array:
    """The objective's floor, which is 0 if it has none. Where that is above the best value, it is twice that value.

    So no infeasible set stands above the optimum, even for an objective that is negative.
    """
    floor = objective.floor or 0.0
    return np.where(np.less(best, floor), best - np.abs(best), floor)
