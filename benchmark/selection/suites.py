"""The fixed test sets. Their problems are drawn again on loading; the data files hold checksums and the best sets."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym.baselines import ExactSelection
from isac_gym.baselines.selection.optimum.oracles import bracket
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.benchmark.common.tables import count
from isac_gym.benchmark.selection.oracle import best_sets
from isac_gym.constraints.base import Constraint
from isac_gym.model.presets import PRESETS
from isac_gym.objectives import Objective, as_objective
from isac_gym.tasks.reading import suite_task

SUITES = tuple(PRESETS)
_VERIFIED_AT_ONCE = 16  # unpacked covariances are large


@dataclass(frozen=True, eq=False, repr=False)
class Suite:
    """A test set: choose `k` chains for each of `problems`.

    `optimum` holds the best sets on the true channel. They are proven, except on "large", where they are the best
    known and `optimum.upper_bound` is above them. `objective` is what they are best by: None for mutual information.
    They meet the `constraint`, if there is one, except where `optimum.feasible` says that no set does.
    """

    name: str
    version: int
    scenario: Scenario
    k: int
    problems: Problem
    optimum: ExactSelection
    objective: Objective | None = None
    constraint: Constraint | None = None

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
        shapes = {"indices": (suite_task(name).k,), "objective": (), "checksums": (3,)}
        if RECIPES[name].is_open:
            shapes["upper_bound"] = ()
        return cls(name, *files.read_arrays(name, folder, shapes))

    def problems(self, numbers: range) -> Problem:
        """Draw these problems, and refuse them unless they are the published ones."""
        task = suite_task(self.name)
        problems = task.source(files.suite_keys(self.name, numbers))
        for first in range(0, len(numbers), _VERIFIED_AT_ONCE):
            some = slice(first, first + _VERIFIED_AT_ONCE)
            part = problems[some]
            rows = np.array(numbers[some])
            found = task.objective.score(part, self.indices[rows])
            same = files.matches(part, self.name, self.checksums[rows], found, self.objective[rows])
            if not same.all():
                raise files.differs(f"problem {rows[~same][0]}", self.name)
        return problems

    def best(self, numbers: range) -> ExactSelection:
        """The stored sets of these problems."""
        rows = np.array(numbers)
        objective = self.objective[rows]
        bound = objective if self.upper_bound is None else self.upper_bound[rows]
        return ExactSelection(self.indices[rows], objective, bound, bound <= objective)


def read_suite(name: str) -> Suite:
    stored = SuiteFile.read(name)
    task = suite_task(name)
    recipe = RECIPES[name]
    numbers = range(recipe.n_problems)
    problems = stored.problems(numbers)
    best = stored.best(numbers)
    best = dataclasses.replace(best, feasible=task.constraint(problems, best.indices))
    objective = as_objective(task.objective)
    return Suite(name, recipe.version, task.source.scenario, task.k, problems, best, objective, task.constraint or None)


def build_suite(name: str, folder: Path, options: Mapping[str, Any]) -> Path:
    """Find each problem's best set, with these options of `map_chunks`, and write the data file."""

    def verify(numbers: range) -> None:
        SuiteFile.read(name, folder).problems(numbers)

    return files.build(name, folder, _solve, verify, {**options, "chunk_size": 10})


def _solve(name: str, numbers: range, start: int) -> dict[str, np.ndarray]:
    task = suite_task(name)
    recipe = RECIPES[name]
    problems = task.source(files.suite_keys(name, numbers))
    best = (
        bracket(problems, task.k)
        if recipe.is_open
        else best_sets(problems, task.k, task.objective, task.constraint, None)
    )
    arrays = {
        "indices": best.indices,
        "objective": task.objective.score(problems, best.indices),
        "checksums": files.sums_of(problems, name),
    }
    if recipe.is_open:
        arrays["upper_bound"] = best.upper_bound
    elif not np.all(best.optimal):
        raise RuntimeError(f"the oracle left an optimum of suite {name!r} unproven, from problem {start}")
    return arrays
