"""`evaluate` for trackers: the same trajectories for each, scored against every slot's optimum."""

import dataclasses
import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import check_bytes, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.tracking import Tracker, late_tracker
from isac_gym.benchmark.chunks import chunk_size
from isac_gym.benchmark.common import running as running
from isac_gym.benchmark.common.entrants import Entrant, listed, model_entrant, observes, source_of
from isac_gym.benchmark.tracking.report import TrackingReport
from isac_gym.benchmark.tracking.results import LATE, OPTIMUM, TrackingReference, TrackingResult
from isac_gym.benchmark.tracking.scoring import TrackingJob
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES, TrackingSuite, read_suite
from isac_gym.envs.track.feeds import Drawn, Feed, Stored, trajectory_shape
from isac_gym.envs.track.limits import check_settings
from isac_gym.model.mobility import Mobility
from isac_gym.model.presets import tracking_preset
from isac_gym.model.scenario import scenario_to_json

N_TRAJECTORIES = 200
_CHUNK_TRAJECTORIES = 50  # played in lock-step, so fewer are slower
_USUAL = "mobile"  # the suite whose cost of switching and tuning stand in where none are given


class Source(NamedTuple):
    """Where the trajectories come from."""

    feed: Callable[[Any], Feed]
    items: Any
    settings: dict[str, Any]  # for the report
    suite: TrackingSuite | None = None


def read_source(
    suite: str | None, scenario: Scenario | None, mobility: Mobility | None, trajectories: Problem | None, seed: int
) -> Source:
    """From whichever of the three is given."""
    if mobility is not None and scenario is None:
        raise ValueError("mobility= says how a scenario's trajectories are drawn, so it goes with scenario=")
    if suite is not None:
        stored = read_suite(suite)
        settings = running.suite_settings(suite, stored.version, stored.scenario)
        settings |= {"mobility": dataclasses.asdict(stored.mobility), "k": stored.k, "switch_cost": stored.switch_cost}
        return Source(stored.feed, range(len(stored.indices)), settings, stored)
    if scenario is not None:
        mobility = Mobility() if mobility is None else mobility
        if not isinstance(mobility, Mobility):
            raise ValueError(f"mobility must be a Mobility, not {type(mobility).__name__}")
        settings = {
            "description": f"{running.brief(running.check_scenario(scenario))}, {running.brief(mobility)}, seed {seed}",
            "scenario": scenario_to_json(scenario),
            "mobility": dataclasses.asdict(mobility),
        }
        return Source(partial(_drawn, scenario, mobility, seed), range(N_TRAJECTORIES), settings)
    assert trajectories is not None
    shape, slots = trajectory_shape(trajectories), trajectories.flatten()
    batch = trajectories if trajectories.batch_shape == shape else slots[np.arange(len(slots)).reshape(shape)]
    return Source(Stored, batch, {"description": "Own trajectories", "trajectories": running.shared_settings(batch)})


def _drawn(scenario: Scenario, mobility: Mobility, seed: int, numbers: range) -> Feed:
    return Drawn(scenario, mobility, make_keys(check_seed(seed), Stream.USER, np.array(numbers)))


def evaluate_trackers(
    trackers: Mapping[str, Any],
    source: Source,
    *,
    k: int | None,
    switch_cost: float | None,
    n_trajectories: int | None,
    seed: int,
    time_limit: float | None,
    numbers: Sequence[int] | np.ndarray | None,
    description: str | None,
    options: Mapping[str, Any],
) -> TrackingReport:
    """The arguments are those of `evaluate`, and `options` those of `map_chunks`."""
    entrants = [_entrant(*each) for each in listed(trackers)]
    first = source.feed(source.items[:1])
    example, name = first.at(0), source.settings.get("suite")
    k, switch_cost = _read_settings(source, k, switch_cost, example.n_chains)
    is_drawn = source.suite is None and isinstance(source.items, range)
    items, labels = running.first_of(source.items, n_trajectories, numbers, "trajectory", is_drawn)
    n_bytes = first.length * (16 + len(entrants) * (8 + 2 * k))
    check_bytes(f"the results of {len(items):,} trajectories", len(items) * n_bytes)

    rival, tuning = _rival(entrants, name)
    settings = source.settings | {"k": k, "switch_cost": switch_cost, "seed": seed, "time_limit": time_limit}
    settings |= {"imperfect_csi": example.channel_estimate is not None}
    settings |= {"rival": {"tuning": tuning, "parameters": dict(rival.parameters)}}
    late = late_tracker(name or _USUAL)
    job = TrackingJob(
        entrants, source.feed, source.suite, rival, late, k, switch_cost, time_limit, secrets.token_hex(8)
    )
    arrays = running.run_job(job, entrants, items, chunk_size(example, _CHUNK_TRAJECTORIES), settings, options)

    settings |= {"description": description or settings["description"], "versions": running.versions()}
    arrays["numbers"] = labels = np.arange(len(items)) if labels is None else labels
    reference = TrackingReference(**{field.name: arrays[field.name] for field in dataclasses.fields(TrackingReference)})
    keys = "indices", "rewards", "seconds"
    results = {row: TrackingResult(**running.gather(row, entrants, arrays, keys, labels)) for row in trackers}
    return TrackingReport(settings, reference, results)


def _read_settings(source: Source, k: int | None, switch_cost: float | None, n_chains: int) -> tuple[int, float]:
    if (suite := source.suite) is not None:
        for name, given in ("k", k), ("switch_cost", switch_cost):
            if given not in (None, own := getattr(suite, name)):
                raise ValueError(
                    f"suite {suite.name!r} has {name}={own}, not {name}={given}; for another, give the scenario= and "
                    f"mobility= of load_suite({suite.name!r})"
                )
        return suite.k, suite.switch_cost
    if k is None:
        raise ValueError("give k, the number of RF chains to keep; only a suite has its own")
    return check_settings(k, tracking_preset(_USUAL).switch_cost if switch_cost is None else switch_cost, n_chains)


def _entrant(name: str, run: int, tracker: Any) -> Entrant:
    if name in (LATE, OPTIMUM):
        raise ValueError(f"{name!r} is the name of a reference row; choose another")
    selects = callable(tracker) and getattr(tracker, "batched", False) is True  # an agent has `predict` too
    if selects or observes(tracker, "remaining") or not callable(getattr(tracker, "predict", None)):
        raise ValueError(
            f"{name!r} is {source_of(tracker)}, which is no tracker. Trajectories need an object with predict(), made "
            'for ISACRFTrack-v0, such as Tracker("ucb") or agents.load("mobile"); a selector runs on single problems'
        )
    entrant = model_entrant(name, run, tracker, "tracker")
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
