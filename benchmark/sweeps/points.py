"""From `over=` to the keywords of `evaluate` at each point."""

import dataclasses
import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from isac_gym import Problem
from isac_gym.benchmark.evaluation import evaluate
from isac_gym.benchmark.sweeps.labels import Point, as_point, point_text
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.task import Task

# Keywords of `evaluate` that say how to run, and not what.
_NOT_SWEPT = "selectors", "numbers", "description", "measures", "jobs", "scheduler", "checkpoint", "progress"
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
    if name in own:
        return {**keywords, name: value}
    paths = list(_fields(keywords))
    # "snr_db" is short for "scenario.snr_db". Of several fields with one name, it means the outermost.
    matches = sorted((path for path in paths if f".{path}".endswith(f".{name}")), key=lambda path: path.count("."))
    if len(matches) > 1 and matches[0].count(".") == matches[1].count("."):
        raise ValueError(f"{name!r} may be {' or '.join(matches)}; give one of those")
    if matches:
        keyword, *fields = matches[0].split(".")
        return {**keywords, keyword: _replaced(keywords[keyword], fields, value)}
    for keyword in "problems", "trajectories":
        if keywords.get(keyword) is not None and name in _OF_OWN_CHANNELS:
            return {**keywords, keyword: _changed(keywords[keyword], {name: value})}
    if keywords.get("suite") is not None:
        raise ValueError(
            f"a suite is fixed, so {name!r} cannot vary on it; give a scenario= or a scene=, such as that of "
            f"benchmark.load_suite({keywords['suite']!r})"
        )
    fields = [path.rpartition(".")[2] for path in paths] or list(_OF_OWN_CHANNELS)
    raise ValueError(f"there is no setting {name!r} to sweep; choose k, another keyword, or one of {', '.join(fields)}")


def task_of(keywords: Mapping[str, Any]) -> Task[Any]:
    """What these keywords of `evaluate` ask to solve."""
    others = *_NOT_SWEPT, "n_problems", "seed", "time_limit"
    return read_task({name: value for name, value in keywords.items() if name not in others})


def _fields(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Every field of the dataclasses among these settings, however deep, by its path."""
    for name, owner in settings.items():
        if dataclasses.is_dataclass(owner) and not isinstance(owner, Problem | type):
            own = {each.name: getattr(owner, each.name) for each in dataclasses.fields(owner) if each.init}
            yield from (f"{prefix}{name}.{field}" for field in own)
            yield from _fields(own, f"{prefix}{name}.")


def _replaced(owner: Any, fields: list[str], value: Any) -> Any:
    first, *deeper = fields
    return dataclasses.replace(owner, **{first: _replaced(getattr(owner, first), deeper, value) if deeper else value})


def _changed(channels: Any, fields: Mapping[str, Any]) -> Any:
    if isinstance(channels, list | tuple):
        return [_changed(each, fields) for each in channels]
    return channels.replace(**fields) if isinstance(channels, Problem) else channels  # which `evaluate` refuses
