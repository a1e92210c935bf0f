"""Whether a user's objective is a function of the set alone. Proofs, and comparisons between sets, rest on that."""

import warnings

import numpy as np

from isac_gym.model.problem import Problem
from isac_gym.objectives._calls import ObjectiveError
from isac_gym.objectives.base import Function, Objective, terms_of

_N_PROBLEMS = 2
_N_SETS = 4
_REPEATED = 1e-12  # of the largest value: what a second call may differ by
_ALONE = 1e-4  # and a call on one set, for which single precision may round otherwise


def is_steady(objective: Objective, problem: Problem, k: int) -> bool:
    """Score a few sets twice, and then each alone. If their values move, say so in a warning."""
    for _, term in terms_of(objective):
        if isinstance(term, Function) and (fault := _fault(term, problem.flatten()[:_N_PROBLEMS], k)):
            warnings.warn(
                f"the objective {term.name!r} {fault}, so no set is proven best and comparisons are unsound; "
                "make its value depend on the problem and the set alone, and fix any random draws in advance",
                stacklevel=1,  # one place, so that it is shown once
            )
            return False
    return True


def _fault(term: Objective, problems: Problem, k: int) -> str | None:
    draws = np.random.default_rng(0).random((len(problems), _N_SETS, problems.n_chains))
    sets = np.sort(draws.argsort()[:, :, :k])
    try:
        first = term.values(problems, sets)
        second = term.values(problems, sets)
        alone = np.column_stack([term.value_of(problems, sets[:, i]) for i in range(_N_SETS)])
    except ObjectiveError:  # a search reports it, if it meets these sets
        return None
    size = np.abs(first).max(axis=1, keepdims=True)
    if (np.abs(second - first) > _REPEATED * size).any():
        return "gives a set another value each time"
    if (np.abs(alone - first) > _ALONE * size).any():
        return "gives a set a value that depends on the other sets in the call"
    return None
