"""What to select for, in place of mutual information.

An objective is a function `objective(problem, sets)`: one problem and integer sets (m, k) give m values, and higher is
better. Selectors, `ISACRFSelect-v0`, `benchmark.evaluate` and training take one as `objective=`.

    baselines.swap(problem, 8, objective=SumRate("zf") + 0.5 * AngleCRB())

Your own function sees sets of every size from N down to k, ascending and int64. It may set the attributes `unit` and
`floor` for reports. A NaN, an infinity, a wrong shape or an exception gives an error that names it and the set.
It must give a set the same value every time, whatever other sets come with it; selectors warn if it does not.

In a sum each term adds its own floor, times its weight. Where a term with a negative weight has no value, the whole sum
gets a floor below all its values: -300 times the sum of the weights' sizes. Zero forcing and `LeastPower` count users
as dependent from a condition number of about 1e6.
"""

from isac_gym.objectives.base import Objective
from isac_gym.objectives.information import MutualInformation
from isac_gym.objectives.reading import as_objective
from isac_gym.objectives.shipped import AngleCRB, LeastPower, MinRate, SumRate

__all__ = ["AngleCRB", "LeastPower", "MinRate", "MutualInformation", "Objective", "SumRate", "as_objective"]
