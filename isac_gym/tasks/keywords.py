"""Reading single keywords, as Python objects or in the form that an environment's spec has after JSON."""

import dataclasses
import inspect
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from isac_gym._support.checks import check_choice, check_float, check_k
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario
from isac_gym.model.scene.models import Scene
from isac_gym.tasks.task import Source
from isac_gym.tasks.traces import Traces

SCENARIO_FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))
SCENE_FIELDS = tuple(field.name for field in dataclasses.fields(Scene))
MAX_SWITCH_COST = 1000.0
OwnData = Problem | Iterable[Problem] | str | os.PathLike[str]
T = TypeVar("T")


class UnknownKeywordError(ValueError, TypeError):
    """Bad input is a ValueError here, but libraries that offer a keyword, as TorchRL does, expect a TypeError."""


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownKeywordError(
                f"__init__() got an unexpected keyword argument {name!r}: "
                f"option={name!r} is unknown; choose from {', '.join(map(repr, known))}"
            )


def read_dataclass(name: str, value: object, kind: type[T]) -> T:
    """An instance from itself, from a dict of its fields, or from None for the defaults."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping | None):
        hint = "; a name goes in suite=" if isinstance(value, str) else ""
        raise ValueError(f"{name} must be a {kind.__name__} or a dict of its fields, not {type(value).__name__}{hint}")
    for field in value or ():
        check_choice(f"{name}'s field", field, inspect.signature(kind).parameters)
    return kind(**(value or {}))


def read_scenario(keywords: Mapping[str, Any]) -> Scenario:
    """The keyword `scenario`, with any of its fields that are keywords too."""
    fields = {name: value for name, value in keywords.items() if name in SCENARIO_FIELDS}
    return dataclasses.replace(read_dataclass("scenario", keywords.get("scenario"), Scenario), **fields)


def read_own(name: str, keywords: Mapping[str, Any]) -> Any:
    """The user's own data under this keyword, as it was given or saved."""
    fields = [field for field in keywords if field in SCENARIO_FIELDS]
    if fields or "scenario" in keywords:
        raise ValueError(
            f"{name}= cannot be combined with {', '.join(fields) or 'a suite or scenario'}, which describes "
            f"generated {name}; to change yours, use {name}.replace(...) or {name}.with_csi_error(...)"
        )
    value = keywords[name]
    if isinstance(value, str | os.PathLike):
        from isac_gym.io import load_problems  # only now, since the readers take a tenth of a second to import

        return load_problems(value)
    if not isinstance(value, Problem | Traces | list | tuple):
        raise ValueError(
            f"{name} must be a Problem, a list of them or the path of a saved set, not {type(value).__name__}"
        )
    return value


def check_tracking(k: object, switch_cost: object, n_chains: int) -> tuple[int, float]:
    k = check_k(k, n_chains)
    if k == n_chains:
        raise ValueError(f"k={k} keeps all {k} RF chains active, which leaves nothing to track; choose a smaller k")
    return k, check_float("switch_cost", switch_cost, 0, MAX_SWITCH_COST)


def scenario_settings(source: Source) -> dict[str, Any]:
    """`scenario` and each of its fields. For the user's own data, those that a `Problem` lacks are None."""
    scenario = source.keywords().get("scenario")
    origin = scenario or (source.own.slots if isinstance(source.own, Traces) else source.own)
    return {name: getattr(origin, name, None) for name in SCENARIO_FIELDS} | {"scenario": scenario}
