"""`evaluate` for selectors: the same problems for each, scored against the optimum."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import check_bytes, check_k
from isac_gym.benchmark.chunks import chunk_size
from isac_gym.benchmark.common import running
from isac_gym.benchmark.common.running import Request
from isac_gym.benchmark.selection.entrants import enter
from isac_gym.benchmark.selection.report import RESULT_ARRAYS, Report
from isac_gym.benchmark.selection.results import BestKnown, Reference, Result
from isac_gym.benchmark.selection.scoring import SelectionJob
from isac_gym.benchmark.selection.suites import SuiteFile
from isac_gym.model.presets import preset
from isac_gym.model.scenario import scenario_to_json
from isac_gym.objectives import as_objective
from isac_gym.objectives.reading import ObjectiveLike
from isac_gym.objectives.stored import objective_from_json, objective_to_json

N_PROBLEMS = 1000
_CHUNK_PROBLEMS = 100
_BYTES_OF_REFERENCE = 34  # for each problem
_BYTES_OF_ANSWER = 19  # beside its indices


class Source(NamedTuple):
    """Where the problems come from."""

    problems: Callable[[Any], Problem]  # makes those of some items
    items: range | Problem
    settings: dict[str, Any]  # for the report
    suite: SuiteFile | None = None


def read_source(suite: str | None, scenario: Scenario | None, problems: Problem | None, request: Request) -> Source:
    """From whichever of the three is given."""
    if suite is not None:
        stored = SuiteFile.read(suite)
        chosen = preset(suite)
        if request.k not in (None, chosen.k):
            raise ValueError(
                f"suite {suite!r} has k={chosen.k}, not k={request.k}; for another k, give "
                f"scenario=load_suite({suite!r}).scenario"
            )
        settings = running.suite_settings(suite, stored.recipe.version, chosen.scenario) | {"k": chosen.k}
        return Source(stored.problems, range(stored.recipe.n_problems), settings, stored)

    k = request.own_k()
    if scenario is not None:
        description = f"{running.brief(running.check_scenario(scenario))} with seed {request.seed}"
        settings = {"description": description, "scenario": scenario_to_json(scenario), "k": k}
        return Source(partial(_sample, scenario, request.seed), range(N_PROBLEMS), settings)

    if not isinstance(problems, Problem):
        raise ValueError(f"problems must be a Problem, not {type(problems).__name__}; Problem.stack joins a list")
    batch = problems.flatten()
    settings = {"description": "Own problems", "problems": running.shared_settings(batch), "k": k}
    return Source(Problem.flatten, batch, settings)


def _sample(scenario: Scenario, seed: int, numbers: range) -> Problem:
    return scenario.sample(len(numbers), seed=seed, start=numbers.start)


def evaluate_selectors(selectors: Mapping[str, Any], source: Source, asked: ObjectiveLike, request: Request) -> Report:
    """`asked` is the objective as it was given. A suite has its own, and its stored sets serve only that."""
    suite = source.suite
    if suite is not None and asked is None:
        objective = suite.scored_by
    else:
        objective = as_objective(asked, by_value=request.options["scheduler"] is not None)
    stored = suite if suite is not None and objective == suite.scored_by else None
    entrants = enter(selectors, request.time_limit, objective)

    example = source.problems(source.items[:1])
    k = check_k(source.settings["k"], example.n_chains)
    settings = source.settings | {"k": k, "imperfect_csi": example.channel_estimate is not None}
    code = {}
    if objective is not None:
        objective.check(example)
        settings["objective"] = objective_to_json(objective)
        if objective_from_json(settings["objective"]) != objective:  # the record does not say all of it
            code["the objective's code"] = objective

    items, labels = _chosen(source, request, _BYTES_OF_REFERENCE + len(entrants) * (_BYTES_OF_ANSWER + 2 * k))
    stored_best = None if stored is None else stored.best
    job = SelectionJob(entrants, source.problems, stored_best, objective, k, request.seed, request.time_limit)
    arrays, settings = running.run_job(job, request, items, chunk_size(example, _CHUNK_PROBLEMS), settings, code)

    has_no_close_bound = np.isnan(arrays["upper_bound"]).any() or (stored is not None and stored.recipe.is_open)
    kind = BestKnown if has_no_close_bound else Reference
    reference = kind(
        labels, arrays["best"], arrays["upper_bound"], arrays["proven"], arrays["gcs"], arrays.get("best_floored")
    )
    results = {name: Result(**running.gather(name, entrants, arrays, RESULT_ARRAYS, labels)) for name in selectors}
    return Report(settings, reference, results)


def _chosen(source: Source, request: Request, bytes_each: int) -> tuple[range | Problem, np.ndarray]:
    """The items to score, and what the report calls them."""
    items = source.items
    count = request.how_many(len(items), is_endless=source.suite is None and isinstance(items, range))
    check_bytes(f"the results of {count:,} problems", count * bytes_each)
    if isinstance(items, range):
        request.check_no_numbers("problem")
        return range(count), np.arange(count)
    labels = request.labels(len(items), "problem")
    return items if count == len(items) else items[:count], labels[:count]
