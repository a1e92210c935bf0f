"""The best sets that selectors are measured against, for mutual information or for another objective."""

import math

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.baselines import ExactSelection
from isac_gym.objectives import Objective

# Sets are counted and not timed, so that a report is the same on any machine. A shipped objective scores several
# times as many in a second, and a user's function in NumPy about as many.
SETS_A_SECOND = 250_000


def is_enumerable(n_chains: int, k: int, time_limit: float | None) -> bool:
    """Whether the oracle of another objective than mutual information tries every set."""
    return time_limit is None or math.comb(n_chains, k) <= SETS_A_SECOND * time_limit


def best_sets(problems: Problem, k: int, objective: Objective, time_limit: float | None) -> ExactSelection:
    """Another objective has no bound, so where its sets are too many, the best that tabu search finds stands in."""
    if objective.is_information:
        return baselines.exact(problems, k, time_limit=time_limit)
    is_proven = is_enumerable(problems.n_chains, k, time_limit)
    search = baselines.exhaustive if is_proven else baselines.tabu
    found = search(problems, k, objective=objective)
    bound = found.objective if is_proven else np.full(len(problems), np.nan)
    return ExactSelection(found.indices, found.objective, bound, np.full(len(problems), is_proven))
