"""`evaluate` for selectors: the same problems for each, scored against the optimum."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym.benchmark.chunks import chunk_size
from isac_gym.benchmark.common import running
from isac_gym.benchmark.common.running import RunRequest
from isac_gym.benchmark.common.sample import choose_sample
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.benchmark.selection.entrants import enter
from isac_gym.benchmark.selection.report import RESULT_ARRAYS, Report
from isac_gym.benchmark.selection.results import BestKnown, Reference, Result, Summary
from isac_gym.benchmark.selection.scoring import SelectionJob
from isac_gym.benchmark.selection.suites import SuiteFile
from isac_gym.constraints.stored import constraint_from_json, constraint_to_json
from isac_gym.objectives.steadiness import is_steady
from isac_gym.objectives.stored import unrecorded
from isac_gym.tasks.reading import suite_task
from isac_gym.tasks.sources import Generated, Given
from isac_gym.tasks.task import Task

N_PROBLEMS = 1000
_CHUNK_PROBLEMS = 100
_BYTES_OF_REFERENCE = 34  # for each problem
_BYTES_OF_ANSWER = 19  # beside its indices


def evaluate_selectors(selectors: Mapping[str, Any], task: Task[Generated | Given], request: RunRequest) -> Report:
    entrants = enter(selectors, request.time_limit, task.objective, task.constraint)
    bytes_each = _BYTES_OF_REFERENCE + len(entrants) * (_BYTES_OF_ANSWER + 2 * task.k)
    items, labels, settings = choose_sample(task, request, N_PROBLEMS, bytes_each)

    problems: Callable[[Any], Problem] = Problem.flatten  # makes those of some items
    stored_best = None
    is_open = False
    if task.suite is not None:
        suite = SuiteFile.read(task.suite)
        problems = suite.problems
        own = suite_task(task.suite)
        if task.objective == own.objective and constraint_to_json(task.constraint) == constraint_to_json(
            own.constraint
        ):
            stored_best = suite.best
            is_open = RECIPES[task.suite].is_open
    elif isinstance(task.source, Generated):
        problems = partial(_sample, task.source.scenario, request.seed)

    example = problems(items[:1])
    settings["imperfect_csi"] = example.channel_estimate is not None
    is_checked_whole = isinstance(items, Problem) and request.options["checkpoint"] is not None
    code = unrecorded(task.objective, items if is_checked_whole else example, uses_array=bool(task.constraint))
    if not constraint_from_json(constraint_to_json(task.constraint)).callable:
        code["the constraint's code"] = task.constraint
    measures = request.measures_for(example, Summary)
    job = SelectionJob(
        entrants,
        problems,
        stored_best,
        task.objective,
        task.constraint,
        task.k,
        request.seed,
        request.time_limit,
        measures=measures,
    )
    arrays, settings = running.run_job(job, request, items, chunk_size(example, _CHUNK_PROBLEMS), settings, code)

    if not is_steady(task.objective, example, task.k):
        settings["unsteady"] = True
        arrays["proven"][:] = False
        arrays["upper_bound"][:] = np.nan

    kind = BestKnown if is_open or np.isnan(arrays["upper_bound"]).any() else Reference
    is_solvable = arrays.get("is_solvable", np.ones(len(labels), bool))
    reference = kind(
        labels[is_solvable],
        **{key: arrays[key][is_solvable] for key in ("best", "upper_bound", "proven", "gcs")},
        floored=arrays["best_floored"][is_solvable] if "best_floored" in arrays else None,
        unsolvable=labels[~is_solvable] if task.constraint else None,
    )
    arrays |= {key: arrays[key][is_solvable] for key in RESULT_ARRAYS if key in arrays}
    results = {name: Result(**running.gather(name, entrants, arrays, RESULT_ARRAYS, labels)) for name in selectors}
    return Report(settings, reference, results)


def _sample(scenario: Scenario, seed: int, numbers: range) -> Problem:
    return scenario.sample(len(numbers), seed=seed, start=numbers.start)
