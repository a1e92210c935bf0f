"""How agents, reports and results record their objective. Reading a record never imports or runs anything."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from isac_gym._support.checks import check_choice, check_float
from isac_gym._support.types import Array
from isac_gym.model.arrays import usual_line
from isac_gym.model.problem import Problem, record_of
from isac_gym.objectives.base import Objective, WeightedSum, terms_of
from isac_gym.objectives.information import INFORMATION, MutualInformation
from isac_gym.objectives.shipped import AngleCRB, LeastPower, MinRate, SumRate

_KINDS: dict[type, str] = {
    MutualInformation: MutualInformation.name,
    **{shipped: shipped.kind for shipped in (SumRate, MinRate, LeastPower, AngleCRB)},
}
_SHIPPED = {kind: shipped for shipped, kind in _KINDS.items()}


@dataclass(frozen=True)
class Recorded(Objective):
    """What a file knows of a user's function. It can label results, and cannot be called."""

    name: str
    unit: str
    floor: float | None

    callable = False

    def check(self, problems: Problem) -> NoReturn:
        raise ValueError(
            f"the objective {self.name!r} is a user's function, and files hold no code; "
            f"pass it again, as objective={self.name} or --objective FILE.py:{self.name}"
        )

    def values(self, problems: Problem, sets: Array) -> Array:
        self.check(problems)


def objective_entry(objective: Objective) -> dict[str, Any]:
    """What a stored file adds for its objective: nothing for mutual information, as in the first formats."""
    return {} if objective.is_information else {"objective": objective_to_json(objective)}


def unrecorded(objective: Objective, problems: Problem, uses_array: bool = False) -> dict[str, object]:
    """What its values depend on beside its record and the problems' numbers, by name. A checkpoint must know that too.

    Args:
        uses_array: whether something else in the run, such as a constraint, may depend on the array.
    """
    found: dict[str, object] = {}
    if objective_from_json(objective_to_json(objective)) != objective:
        found["the objective's code"] = objective
    aperture = record_of(problems).aperture
    bounds = [term for _, term in terms_of(objective) if isinstance(term, AngleCRB)]
    uses_array |= any(bound.angles for bound in bounds)
    if uses_array and aperture != usual_line(problems.n_chains):
        found["the array"] = repr(aperture)
    # Release 0.3 took the rounding in such a target's slope for information, so its chunks must not be resumed.
    if any(np.any(bound.floored(problems, np.arange(problems.n_chains))) for bound in bounds):
        found["the correction for targets at endfire, or that no beam sees,"] = True
    return found


def uses_estimate(record: object) -> bool:
    """Whether a record, or its JSON text, has a precoder that is built from the estimate. Version 3 had none."""
    return '"csi": "estimate"' in (record if isinstance(record, str) else json.dumps(record))


def objective_to_json(objective: Objective) -> dict[str, Any]:
    """Its kind, name, unit, floor and arguments, in JSON's types. Equal objectives give equal dicts."""
    labels = {"name": objective.name, "unit": objective.unit, "floor": objective.floor}
    if isinstance(objective, WeightedSum):
        terms = [[weight, objective_to_json(term)] for weight, term in objective.terms]
        return {"kind": "sum", **labels, "terms": terms}
    if type(objective) not in _KINDS:
        return {"kind": "function", **labels}
    fields = dataclasses.asdict(objective)  # type: ignore[call-overload]
    if fields.get("csi") == "true":  # as in the records from before this field
        del fields["csi"]
    arguments = {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}
    return {"kind": _KINDS[type(objective)], **labels, "arguments": arguments}


def objective_from_json(record: object) -> Objective:
    """The objective of `objective_to_json`. A user's function comes back as `Recorded`, and None as MI."""
    try:
        return INFORMATION if record is None else _read(record)
    except KeyError as error:
        raise ValueError(f"the stored objective is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"the stored objective is damaged, or from a later release: {error}") from None


def _read(record: object) -> Objective:
    if not isinstance(record, Mapping):
        raise ValueError(f"it is a {type(record).__name__}, not a mapping")
    kind = check_choice("kind", record["kind"], (*_SHIPPED, "sum", "function"))
    if kind == "function":
        floor = None if record["floor"] is None else check_float("floor", record["floor"])
        return Recorded(str(record["name"]), str(record["unit"]), floor)
    if kind != "sum":
        return _SHIPPED[kind](**record["arguments"])
    if not record["terms"]:
        raise ValueError("its sum has no terms")
    return WeightedSum(tuple((check_float("weight", weight), _read(term)) for weight, term in record["terms"]))
