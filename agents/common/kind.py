"""How a kind of agent plugs into `load` and `train`. `agents/kinds.py` lists the kinds."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import torch

from isac_gym.agents.common.storage import Description, StoredAgent
from isac_gym.agents.common.training_loop import Run
from isac_gym.tasks.task import Task

Settings = TypeVar("Settings")  # a dataclass whose fields all have defaults


@dataclass(frozen=True)
class Request:
    """What `train` was asked for.

    Attributes:
        settings: as they were given: some kind's dataclass, a mapping of such fields, or None.
        mixture: whether problems of every size and kind stand in for the task's own.
        parent: the agent to start from.
    """

    task: Task[Any]
    settings: object
    mixture: bool
    parent: StoredAgent | None
    device: torch.device

    @property
    def fields(self) -> dict[str, Any]:
        """The settings that the user chose. Of a dataclass, those are the fields that differ from their defaults."""
        settings = self.settings
        if settings is None:
            return {}
        if isinstance(settings, Mapping):
            return dict(settings)
        if not dataclasses.is_dataclass(settings) or isinstance(settings, type):
            kinds = "a TrainSettings, a TrackingSettings, a SceneSettings or a dict"
            raise ValueError(f"settings must be {kinds}, not {type(settings).__name__}")
        defaults = {field.name: field.default for field in dataclasses.fields(settings)}
        return {name: getattr(settings, name) for name in defaults if getattr(settings, name) != defaults[name]}


@dataclass(frozen=True)
class Kind:
    """A kind of agent.

    Attributes:
        networks: the names that its descriptions have under "network".
        read: the agent that a description stands for.
        trains: whether a request is for this kind. The first kind that says so gets it.
        run: the run for such a request. It checks all that it can, and writes nothing.
    """

    networks: Collection[str]
    read: Callable[[Description], StoredAgent]
    trains: Callable[[Request], bool]
    run: Callable[[Request], Run]


def make_settings(cls: type[Settings], fields: Mapping[str, Any], refusal: str) -> Settings:
    """`cls(**fields)`. The `refusal` follows the name of a field that it does not have."""
    known = {field.name for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    for name in fields:
        if name not in known:
            raise ValueError(f"the setting {name} {refusal}")
    return cls(**fields)


def inherit(settings: Settings, fixed: Mapping[str, object]) -> Settings:
    """The settings with the fields that the agent to start from fixes, such as its sizes."""
    for name, value in fixed.items():
        asked = getattr(settings, name)
        if asked not in (value, getattr(type(settings), name)):
            raise ValueError(f"the agent to start from has {name}={value!r}, not {asked!r}; leave it out")
    return dataclasses.replace(settings, **fixed)  # type: ignore[type-var]
