"""`evaluate`: the same problems for every selector, scored against the optimum."""

import math
import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import MAX_SEED, check_bytes, check_float, check_int, check_k
from isac_gym.benchmark.chunks import chunk_size
from isac_gym.benchmark.common import running as running
from isac_gym.benchmark.common.entrants import enter
from isac_gym.benchmark.common.results import BestKnown, Reference, Result
from isac_gym.benchmark.selection.report import Report
from isac_gym.benchmark.selection.scoring import Job
from isac_gym.benchmark.selection.suites import SuiteFile, check_suite
from isac_gym.benchmark.tracking.evaluation import evaluate_trackers, read_source
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES
from isac_gym.model.mobility import Mobility
from isac_gym.model.presets import preset
from isac_gym.model.scenario import scenario_to_json

N_PROBLEMS = 1000
TIME_LIMIT = 1.0
_CHUNK_PROBLEMS = 100
_PER_PROBLEM = "indices", "objective", "seconds", "invalid_actions"


def evaluate(
    selectors: Mapping[str, Any],
    *,
    suite: str | None = None,
    scenario: Scenario | None = None,
    problems: Problem | None = None,
    trajectories: Problem | None = None,
    mobility: Mobility | None = None,
    switch_cost: float | None = None,
    k: int | None = None,
    n_problems: int | None = None,
    seed: int = 0,
    time_limit: float | None = TIME_LIMIT,
    numbers: Sequence[int] | np.ndarray | None = None,
    description: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Any:
    """Run every selector on one of `suite`, `scenario` or `problems`, and score the indices that it returns.

    Each selector gets its own copy of `problem.observed`, so never the true channel behind an estimate. One that
    raises, or returns anything but k distinct chains, is listed in `report.failures`, and the rest goes on.

    On a suite of `TRACKING_SUITES`, on `trajectories`, or on a scenario with a `mobility` or a `switch_cost`, it plays
    trackers instead, and returns a `TrackingReport` in place of a `Report`.

    Args:
        selectors: Maps a name to a function `(problem, k)`, an agent, a Stable-Baselines3 model, a `Policy`, or a list
            of these with one for each training seed. Over time, to anything with Stable-Baselines3's `predict`.
        suite: The name of a fixed test set, one of `SUITES` or `TRACKING_SUITES`.
        scenario: Draws the problems `scenario.sample(n_problems, seed=seed)`, a chunk at a time.
        problems: The user's own. Several batch axes are flattened.
        trajectories: The user's own, as a Problem whose last batch axis is time.
        mobility: With it, a scenario draws `sample_trajectories(n_problems, seed=seed, mobility=mobility)`.
        switch_cost: Bits that a tracker pays for changing its set (0.5). A suite has its own.
        k: Chains to keep. A suite has its own.
        n_problems: How many to draw (1,000, or 200 trajectories), or how many of the others to use (all).
        seed: Seeds a scenario's problems, and every selector that has a `seed` parameter.
        time_limit: Seconds that the oracle may spend on one problem, or None. Where it runs out, gaps use its bound.
        numbers: What to call each of `problems` or `trajectories` in the report, if not 0, 1, 2 and so on.
        description: What to call the problems in the table's title.
        jobs, scheduler, checkpoint, progress: As in `map_chunks`. They change no result.
    """
    seed = check_int("seed", seed, 0, MAX_SEED)
    time_limit = None if time_limit in (None, math.inf) else check_float("time_limit", time_limit, 0)
    options = {"jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint, "progress": progress}
    if sum(source is not None for source in (suite, scenario, problems, trajectories)) != 1:
        raise ValueError('give exactly one of suite=, scenario=, problems= and trajectories=, as in suite="antenna"')
    if _is_over_time(suite, problems, trajectories, mobility, switch_cost):
        return evaluate_trackers(
            selectors,
            read_source(suite, scenario, mobility, trajectories, seed),
            k=k,
            switch_cost=switch_cost,
            n_trajectories=n_problems,
            seed=seed,
            time_limit=time_limit,
            numbers=numbers,
            description=description,
            options=options,
        )

    entrants = enter(selectors, time_limit)
    source, items, example, settings = _source(suite, scenario, problems, k, seed)
    k = settings["k"] = check_k(settings["k"], example.n_chains)

    items, labels = running.first_of(items, n_problems, numbers, "problem", scenario is not None)
    check_bytes(f"the results of {len(items):,} problems", len(items) * (33 + len(entrants) * (18 + 2 * k)))
    labels = np.arange(len(items)) if labels is None else labels

    settings |= {"seed": seed, "time_limit": time_limit, "imperfect_csi": example.channel_estimate is not None}
    job = Job(entrants, source, k, seed, time_limit, secrets.token_hex(8))
    arrays = running.run_job(job, entrants, items, chunk_size(example, _CHUNK_PROBLEMS), settings, options)

    settings |= {"description": description or settings["description"], "versions": running.versions()}
    kind = BestKnown if suite is not None and source.recipe.is_open else Reference
    reference = kind(labels, arrays["best"], arrays["upper_bound"], arrays["proven"], arrays["gcs"])
    results = {name: Result(**running.gather(name, entrants, arrays, _PER_PROBLEM, labels)) for name in selectors}
    return Report(settings, reference, results)


def _is_over_time(
    suite: str | None,
    problems: Problem | None,
    trajectories: Problem | None,
    mobility: Mobility | None,
    switch_cost: float | None,
) -> bool:
    moves = mobility is not None or switch_cost is not None
    if trajectories is not None or (suite is not None and check_suite(suite) in TRACKING_SUITES):
        return True
    if moves and (suite is not None or problems is not None):
        given = "problems= holds" if suite is None else f"suite {suite!r} holds"
        raise ValueError(
            f"mobility and switch_cost are for trajectories, but {given} single problems; "
            'use the suite "mobile", a scenario, or trajectories='
        )
    return moves


def _source(
    suite: str | None, scenario: Scenario | None, problems: Problem | None, k: int | None, seed: int
) -> tuple[Any, Any, Problem, dict[str, Any]]:
    """What makes a chunk's problems, the items that it makes them from, one problem, and the settings to report."""
    if suite is not None:
        stored, chosen = SuiteFile.read(suite), preset(suite)
        if k not in (None, chosen.k):
            raise ValueError(
                f"suite {suite!r} has k={chosen.k}, not k={k}; for another k, give "
                f"scenario=load_suite({suite!r}).scenario"
            )
        settings = running.suite_settings(suite, stored.recipe.version, chosen.scenario) | {"k": chosen.k}
        return stored, range(stored.recipe.n_problems), stored.problems(range(1)), settings

    if k is None:
        raise ValueError("give k, the number of RF chains to keep; only a suite has its own")
    if scenario is not None:
        description = f"{running.brief(running.check_scenario(scenario))} with seed {seed}"
        settings = {"description": description, "scenario": scenario_to_json(scenario), "k": k}
        return partial(_sample, scenario, seed), range(N_PROBLEMS), scenario.sample(1, seed=seed), settings

    if not isinstance(problems, Problem):
        raise ValueError(f"problems must be a Problem, not {type(problems).__name__}; Problem.stack joins a list")
    batch = problems.flatten()
    settings = {"description": "Own problems", "problems": running.shared_settings(batch), "k": k}
    return Problem.flatten, batch, batch[:1], settings


def _sample(scenario: Scenario, seed: int, numbers: range) -> Problem:
    return scenario.sample(len(numbers), seed=seed, start=numbers.start)
