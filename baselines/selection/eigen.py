"""GES in its own form, whatever `ges` would pick."""

from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import ges, removal_order
from isac_gym.baselines.selection.interface import check_task
from isac_gym.model.problem import Problem

__all__ = ["eigen_removal_order", "ges"]


def eigen_removal_order(problem: Problem, k: int) -> Array:
    """The N - k chains that Algorithm 1 removes from each problem, in order: (B, N - k)."""
    k = check_task(problem, k)
    return removal_order(problem.flatten(), k, form="factors")
