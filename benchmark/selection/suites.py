"""The fixed test sets. Their problems are drawn again on loading; the data files hold checksums and the best sets."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.keys import Stream
from isac_gym.baselines import ExactSelection
from isac_gym.baselines.selection.optimum.oracles import bracket
from isac_gym.benchmark.chunks import map_chunks
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import DATA, Recipe
from isac_gym.benchmark.common.tables import count
from isac_gym.benchmark.selection.oracle import best_sets, score
from isac_gym.model.presets import preset
from isac_gym.model.scenario import draw
from isac_gym.objectives import Objective, as_objective

_RECIPES = {
    "paper": Recipe(version=1, seed=0, n_problems=1000, probed=False),
    "antenna": Recipe(version=1, seed=1, n_problems=1000, probed=False),
    "antenna-64": Recipe(version=1, seed=2, n_problems=200, probed=False),
    "codebook": Recipe(version=1, seed=3, n_problems=1000, probed=False),
    "massive": Recipe(version=1, seed=4, n_problems=200, probed=False),
    "noisy": Recipe(version=1, seed=5, n_problems=1000, probed=False),
    "wideband": Recipe(version=1, seed=6, n_problems=200),
    "large": Recipe(version=1, seed=7, n_problems=100, is_open=True),
    "users": Recipe(version=1, seed=20, n_problems=1000),
    "least-power": Recipe(version=1, seed=21, n_problems=1000),
    "crb": Recipe(version=1, seed=22, n_problems=1000),
}
SUITES = tuple(_RECIPES)
_VERIFIED_AT_ONCE = 16  # unpacked covariances are large


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """A test set: choose `k` chains for each of `problems`.

    `optimum` holds the best sets on the true channel. They are proven, except on "large", where they are the best
    known and `optimum.upper_bound` is above them. `objective` is what they are best by: None for mutual information.
    """

    name: str
    version: int
    scenario: Scenario
    k: int
    problems: Problem
    optimum: ExactSelection
    objective: Objective | None = None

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
        k = preset(name).k
        recipe = _RECIPES[name]
        n = recipe.n_problems
        shapes = {"indices": (n, k), "objective": (n,), "checksums": (n, 3)}
        if recipe.is_open:
            shapes["upper_bound"] = (n,)
        return cls(name, *files.read_arrays(files.path_of(name, recipe, folder or DATA), shapes))

    @property
    def scored_by(self) -> Objective | None:
        return _objective_of(self.name)

    @property
    def recipe(self) -> Recipe:
        return _RECIPES[self.name]

    def problems(self, numbers: range) -> Problem:
        """Draw these problems, and refuse them unless they are the published ones."""
        problems = _draw(self.name, numbers)
        for first in range(0, len(numbers), _VERIFIED_AT_ONCE):
            some = slice(first, first + _VERIFIED_AT_ONCE)
            part = problems[some]
            rows = np.array(numbers[some])
            found = score(part, self.indices[rows], self.scored_by)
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


def read_suite(name: str) -> Suite:
    stored = SuiteFile.read(name)
    chosen = preset(name)
    numbers = range(stored.recipe.n_problems)
    problems = stored.problems(numbers)
    return Suite(
        name, stored.recipe.version, chosen.scenario, chosen.k, problems, stored.best(numbers), stored.scored_by
    )


def build_suite(name: str, folder: Path, options: Mapping[str, Any]) -> Path:
    """Find each problem's best set, with these options of `map_chunks`, and write the data file."""
    recipe = _RECIPES[name]
    chosen = preset(name)
    path = files.path_of(name, recipe, folder)
    numbers = range(recipe.n_problems)
    files.check_unchanged(path, lambda: SuiteFile.read(name, folder).problems(numbers))
    header = files.header_of(name, recipe, chosen.k, chosen.scenario)
    if (objective := _objective_of(name)) is not None:
        header["scored_by"] = objective.name
    arrays = map_chunks(partial(_solve, name), numbers, chunk_size=10, settings=header, **options)
    files.write_arrays(path, header, arrays)
    return path


def _objective_of(name: str) -> Objective | None:
    return as_objective(preset(name).objective)


def _draw(name: str, numbers: range) -> Problem:
    return draw(preset(name).scenario, _RECIPES[name].seed, np.array(numbers), Stream.SUITE)


def _solve(name: str, numbers: range, start: int) -> dict[str, np.ndarray]:
    problems = _draw(name, numbers)
    recipe = _RECIPES[name]
    objective = _objective_of(name)
    k = preset(name).k
    best = bracket(problems, k) if recipe.is_open else best_sets(problems, k, objective, None)
    arrays = {
        "indices": best.indices,
        "objective": score(problems, best.indices, objective),
        "checksums": files.sums_of(problems, recipe),
    }
    if recipe.is_open:
        arrays["upper_bound"] = best.upper_bound
    elif not np.all(best.optimal):
        raise RuntimeError(f"the oracle left an optimum of suite {name!r} unproven, from problem {start}")
    return arrays
