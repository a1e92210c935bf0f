"""The one place where a suite, a scenario or the user's own data, with k, objective and costs, becomes a `Task`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

from isac_gym._support.checks import check_choice, check_float, check_k
from isac_gym.constraints.reading import read_constraint
from isac_gym.constraints.rules import rules_for
from isac_gym.model.presets import PRESETS, SCENE_PRESETS, TRACKING_PRESETS
from isac_gym.model.problem import Problem
from isac_gym.model.scene.models import Scene
from isac_gym.model.scene.walks import Walks
from isac_gym.model.trajectories import read_mobility
from isac_gym.objectives.reading import read_objective, refuse
from isac_gym.tasks.keywords import (
    MAX_SWITCH_COST,
    SCENARIO_FIELDS,
    SCENE_FIELDS,
    UnknownKeywordError,
    check_keywords,
    check_tracking,
    read_dataclass,
    read_own,
    read_scenario,
)
from isac_gym.tasks.rewards import Reward
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.sources import Generated, Given, Moving, Traced
from isac_gym.tasks.task import SCENES, SELECTION, TRACKING, Task, TaskKind
from isac_gym.tasks.traces import Traces

Keywords = Mapping[str, Any]

# A preset's fields are keywords, which stand in for those that the user leaves out.
SUITES: dict[TaskKind, Mapping[str, object]] = {SELECTION: PRESETS, TRACKING: TRACKING_PRESETS, SCENES: SCENE_PRESETS}
SUITE_NAMES = tuple(name for presets in SUITES.values() for name in presets)
DEFAULTS: dict[TaskKind, Keywords] = {
    SELECTION: {"k": 8},
    TRACKING: {"k": 4, "switch_cost": 0.5},
    SCENES: vars(SCENE_PRESETS["street"]),
}


def read_task(keywords: Keywords, kind: TaskKind | None = None, others: tuple[str, ...] = ()) -> Task[Any]:
    """The task of the keywords that environments, `evaluate` and `train` share. None means "not given".

    Args:
        kind: the only kind that the caller can use. By default the keywords tell it.
        others: the caller's own keywords, to list in the error about an unknown one.
    """
    # As a field of the scenario, None is a value: `csi_error_db=None` turns a suite's error off.
    given = {name: value for name, value in keywords.items() if value is not None or name in SCENARIO_FIELDS}
    kind = kind or kind_of(given)
    _check_fits(kind, given)
    check_keywords(keywords.keys() - _unused(keywords), _known(kind, others))
    preset: Keywords = {}
    if "suite" in given:
        for name in {"scenario", "scene"} & given.keys():
            raise ValueError(f"give either suite or {name}, not both")
        preset = suite_keywords(given["suite"], kind)
    if "mobility" in given:  # a dict may hold only the fields that differ from the suite's
        given["mobility"] = read_mobility(given["mobility"], preset.get("mobility"))
    return _READERS[kind]({**DEFAULTS[kind], **preset, **given})


@functools.cache
def suite_task(name: str) -> Task[Any]:
    return read_task({"suite": name})


def kind_of(keywords: Keywords) -> TaskKind:
    """The kind of the suite. Without one, it is the first kind that has all the keywords given, or else selection."""
    if keywords.get("suite") is not None:
        name = check_choice("suite", keywords["suite"], SUITE_NAMES)
        return next(kind for kind, presets in SUITES.items() if name in presets)
    telling = {name for kind in SUITES for name in kind.keywords if keywords.get(name) is not None}
    return next((kind for kind in SUITES if telling <= set(kind.keywords)), SELECTION)


def suite_keywords(name: str, kind: TaskKind) -> Keywords:
    """What the name of a suite stands for."""
    for other, presets in SUITES.items():
        if other != kind and isinstance(name, str) and name in presets:
            raise ValueError(
                f"suite={name!r} holds {other.items}, for {other.players}; "
                f"for {kind.name}, choose from {', '.join(map(repr, SUITES[kind]))}"
            )
    return vars(SUITES[kind][check_choice("suite", name, SUITES[kind])])


def _known(kind: TaskKind, others: tuple[str, ...]) -> tuple[str, ...]:
    fields = SCENARIO_FIELDS if "scenario" in kind.keywords else SCENE_FIELDS
    return "k", "suite", *kind.keywords, "objective", "constraint", *others, *fields


def _unused(keywords: Keywords) -> set[str]:
    """The keywords that were left at None, as a function for all kinds passes those of the other kinds."""
    return {name for kind in SUITES for name in kind.keywords if keywords.get(name) is None}


def _check_fits(kind: TaskKind, given: Keywords) -> None:
    """Refuse a keyword that belongs to another kind of task."""
    if kind is not SELECTION and read_constraint(given.get("constraint")):
        raise ValueError(f"constraint= is for {SELECTION.players}; {kind.players} take none")
    for other in SUITES:
        for name in other.keywords:
            if name in given and name not in kind.keywords:
                holder = f"suite {given['suite']!r} holds" if "suite" in given else f"this is {kind.name}, which plays"
                raise UnknownKeywordError(
                    f"{name}= is for {other.players}, but {holder} {kind.items}; "
                    f"leave it out, or use the suite {next(iter(SUITES[other]))!r}"
                )


def _selection(keywords: Keywords) -> Task[Generated | Given]:
    source: Generated | Given
    if "problems" in keywords:
        own = read_own("problems", keywords)
        source = Given((own if isinstance(own, Problem) else Problem.stack(own)).flatten())
    else:
        source = Generated(read_scenario(keywords))
    example = source.example()
    k = check_k(keywords["k"], example.n_chains)
    objective = read_objective(keywords.get("objective"))
    objective.check(example)
    constraint = read_constraint(keywords.get("constraint"))
    rules_for(constraint, example, k)
    return Task(source, k, objective, suite=keywords.get("suite"), constraint=constraint)


def _tracking(keywords: Keywords) -> Task[Moving | Traced]:
    objective = read_objective(keywords.get("objective"))
    refuse(objective, "tracking")
    source: Moving | Traced
    if "trajectories" in keywords:
        source = Traced(Traces.of(read_own("trajectories", keywords)))
        if "mobility" in keywords:
            raise ValueError("trajectories= cannot be combined with mobility, which describes generated ones")
    else:
        source = Moving(read_scenario(keywords), read_mobility(keywords.get("mobility")))
    k, switch_cost = check_tracking(keywords["k"], keywords["switch_cost"], source.example().n_chains)
    return Task(source, k, objective, {"switch_cost": switch_cost}, keywords.get("suite"))


def _scenes(keywords: Keywords) -> Task[Staged]:
    fields = {name: value for name, value in keywords.items() if name in SCENE_FIELDS}
    scene = dataclasses.replace(read_dataclass("scene", keywords["scene"], Scene), **fields)
    source = Staged(scene, Walks.of(keywords["walks"], scene) if "walks" in keywords else None)
    k = check_k(keywords["k"], scene.n_beams)
    objective = read_objective(keywords["objective"])
    objective.check(source.example())
    prices = "sensing_price", "switch_cost", "chain_cost"
    costs = {name: check_float(name, keywords[name], 0, MAX_SWITCH_COST) for name in prices}
    return Task(source, k, objective, costs, keywords.get("suite"), reward=Reward.read(keywords.get("reward")))


_READERS: dict[TaskKind, Callable[[Keywords], Task[Any]]] = {
    SELECTION: _selection,
    TRACKING: _tracking,
    SCENES: _scenes,
}
