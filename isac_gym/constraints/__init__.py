"""Which sets of chains are allowed.

Selectors, `ISACRFSelect-v0`, `benchmark.evaluate` and training take one as `constraint=`, or its text, or a list.

    baselines.swap(problem, 4, objective="sum-rate:rzf", constraint=SubArrays(4) & AtLeast("crb", 70))

`SubArrays`, `Groups`, `Apart`, `Keep` and `Avoid` are structural: they do not depend on the channel. Every selector
and agent obeys them, and masks cover them. If no set meets them, that is an error before any work.

`AtLeast` and your own function `(problem, sets)`, which gives m booleans for integer sets (m, k), are conditions. A
problem may have no set that meets them. Searches go by the violation first and by the objective second, and
`Selection.feasible` says how they ended. Like an objective, a condition also sees the larger and the smaller sets that
a greedy search passes through.
"""

from isac_gym.constraints.base import Constraint
from isac_gym.constraints.conditions import AtLeast
from isac_gym.constraints.reading import read_constraint
from isac_gym.constraints.structural import Apart, Avoid, Groups, Keep, SubArrays

__all__ = ["Apart", "AtLeast", "Avoid", "Constraint", "Groups", "Keep", "SubArrays", "read_constraint"]
