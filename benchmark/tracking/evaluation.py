"""`evaluate` for trackers: the same trajectories for each, scored against every slot's optimum."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import check_bytes, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.tracking import Tracker, late_tracker
from isac_gym.benchmark.chunks import chunk_size, is_from_old_release
from isac_gym.benchmark.common import running
from isac_gym.benchmark.common.entrants import Entrant, listed, model_entrant, observes, source_of
from isac_gym.benchmark.common.running import Request
from isac_gym.benchmark.tracking.course import Course
from isac_gym.benchmark.tracking.report import REFERENCE_ARRAYS, RESULT_ARRAYS, TrackingReport
from isac_gym.benchmark.tracking.results import LATE, OPTIMUM, TrackingReference, TrackingResult
from isac_gym.benchmark.tracking.scoring import TrackingJob
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES, read_suite
from isac_gym.envs.track.feeds import Drawn, Feed, Stored
from isac_gym.envs.track.limits import check_settings
from isac_gym.envs.track.traces import Traces, Trajectories
from isac_gym.model.presets import tracking_preset
from isac_gym.model.scenario import scenario_to_json
from isac_gym.model.trajectories import AnyMobility, mobility_to_json, read_mobility

N_TRAJECTORIES = 200
_CHUNK_TRAJECTORIES = 50  # played in lock-step, so fewer are slower
_USUAL = "mobile"  # the suite whose cost of switching and tuning stand in where none are given
_BYTES_OF_REFERENCE = 16  # for each slot
_BYTES_OF_PLAY = 8  # beside its indices


class Source(NamedTuple):
    """The trajectories to play."""

    course: Course
    labels: np.ndarray  # what the report calls each
    settings: dict[str, Any]  # for the report


def read_source(
    suite: str | None,
    scenario: Scenario | None,
    mobility: AnyMobility | None,
    trajectories: Trajectories | None,
    switch_cost: float | None,
    request: Request,
) -> Source:
    """From whichever of a suite, a scenario and trajectories is given."""
    if mobility is not None and scenario is None:
        raise ValueError("mobility= says how a scenario's trajectories are drawn, so it goes with scenario=")
    if suite is not None:
        return _suite_source(suite, switch_cost, request)
    if switch_cost is None:
        switch_cost = tracking_preset(_USUAL).switch_cost
    if scenario is not None:
        return _drawn_source(running.check_scenario(scenario), mobility, switch_cost, request)
    assert trajectories is not None
    return _own_source(Traces.of(trajectories), switch_cost, request)


def _suite_source(name: str, switch_cost: float | None, request: Request) -> Source:
    suite = read_suite(name)
    for setting, given in ("k", request.k), ("switch_cost", switch_cost):
        if given not in (None, own := getattr(suite, setting)):
            raise ValueError(
                f"suite {name!r} has {setting}={own}, not {setting}={given}; for another, give the scenario= and "
                f"mobility= of load_suite({name!r})"
            )
    request.check_no_numbers("trajectory")
    count = request.how_many(len(suite.indices), is_endless=False)
    settings = running.suite_settings(name, suite.version, suite.scenario)
    settings["mobility"] = mobility_to_json(suite.mobility)
    course = Course(suite.k, suite.switch_cost, range(count), suite.feed, suite.optimum)
    return Source(course, np.arange(count), settings)


def _drawn_source(scenario: Scenario, mobility: AnyMobility | None, switch_cost: float, request: Request) -> Source:
    mobility = read_mobility(mobility)
    settings = {
        "description": f"{running.brief(scenario)}, {running.brief(mobility)}, seed {request.seed}",
        "scenario": scenario_to_json(scenario),
        "mobility": mobility_to_json(mobility),
    }
    k, switch_cost = check_settings(request.own_k(), switch_cost, scenario.chain_count)
    request.check_no_numbers("trajectory")
    count = request.how_many(N_TRAJECTORIES, is_endless=True)
    check_bytes(f"the results of {count:,} trajectories", count * _BYTES_OF_REFERENCE)
    course = Course(k, switch_cost, range(count), partial(_drawn, scenario, mobility, request.seed))
    return Source(course, np.arange(count), settings)


def _drawn(scenario: Scenario, mobility: AnyMobility, seed: int, numbers: range) -> Feed:
    return Drawn(scenario, mobility, make_keys(check_seed(seed), Stream.USER, np.array(numbers)))


def _own_source(traces: Traces, switch_cost: float, request: Request) -> Source:
    k, switch_cost = check_settings(request.own_k(), switch_cost, traces.slots.n_chains)
    settings: dict[str, Any] = {
        "description": "Own trajectories",
        "trajectories": running.shared_settings(traces.slots),
    }
    has_steps = traces.lengths > 1
    labels = request.labels(len(traces), "trajectory")[has_steps]
    if not has_steps.all():
        settings["n_lone_slots"] = int((~has_steps).sum())
    traces = traces.with_steps()
    count = request.how_many(len(traces), is_endless=False)
    if count < len(traces):
        traces = traces[:count]
    items: Problem | Traces = traces if traces.is_ragged else traces.batch()
    return Source(Course(k, switch_cost, items, Stored), labels[:count], settings)


def evaluate_trackers(trackers: Mapping[str, Any], source: Source, request: Request) -> TrackingReport:
    entrants = [_entrant(*each) for each in listed(trackers)]
    course, labels, settings = source
    n_slots = course.longest()
    bytes_a_slot = _BYTES_OF_REFERENCE + len(entrants) * (_BYTES_OF_PLAY + 2 * course.k)
    check_bytes(f"the results of {len(labels):,} trajectories", len(labels) * n_slots * bytes_a_slot)

    suite = settings.get("suite")
    rival, tuning = _rival(entrants, suite)
    example = course.example()
    settings = settings | {
        "k": course.k,
        "switch_cost": course.switch_cost,
        "imperfect_csi": example.channel_estimate is not None,
        "rival": {"tuning": tuning, "parameters": dict(rival.parameters)},
    }
    job = TrackingJob(
        entrants,
        course=dataclasses.replace(course, items=range(0)),
        n_slots=n_slots,
        rival=rival,
        late=late_tracker(suite or _USUAL),
        time_limit=request.time_limit,
        has_measures=not is_from_old_release(request.options["checkpoint"]),  # whose chunks lack them
    )
    size = chunk_size(example, _CHUNK_TRAJECTORIES)
    arrays, settings = running.run_job(job, request, course.items, size, settings, {})

    arrays["numbers"] = labels
    reference = TrackingReference(**{name: arrays[name] for name in REFERENCE_ARRAYS if name in arrays})
    results = {row: TrackingResult(**running.gather(row, entrants, arrays, RESULT_ARRAYS, labels)) for row in trackers}
    report = TrackingReport(settings, reference, results)
    report._course = course
    return report


def _entrant(name: str, run: int, tracker: Any) -> Entrant:
    if name in (LATE, OPTIMUM):
        raise ValueError(f"{name!r} is the name of a reference row; choose another")
    selects = callable(tracker) and getattr(tracker, "batched", False) is True  # an agent has `predict` too
    if selects or observes(tracker, "remaining") or not callable(getattr(tracker, "predict", None)):
        raise ValueError(
            f"{name!r} is {source_of(tracker)}, which is no tracker. Trajectories need an object with predict(), made "
            'for ISACRFTrack-v0, such as Tracker("ucb") or agents.load("mobile"); a selector runs on single problems'
        )
    entrant = model_entrant(name, run, tracker)
    if type(tracker) is Tracker:
        entrant.about["source"] = repr(tracker)
    if getattr(tracker, "measures_all", False):
        entrant.about["measures_all"] = True
    return entrant


def _rival(entrants: list[Entrant], suite: str | None) -> tuple[Tracker, str]:
    """The ucb that margins are over, and how it was tuned. Outside the suites, the user's own row "ucb" is that."""
    if suite is not None:
        return Tracker("ucb", suite=suite), "as tuned for this suite"
    entered = (e.selector for e in entrants if e.name == "ucb" and isinstance(e.selector, Tracker))
    rival = next((tracker for tracker in entered if tracker.name == "ucb"), Tracker("ucb", suite=_USUAL))
    for name in TRACKING_SUITES:
        if rival.parameters == Tracker("ucb", suite=name).parameters:
            return rival, f"as tuned for the suite {name}, which may be weaker here than one tuned for these settings"
    return rival, "with the parameters of the row of that name"
