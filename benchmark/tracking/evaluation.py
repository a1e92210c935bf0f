"""`evaluate` for trackers: the same trajectories for each, scored against every slot's optimum."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from isac_gym._support.checks import check_bytes, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.tracking import Tracker, late_tracker
from isac_gym.benchmark.chunks import chunk_size, is_from_old_release
from isac_gym.benchmark.common import running
from isac_gym.benchmark.common.entrants import Entrant, listed, model_entrant, observes, source_of
from isac_gym.benchmark.common.running import RunRequest
from isac_gym.benchmark.common.sample import choose_sample
from isac_gym.benchmark.tracking.course import Course
from isac_gym.benchmark.tracking.report import REFERENCE_ARRAYS, RESULT_ARRAYS, TrackingReport
from isac_gym.benchmark.tracking.results import LATE, OPTIMUM, TrackingReference, TrackingResult, TrackingSummary
from isac_gym.benchmark.tracking.scoring import TrackingJob
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES, read_suite
from isac_gym.envs.track.feeds import Drawn, Feed, Stored
from isac_gym.tasks.sources import Moving, Traced
from isac_gym.tasks.task import Task

N_TRAJECTORIES = 200
_CHUNK_TRAJECTORIES = 50  # played in lock-step, so fewer are slower
_USUAL = "mobile"  # the suite whose tuning stands in outside the suites
_BYTES_OF_REFERENCE = 16  # for each slot
_BYTES_OF_PLAY = 8  # beside its indices


def _course_of(task: Task[Moving | Traced], items: Any, seed: int) -> Course:
    course = partial(Course, task.k, task.costs["switch_cost"])
    if task.suite is not None:
        suite = read_suite(task.suite)
        return course(items, suite.feed, suite.optimum)
    if isinstance(task.source, Moving):
        return course(items, partial(_drawn, task.source, seed))
    return course(items if items.is_ragged else items.batch(), Stored)


def _drawn(source: Moving, seed: int, numbers: range) -> Feed:
    return Drawn(source.scenario, source.mobility, make_keys(check_seed(seed), Stream.USER, np.array(numbers)))


def evaluate_trackers(trackers: Mapping[str, Any], task: Task[Moving | Traced], request: RunRequest) -> TrackingReport:
    items, labels, settings = choose_sample(task, request, N_TRAJECTORIES, _BYTES_OF_REFERENCE)
    entrants = [_entrant(*each) for each in listed(trackers)]
    course = _course_of(task, items, request.seed)
    n_slots = course.longest()
    bytes_a_slot = _BYTES_OF_REFERENCE + len(entrants) * (_BYTES_OF_PLAY + 2 * course.k)
    check_bytes(f"the results of {len(labels):,} trajectories", len(labels) * n_slots * bytes_a_slot)

    rival, tuning = _rival(entrants, task.suite)
    example = course.example()
    settings |= {
        "imperfect_csi": example.channel_estimate is not None,
        "rival": {"tuning": tuning, "parameters": dict(rival.parameters)},
    }
    job = TrackingJob(
        entrants,
        course=dataclasses.replace(course, items=range(0)),
        n_slots=n_slots,
        rival=rival,
        late=late_tracker(task.suite or _USUAL),
        time_limit=request.time_limit,
        has_measures=not is_from_old_release(request.options["checkpoint"]),  # whose chunks lack them
        measures=request.measures_for(example, TrackingSummary),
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
