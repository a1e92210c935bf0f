"""Reading an environment's keywords, as Python objects or in the form that a spec has after JSON."""

import dataclasses
import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from isac_gym._support.checks import check_choice
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario

SCENARIO_FIELDS = tuple(field.name for field in dataclasses.fields(Scenario))
Problems = Problem | Iterable[Problem] | str | os.PathLike[str]
T = TypeVar("T")


class UnknownKeywordError(ValueError, TypeError):
    """Bad input is a ValueError here, but libraries that offer a keyword, as TorchRL does, expect a TypeError."""


def check_keywords(engine: type, fields: Mapping[str, Any]) -> None:
    """Refuse any of the keywords that an engine's signature left over, unless `Scenario` has that field."""
    for name in fields:
        if name not in SCENARIO_FIELDS:
            parameters = inspect.signature(engine).parameters.values()
            known = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
            raise UnknownKeywordError(
                f"__init__() got an unexpected keyword argument {name!r}: "
                f"option={name!r} is unknown; choose from {', '.join(map(repr, [*known, *SCENARIO_FIELDS]))}"
            )


def read_dataclass(name: str, value: object, kind: type[T]) -> T:
    """An instance from itself, from a dict of its fields, or from None for the defaults."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping | None):
        raise ValueError(f"{name} must be a {kind.__name__} or a dict of its fields, not {type(value).__name__}")
    for field in value or ():
        check_choice(f"{name}'s field", field, inspect.signature(kind).parameters)
    return kind(**(value or {}))


def read_scenario(scenario: object, fields: Mapping[str, Any]) -> Scenario:
    return dataclasses.replace(read_dataclass("scenario", scenario, Scenario), **fields)


def read_problems(name: str, value: Problems, scenario: object, fields: Mapping[str, Any]) -> Problem:
    """The user's own data, in its batch shape. A list gains a first axis."""
    own = read_own(name, value, scenario, fields)
    return own if isinstance(own, Problem) else Problem.stack(own)


def read_own(name: str, value: Problems, scenario: object, fields: Mapping[str, Any]) -> Problem | Sequence[Problem]:
    """The user's own data, as it was given or saved."""
    if fields or scenario is not None:
        raise ValueError(
            f"{name}= cannot be combined with {', '.join(fields) or 'a suite or scenario'}, which describes "
            f"generated {name}; to change yours, use {name}.replace(...) or {name}.with_csi_error(...)"
        )
    if isinstance(value, str | os.PathLike):
        from isac_gym.io import load_problems  # only now, since the readers take a tenth of a second to import

        return load_problems(value)
    if not isinstance(value, Problem | list | tuple):
        raise ValueError(
            f"{name} must be a Problem, a list of them or the path of a saved set, not {type(value).__name__}"
        )
    return value


def scenario_settings(origin: Scenario | Problem) -> dict[str, Any]:
    """`scenario` and each of its fields. For the user's own data, those that a `Problem` lacks are None."""
    fields = {name: getattr(origin, name, None) for name in SCENARIO_FIELDS}
    return fields | {"scenario": origin if isinstance(origin, Scenario) else None}
