"""Choosing the three sets together, by alternation. This goes beyond the paper."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import gcs, swap
from isac_gym.baselines.selection.stages.receive import best_antennas, select_receive, transmit_side, user_side
from isac_gym.model.problem import Problem

_GAIN = 1e-12  # relative; a smaller one is rounding, and following it could cycle


def alternate(problem: Problem, k: int, k_comm: int, k_sense: int) -> list[Array]:
    """The transmit chains, the user's chains and the sensing antennas, for problems on one batch axis.

    Alternation stops where no one set can improve alone, which depends on where it began. So it runs from both ends,
    receive chains first (staged GCS) and transmit chains first, and the better result wins.
    """
    problem = problem.observed
    receivers = select_receive(problem, k_comm, k_sense)
    sets = [gcs(transmit_side(problem, *receivers), k).indices, *receivers]
    value = _climb(problem, sets)

    chains = swap(problem, k).indices
    others = [chains, swap(user_side(problem, chains), k_comm).indices, best_antennas(problem, k_sense, chains)]
    better = _climb(problem, others) > value * (1 + _GAIN)
    return [np.where(better[:, None], other, own) for own, other in zip(sets, others, strict=True)]


def _climb(problem: Problem, sets: list[Array]) -> Array:
    """Improve the three sets in place, each given the other two, until a round gains nothing. Returns the objective."""
    value = transmit_side(problem, *sets[1:]).objective(sets[0])
    moving = np.arange(len(problem))
    while len(moving):
        part = problem[moving]
        chains, users, antennas = (indices[moving] for indices in sets)
        users, _ = _improve(user_side(part, chains), users)
        antennas = best_antennas(part, antennas.shape[1], chains)
        chains, reached = _improve(transmit_side(part, users, antennas), chains)
        better = reached > value[moving] * (1 + _GAIN)
        moving = moving[better]
        for old, new in zip((*sets, value), (chains, users, antennas, reached), strict=True):
            old[moving] = new[better]
    return value


def _improve(side: Problem, current: Array) -> tuple[Array, Array]:
    """The set that local search finds where it beats the current one, and the objective."""
    found = swap(side, current.shape[1])
    value = side.objective(current)
    better = found.objective > value * (1 + _GAIN)
    return np.where(better[:, None], found.indices, current), np.where(better, found.objective, value)
