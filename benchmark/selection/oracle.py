"""The best sets that selectors are measured against, for mutual information or for another objective."""

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.baselines import ExactSelection
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.objectives import Objective

# Sets are counted and not timed, so that a report is the same on any machine. A shipped objective scores several
# times as many in a second, and a user's function in NumPy about as many.
SETS_A_SECOND = 250_000


def is_enumerable(rules: Rules, time_limit: float | None) -> bool:
    """Whether the oracle, where it has no bound, tries every allowed set."""
    return time_limit is None or rules.count(int(SETS_A_SECOND * time_limit)) <= SETS_A_SECOND * time_limit


def best_sets(
    problems: Problem, k: int, objective: Objective, constraint: Constraint, time_limit: float | None
) -> ExactSelection:
    """Other objectives and thresholds have no bound, so where the sets are too many, tabu search's best stands in."""
    if objective.is_information and constraint.is_structural:
        return baselines.exact(problems, k, time_limit=time_limit, constraint=constraint)
    is_proven = is_enumerable(rules_for(constraint, problems, k), time_limit)
    search = baselines.exhaustive if is_proven else baselines.tabu
    found = search(problems, k, objective=objective, constraint=constraint)
    bound = found.objective if is_proven else np.full(len(problems), np.nan)
    return ExactSelection(found.indices, found.objective, bound, np.full(len(problems), is_proven))
