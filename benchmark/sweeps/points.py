"""From `over=` to the keywords of `evaluate` at each point."""

import dataclasses
import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from isac_gym import Problem
from isac_gym.benchmark.evaluation import evaluate
from isac_gym.benchmark.sweeps.labels import Point, as_point, point_text
from isac_gym.model.scene.walks import Walks
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.task import Task
from isac_gym.tasks.traces import Traces

# Keywords of `evaluate` that say how to run, and not what.
_NOT_SWEPT = "selectors", "numbers", "description", "measures", "jobs", "scheduler", "checkpoint", "progress"
_FIXED_IN_A_SUITE = "k", "switch_cost"
_OF_OWN_CHANNELS = "snr_db", "comm_weight"


def read_over(over: Mapping[str, Any]) -> tuple[str, dict[Point, Any]]:
    """The setting's name, and its value at each point."""
    if not isinstance(over, Mapping) or len(over) != 1:
        raise ValueError('over must name one setting and its values, as in over={"snr_db": [0, 10, 20]}')
    ((name, given),) = over.items()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"over={{{name!r}: ...}} needs a list of values, not {given!r}")
    values: dict[Point, Any] = {}
    for each in given:
        point = as_point(each)
        if point in values:
            raise ValueError(f"{name}={point_text(point)} is in the sweep twice")
        values[point] = given[each] if isinstance(given, Mapping) else point
    if not values:
        raise ValueError(f"there are no values of {name} to sweep over")
    return name, values


def keywords_at(keywords: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """With one setting changed: a keyword, a field of the scenario, mobility or scene, or own channels' SNR."""
    own = [each for each in inspect.signature(evaluate).parameters if each not in _NOT_SWEPT]
    is_fixed = keywords.get("suite") is not None and name in _FIXED_IN_A_SUITE
    if is_fixed or not (name in own or _paths_to(name, keywords)):  # then a suite, or a default, supplies the setting
        no_default = {} if keywords.get("suite") else {"k": keywords.get("k")}
        no_default["walks"] = keywords.get("walks")  # as given, so that each point checks them in its own sector
        keywords = {**keywords, **task_of(keywords).keywords(), **no_default, "suite": None}
    if name in own:
        return {**keywords, name: value}
    matches = _paths_to(name, keywords)
    if len(matches) > 1 and matches[0].count(".") == matches[1].count("."):
        raise ValueError(f"{name!r} may be {' or '.join(matches)}; give one of those")
    if matches:
        _check_is_free(matches[0], keywords.get("walks"))
        keyword, *fields = matches[0].split(".")
        return {**keywords, keyword: _replaced(keywords[keyword], fields, value)}
    if name in _OF_OWN_CHANNELS and (problems := keywords.get("problems")) is not None:
        return {**keywords, "problems": problems.replace(**{name: value})}
    if name in _OF_OWN_CHANNELS and (traces := keywords.get("trajectories")) is not None:
        return {**keywords, "trajectories": dataclasses.replace(traces, slots=traces.slots.replace(**{name: value}))}
    fields = [path.rpartition(".")[2] for path in _fields(keywords)] or list(_OF_OWN_CHANNELS)
    raise ValueError(f"there is no setting {name!r} to sweep; choose k, another keyword, or one of {', '.join(fields)}")


def _check_is_free(path: str, walks: Any) -> None:
    """Walks bring their own targets and slots. Those that the command line has read were also cut to one sector."""
    fixed = "scene.slots", "scene.slot_s", "scene.traffic"
    sector = "scene.near_m", "scene.far_m", "scene.half_angle_deg"
    if (walks is not None and path.startswith(fixed)) or (isinstance(walks, Walks) and path in sector):
        raise ValueError(f"the walks fix {path}, so it cannot be swept; sweep a scene without walks")


def task_of(keywords: Mapping[str, Any]) -> Task[Any]:
    """What these keywords of `evaluate` ask to solve."""
    others = *_NOT_SWEPT, "n_problems", "seed", "time_limit"
    return read_task({name: value for name, value in keywords.items() if name not in others})


def _paths_to(name: str, keywords: Mapping[str, Any]) -> list[str]:
    """The fields that a name may mean, the outermost first. So "snr_db" is short for "scenario.snr_db"."""
    paths = (path for path in _fields(keywords) if f".{path}".endswith(f".{name}"))
    return sorted(paths, key=lambda path: path.count("."))


def _fields(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Every field of the dataclasses among these settings, however deep, by its path."""
    for name, owner in settings.items():
        if dataclasses.is_dataclass(owner) and not isinstance(owner, Problem | Traces | Walks | type):
            own = {each.name: getattr(owner, each.name) for each in dataclasses.fields(owner) if each.init}
            yield from (f"{prefix}{name}.{field}" for field in own)
            yield from _fields(own, f"{prefix}{name}.")


def _replaced(owner: Any, fields: list[str], value: Any) -> Any:
    first, *deeper = fields
    return dataclasses.replace(owner, **{first: _replaced(getattr(owner, first), deeper, value) if deeper else value})
