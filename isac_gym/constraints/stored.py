"""How agents, reports and results record their constraint. Reading a record never imports or runs anything."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.constraints.base import AllOf, Condition, Constraint
from isac_gym.constraints.conditions import AtLeast
from isac_gym.constraints.structural import Apart, Avoid, Groups, Keep, SubArrays
from isac_gym.model.problem import Problem
from isac_gym.objectives.stored import objective_from_json, objective_to_json

_STRUCTURAL = {kind.kind: kind for kind in (SubArrays, Groups, Apart, Keep, Avoid)}


@dataclass(frozen=True)
class RecordedPredicate(Condition):
    """What a file knows of a user's function. It can label results, and cannot be called."""

    name: str

    callable = False

    def check(self, problems: Problem) -> NoReturn:
        raise ValueError(
            f"the constraint {self.name!r} is a user's function, and files hold no code; "
            f"pass it again, as constraint={self.name} or --constraint FILE.py:{self.name}"
        )

    def slacks(self, problems: Problem, sets: Array) -> Array:
        self.check(problems)


def constraint_to_json(constraint: Constraint) -> dict[str, Any] | None:
    """Its name and its parts, in JSON's types. Parts are sorted, so that the order in which they came plays no part."""
    parts = sorted(map(_write, constraint.parts), key=lambda part: (part["kind"], json.dumps(part)))
    return {"name": " & ".join(part["name"] for part in parts), "parts": parts} if parts else None


def constraint_entry(constraint: Constraint) -> dict[str, Any]:
    """What a stored file gains by this constraint: nothing, if there is none."""
    return {"constraint": constraint_to_json(constraint)} if constraint else {}


def _write(part: Constraint) -> dict[str, Any]:
    if isinstance(part, AtLeast):
        objective = objective_to_json(part.objective)
        return {"kind": "at-least", "name": part.name, "objective": objective, "value": part.value}
    if isinstance(part, SubArrays | Groups | Apart | Keep | Avoid):
        return {"kind": part.kind, "name": part.name, "arguments": json.loads(json.dumps(dataclasses.asdict(part)))}
    return {"kind": "function", "name": part.name}


def constraint_from_json(record: Any) -> Constraint:
    """The constraint of `constraint_to_json`. A user's function comes back as `RecordedPredicate`."""
    try:
        parts = () if record is None else tuple(map(_read, record["parts"]))
    except KeyError as error:
        raise ValueError(f"the stored constraint is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"the stored constraint is damaged, or from a later release: {error}") from None
    return parts[0] if len(parts) == 1 else AllOf(parts)


def _read(part: Mapping[str, Any]) -> Constraint:
    kind = check_choice("kind", part["kind"], (*_STRUCTURAL, "at-least", "function"))
    if kind == "at-least":
        return AtLeast(objective_from_json(part["objective"]), part["value"])
    return RecordedPredicate(str(part["name"])) if kind == "function" else _STRUCTURAL[kind](**part["arguments"])
