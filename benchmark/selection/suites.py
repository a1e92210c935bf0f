"""The fixed test sets. Their problems are drawn again on loading; the data files hold checksums and the best sets."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import check_choice
from isac_gym._support.keys import Stream
from isac_gym.baselines import ExactSelection, exact
from isac_gym.baselines.selection.optimum.oracles import bracket
from isac_gym.benchmark.chunks import map_chunks
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import DATA, Recipe
from isac_gym.benchmark.common.tables import count
from isac_gym.benchmark.tracking import suites as tracking
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES
from isac_gym.model.presets import preset
from isac_gym.model.scenario import draw, scenario_to_json

_RECIPES = {
    "paper": Recipe(version=1, seed=0, n_problems=1000, probed=False),
    "antenna": Recipe(version=1, seed=1, n_problems=1000, probed=False),
    "antenna-64": Recipe(version=1, seed=2, n_problems=200, probed=False),
    "codebook": Recipe(version=1, seed=3, n_problems=1000, probed=False),
    "massive": Recipe(version=1, seed=4, n_problems=200, probed=False),
    "noisy": Recipe(version=1, seed=5, n_problems=1000, probed=False),
    "wideband": Recipe(version=1, seed=6, n_problems=200),
    "large": Recipe(version=1, seed=7, n_problems=100, is_open=True),
}
SUITES = tuple(_RECIPES)
_VERIFIED_AT_ONCE = 16  # unpacked covariances are large


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """A test set: choose `k` chains for each of `problems`.

    `optimum` holds the best sets on the true channel. They are proven, except on "large", where they are the best
    known and `optimum.upper_bound` is above them.
    """

    name: str
    version: int
    scenario: Scenario
    k: int
    problems: Problem
    optimum: ExactSelection

    def __repr__(self) -> str:
        best = "proven optima" if np.all(getattr(self.optimum, "optimal", True)) else "best known sets"
        size = f"{count(len(self.problems), 'problem')}, {self.k} of {self.problems.n_chains} chains"
        return f"<Suite {self.name!r}, version {self.version}: {size}, {best}>"


@dataclass(frozen=True, eq=False)
class SuiteFile:
    """A suite before its problems are drawn, small enough to send to every worker."""

    name: str
    indices: np.ndarray
    objective: np.ndarray
    checksums: np.ndarray
    upper_bound: np.ndarray | None = None  # only where the optima are unproven

    @classmethod
    def read(cls, name: str, folder: Path | None = None) -> "SuiteFile":
        path = _path(name, folder or DATA)
        n = _RECIPES[name].n_problems
        shapes = {"indices": (n, preset(name).k), "objective": (n,), "checksums": (n, 3)}
        return cls(name, *files.read_arrays(path, shapes | ({"upper_bound": (n,)} if _RECIPES[name].is_open else {})))

    @property
    def recipe(self) -> Recipe:
        return _RECIPES[self.name]

    def problems(self, numbers: range) -> Problem:
        """Draw these problems, and refuse them unless they are the published ones."""
        problems = _draw(self.name, numbers)
        for first in range(0, len(numbers), _VERIFIED_AT_ONCE):
            some = slice(first, first + _VERIFIED_AT_ONCE)
            part, rows = problems[some], np.array(numbers[some])
            found = part.objective(self.indices[rows])
            same = files.matches(part, self.recipe, self.checksums[rows], found, self.objective[rows])
            if not same.all():
                raise files.differs(f"problem {rows[~same][0]}", self.name, self.recipe)
        return problems

    def best(self, numbers: range) -> ExactSelection:
        """The stored sets of these problems."""
        rows = np.array(numbers)
        objective = self.objective[rows]
        bound = objective if self.upper_bound is None else self.upper_bound[rows]
        return ExactSelection(self.indices[rows], objective, bound, bound <= objective)


def check_suite(name: str) -> str:
    """The name of a suite of either kind."""
    return check_choice("suite", name, SUITES + TRACKING_SUITES)


def load_suite(name: str) -> Any:
    """Draw a suite's problems, and verify every one against its stored checksums and best set.

    It returns a `Suite`, or a `TrackingSuite` for one of `TRACKING_SUITES`.
    """
    if check_suite(name) in TRACKING_SUITES:
        return tracking.read_suite(name)
    stored, chosen = SuiteFile.read(name), preset(name)
    numbers = range(stored.recipe.n_problems)
    return Suite(name, stored.recipe.version, chosen.scenario, chosen.k, stored.problems(numbers), stored.best(numbers))


def build_suite(
    name: str,
    folder: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Solve a suite again, and write its data file into `folder` (by default the package's own)."""
    options: dict[str, Any] = {"jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint, "progress": progress}
    if check_suite(name) in TRACKING_SUITES:
        return tracking.build_suite(name, folder, options)
    path = _path(name, Path(folder or DATA))
    recipe, chosen = _RECIPES[name], preset(name)
    numbers = range(recipe.n_problems)
    files.check_unchanged(path, lambda: SuiteFile.read(name, path.parent).problems(numbers))
    header = {"name": name, "suite_version": recipe.version, "seed": recipe.seed, "k": chosen.k}
    header["scenario"] = scenario_to_json(chosen.scenario)
    arrays = map_chunks(partial(_solve, name), numbers, chunk_size=10, settings=header, **options)
    files.write_arrays(path, header, arrays)
    return path


def _path(name: str, folder: Path) -> Path:
    preset(name)  # refuses an unknown name
    return files.path_of(name, _RECIPES[name], folder)


def _draw(name: str, numbers: range) -> Problem:
    return draw(preset(name).scenario, _RECIPES[name].seed, np.array(numbers), Stream.SUITE)


def _solve(name: str, numbers: range, start: int) -> dict[str, Any]:
    problems, recipe = _draw(name, numbers), _RECIPES[name]
    best = (bracket if recipe.is_open else exact)(problems, preset(name).k)
    if not recipe.is_open and not np.all(best.optimal):
        raise RuntimeError(f"the oracle left an optimum of suite {name!r} unproven, from problem {start}")
    arrays = {"indices": best.indices, "objective": problems.objective(best.indices)}
    arrays["checksums"] = files.checksums(problems, recipe)[0]
    return arrays | ({"upper_bound": best.upper_bound} if recipe.is_open else {})
