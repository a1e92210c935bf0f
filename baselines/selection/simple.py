"""Selectors that do not search. An `objective` only scores what they choose."""

from __future__ import annotations

import math

import numpy as np

from isac_gym._support.checks import check_int, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.selection.interface import Selection, batched, check_task, read_rules, scored
from isac_gym.constraints.reading import ConstraintLike, read_constraint
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import ObjectiveLike, read_objective

_MOST_DRAWS = 100  # in search of a random set that meets a condition


@batched
def fixed(problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None) -> Selection:
    """Evenly spaced chains: floor(i N / k + 1/2) for i = 0..k - 1.

    Under a `constraint`, each in turn moves to the nearest chain that its structural parts allow. The set is the same
    for all problems, so `feasible` only reports on `AtLeast` and on a function.
    """
    rules = read_rules(problem, k, constraint)
    n = problem.n_chains
    indices = (2 * np.arange(rules.k) * n + rules.k) // (2 * rules.k)
    if rules.structural:
        kept = np.zeros((1, n), bool)
        for target in indices:
            kept[0, np.where(rules.addable(kept), np.abs(np.arange(n) - target), n).argmin()] = True
        indices = np.flatnonzero(kept)
    return scored(problem, np.broadcast_to(indices, (*problem.batch_shape, rules.k)), read_objective(objective), rules)


@batched
def full(
    problem: Problem, k: int | None = None, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None
) -> Selection:
    """All N chains, whatever k and the constraint are: the ceiling on mutual information for every selector."""
    chosen = fixed(problem, check_task(problem, getattr(problem, "n_chains", None)), objective=objective)
    if constraint is None:
        return chosen
    return Selection(chosen.indices, chosen.objective, feasible=read_constraint(constraint)(problem, chosen.indices))


@batched
def random(
    problem: Problem,
    k: int,
    *,
    seed: int = 0,
    start: int = 0,
    objective: ObjectiveLike = None,
    constraint: ConstraintLike = None,
) -> Selection:
    """Uniformly random sets. Each depends only on the seed and on the problem's place in the batch plus `start`.

    So separate calls with the same arguments give the same set: in a loop over problems, pass their number as `start`.

    Under a structural `constraint` they are uniform among the allowed sets. Only where fewer than about 1 in 1,000 are
    allowed, some take the chains in a random order as far as they fit. For `AtLeast` or a function, it draws up to 100
    times until a set meets that on `problem.observed`, and otherwise keeps the least violation.
    """
    rules = read_rules(problem, k, constraint)
    start = check_int("start", start, 0, 2**62)
    count = math.prod(problem.batch_shape)
    keys = make_keys(check_seed(seed), Stream.USER, np.arange(start, start + count))
    sets = rules.draw(keys)
    if rules.conditions:
        seen = problem.observed.flatten()
        least = rules.violation(seen, sets[:, None])[:, 0]
        for number in range(1, _MOST_DRAWS):
            if not len(rows := np.flatnonzero(least)):
                break
            drawn = rules.draw(keys.take(rows, axis=1), number)
            violations = rules.violation(seen[rows], drawn[:, None])[:, 0]
            better = violations < least[rows]
            sets[rows[better]], least[rows[better]] = drawn[better], violations[better]
    return scored(problem, sets, read_objective(objective), rules)
