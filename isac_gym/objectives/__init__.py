"""What to select for, in place of mutual information.

An objective is a function `objective(problem, sets)`: one problem and integer sets (m, k) give m values, and higher is
better. Selectors, `ISACRFSelect-v0`, `benchmark.evaluate` and training take one as `objective=`.

    baselines.swap(problem, 8, objective=SumRate("zf") + 0.5 * AngleCRB())
"""

from isac_gym.objectives.base import Objective
from isac_gym.objectives.reading import as_objective
from isac_gym.objectives.shipped import AngleCRB, LeastPower, MinRate, MutualInformation, SumRate

__all__ = ["AngleCRB", "LeastPower", "MinRate", "MutualInformation", "Objective", "SumRate", "as_objective"]
