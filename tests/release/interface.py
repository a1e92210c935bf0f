"""The names, arguments, flags and shipped files of the isac-gym that is imported, as data."""

import hashlib
import importlib
import inspect
from pathlib import Path

import gymnasium as gym
import typer

from isac_gym import agents, benchmark
from isac_gym.scripts.cli import app

_ROOMS = "baselines", "objectives", "benchmark", "agents", "roaming", "io", "arrays"
_CORNERS = "baselines.tracking", "baselines.paper", "benchmark.grid", "scripts.paper"
MODULES = ["isac_gym", *(f"isac_gym.{name}" for name in _ROOMS + _CORNERS)]
UNDOCUMENTED = "engine", "env_id"
FURTHER = [
    *(f"isac_gym.envs.track.observation:{name}" for name in ("decode", "decode_trm", "View")),
    "isac_gym.baselines.selection.optimum.oracles:bracket",
    "isac_gym.baselines.selection.greedy:removal_order",
]


def find(name):
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """(name, kind, default) of each. A default that is an object counts only as being there."""

    def default(value):
        items = value if isinstance(value, tuple) else [value]
        plain = all(item is None or isinstance(item, int | float | str) for item in items)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def names():
    """Each documented name and member of a class, with its parameters if it is called."""
    listed = [f"{module}:{name}" for module in MODULES for name in _public_names(module)] + FURTHER + _entry_points()
    for name in list(listed):
        if inspect.isclass(found := find(name)):
            ours = [base for base in found.__mro__ if base.__module__.startswith("isac_gym")]
            members = (member for base in ours for member in vars(base) if member not in UNDOCUMENTED)
            listed += [f"{name}.{member}" for member in members if not member.startswith("_")]
    return {name: parameters(find(name)) if _has_signature(find(name)) else None for name in listed}


def _public_names(name):
    module = importlib.import_module(name)
    own = (key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__)
    return getattr(module, "__all__", [key for key in own if not key.startswith("_")])


def _entry_points():
    specs = (spec for spec in gym.registry.values() if str(spec.entry_point).startswith("isac_gym."))
    return [point for spec in specs for point in (spec.entry_point, spec.vector_entry_point)]


def _has_signature(value):
    return callable(value) and not (inspect.isclass(value) and issubclass(value, BaseException))


def flags():
    """For each command, each flag or argument: whether it is a switch, whether it repeats, and its default."""
    return {
        name: {
            (flag if p.param_type_name == "option" else f"argument {p.name}"): [
                bool(getattr(p, "is_flag", False)),
                bool(p.multiple),
                str(p.default),
            ]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def shipped_files():
    """The hash of each suite's data and of each agent's weights."""
    suites = (Path(benchmark.__file__).parent / "data").glob("*.json")
    weights = (Path(agents.__file__).parent / "weights").glob("*.safetensors")
    return {
        file.name: hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for file in sorted([*suites, *weights])
    }
