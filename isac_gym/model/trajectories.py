"""What `mobility=` takes: a `Mobility`, a route or the mixture. Reading, storing and drawing any of them."""

import dataclasses
from collections.abc import Mapping

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.model.mobility import Mobility
from isac_gym.model.motion import check_moves, draw_trajectories
from isac_gym.model.problem import Problem
from isac_gym.model.roaming.channels import Beams, Field
from isac_gym.model.roaming.codebook import Codebook
from isac_gym.model.roaming.directions import Passing, Wandering
from isac_gym.model.roaming.drawing import check_routes, draw_routes
from isac_gym.model.roaming.fading import Fading
from isac_gym.model.roaming.mixture import Roaming
from isac_gym.model.roaming.receiver import Receiver
from isac_gym.model.roaming.route import Route
from isac_gym.model.scenario_fields import ScenarioFields

AnyMobility = Mobility | Route | Roaming

_MODELS: dict[str, type] = {
    model.__name__: model
    for model in (Mobility, Route, Roaming, Beams, Field, Passing, Wandering, Codebook, Fading, Receiver)
}


def read_mobility(value: object, default: AnyMobility | None = None) -> AnyMobility:
    """From itself, from None for the default, or from a dict of fields, such as `mobility_to_json` gives.

    A dict that names no "model" has the fields of the default's class.
    """
    default = Mobility() if default is None else default
    if value is None:
        return default
    if isinstance(value, Mapping):
        value = _from_json("mobility", {"model": type(default).__name__, **value})
    if not isinstance(value, AnyMobility):
        raise ValueError(
            "mobility must be a Mobility or a dict of its fields, or a Route or Roaming of isac_gym.roaming, "
            f"not {type(value).__name__}"
        )
    return value


def mobility_to_json(mobility: AnyMobility) -> dict[str, object]:
    """The fields in JSON's types. Every model but a `Mobility` also has its class's name as "model"."""
    return dataclasses.asdict(mobility) if isinstance(mobility, Mobility) else _to_json(mobility)


def check_mobility(scenario: ScenarioFields, mobility: AnyMobility) -> None:
    """Refuse at once what not even one trajectory can be drawn of."""
    if isinstance(mobility, Mobility):
        check_moves(scenario)
    else:
        check_routes(scenario, mobility, 1)


def draw_moving(scenario: ScenarioFields, mobility: AnyMobility, keys: Array) -> Problem:
    """The trajectories that keys (3, B) name, as a batch (B, slots)."""
    if isinstance(mobility, Mobility):
        return draw_trajectories(scenario, mobility, keys)
    return draw_routes(scenario, mobility, keys)


def _to_json(model: object) -> dict[str, object]:
    fields: dict[str, object] = {"model": type(model).__name__}
    for name, value in vars(model).items():
        if dataclasses.is_dataclass(value):
            value = _to_json(value)
        fields[name] = list(value) if isinstance(value, tuple) else value
    return fields


def _from_json(name: str, stored: Mapping[str, object]) -> object:
    fields = dict(stored)
    model = _MODELS[check_choice(f"{name}'s model", fields.pop("model", None), _MODELS)]
    for field, value in fields.items():
        check_choice(f"{name}'s field", field, [known.name for known in dataclasses.fields(model)])
        if isinstance(value, Mapping):
            fields[field] = _from_json(field, value)
    return model(**fields)
