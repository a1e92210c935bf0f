"""Selectors against GCS on every setting of the grid."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from isac_gym import baselines
from isac_gym._support.checks import check_float
from isac_gym._support.types import Array
from isac_gym.baselines.selection.interface import Selector
from isac_gym.baselines.selection.optimum.oracles import solve
from isac_gym.benchmark.common.statistics import gap_percent, resampled_means
from isac_gym.benchmark.grid.results import Cell, Grid
from isac_gym.benchmark.grid.settings import SETTINGS, Setting
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import ObjectiveLike, refuse

_PROOF_EFFORT = 20  # slices of branch and bound. Counted, not timed, so the grid is the same on any machine
_TABU_EFFORT = 1000


def evaluate_grid(
    selectors: Mapping[str, Selector],
    *,
    scale: float = 1.0,
    objective: ObjectiveLike = None,
    settings: Sequence[Setting] = SETTINGS,
    progress: Callable[[int, int], None] | None = None,
) -> Grid:
    """Score selectors, by name, beside GCS. `scale` multiplies the numbers of problems.

    The grid is for mutual information, and refuses another `objective`.
    """
    refuse(objective, "the grid")
    scale = check_float("scale", scale, 1e-6, 100)
    cells = []
    if selectors.get("gcs", baselines.gcs) is not baselines.gcs:
        raise ValueError('the name "gcs" stands for the baseline; give your selector another')
    for setting in settings:
        problems = setting.problems(math.ceil(scale * setting.n_problems))
        k = setting.k
        best, proven = _best_found(problems, k)
        gaps = {
            name: gap_percent(problems.objective(_choices(name, selector, problems, k)), best)
            for name, selector in {"gcs": baselines.gcs, **selectors}.items()
        }
        resampled = resampled_means([np.stack(list(gaps.values()))[:, None]])[0]
        cells.append(Cell(setting, proven, gaps, dict(zip(gaps, resampled, strict=True))))
        if progress is not None:
            progress(len(cells), len(settings))
    return Grid(tuple(name for name in selectors if name != "gcs"), tuple(cells))


def _choices(name: str, selector: Selector, problems: Problem, k: int) -> Array:
    if getattr(selector, "batched", False):
        answer = selector(problems, k)
        indices = np.asarray(getattr(answer, "indices", answer))
    else:
        indices = np.array([getattr(answer, "indices", answer) for answer in (selector(one, k) for one in problems)])
    if indices.shape != (len(problems), k):
        raise ValueError(f"{name!r} gave indices of shape {indices.shape} for {len(problems)} problems and k={k}")
    return indices


def _best_found(problems: Problem, k: int) -> tuple[Array, Array]:
    answers = solve(problems, k, np.ones((len(problems), problems.n_chains), bool), effort=_PROOF_EFFORT)
    best = problems.objective(answers.indices)
    proven = answers.bounds < 0
    if not proven.all():
        searched = baselines.tabu(problems[~proven], k, effort=_TABU_EFFORT).objective
        best[~proven] = np.maximum(best[~proven], searched)
    return best, proven
