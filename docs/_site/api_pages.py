"""The reference's pages for Python: one for each public module, and one for each environment."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType

import gymnasium as gym
from docstrings import markdown
from sphinx.pycode import ModuleAnalyzer

MODULES = (
    "isac_gym",
    "isac_gym.baselines",
    "isac_gym.objectives",
    "isac_gym.constraints",
    "isac_gym.benchmark",
    "isac_gym.agents",
    "isac_gym.scenes",
    "isac_gym.roaming",
    "isac_gym.io",
    "isac_gym.arrays",
    "isac_gym.baselines.tracking",
    "isac_gym.baselines.paper",
    "isac_gym.benchmark.grid",
    "isac_gym.scripts.paper",
)
# What the manual names outside those modules.
_FURTHER = {
    "isac_gym.baselines": ("selection.optimum.oracles.bracket", "selection.greedy.removal_order"),
}
_DECODING = {
    "ISACRFTrack-v0": [f"isac_gym.envs.track.observation.{name}" for name in ("decode", "decode_trm", "View")],
    "ISACRFScene-v0": ["isac_gym.envs.scene.observation.View"],
}
# Methods that only our own code calls. What the reference shows, later releases must keep.
_INTERNAL = {
    *("score_chosen", "weakest", "backward", "shrink_by_kernel", "working_entries", "working_bytes"),
    *("places", "too_close", "slacks", "quotas", "obstacle"),
}
_LONGEST_DEFAULT = 40


def module_page(name: str) -> str:
    module = importlib.import_module(name)
    parts = [f"# `{name}`", f"```{{py:module}} {name}\n```", markdown(module.__doc__ or ""), "## Names"]
    parts += [_entry(module, member) for member in _public_names(module)]
    parts += [_entry_at(f"{name}.{path}") for path in _FURTHER.get(name, ())]
    return "\n\n".join(parts)


def environment_ids() -> list[str]:
    importlib.import_module("isac_gym")
    return [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("isac_gym.")]


def environment_page(env_id: str) -> str:
    spec = gym.spec(env_id)
    single = pkgutil.resolve_name(str(spec.entry_point))
    summary, _, specification = markdown(single.__doc__).partition("\n\n")
    parts = [
        f"# {env_id}",
        summary,
        f'```python\nenv = gym.make("isac_gym:{env_id}")\nenvs = gym.make_vec("isac_gym:{env_id}", num_envs=64)\n```',
        specification,
        "## Classes",
        _directive("class", single.__name__, single.__module__, "\n\n".join(_members(single)), fence=5),
        _entry_at(str(spec.vector_entry_point).replace(":", ".")),
    ]
    if env_id in _DECODING:
        parts += ["## Decoding", *map(_entry_at, _DECODING[env_id])]
    return "\n\n".join(parts)


def _public_names(module: ModuleType) -> list[str]:
    if hasattr(module, "__all__"):
        return list(module.__all__)
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    return [name for name in own if not name.startswith("_")]


def _entry_at(path: str) -> str:
    module, _, name = path.rpartition(".")
    return _entry(importlib.import_module(module), name, module)


def _entry(module: ModuleType, name: str, shown_in: str | None = None) -> str:
    value = getattr(module, name)
    if inspect.ismodule(value):
        return _directive("data", name, shown_in, f"The module {{py:mod}}`{value.__name__}`.", indexed=False)
    if inspect.isclass(value):
        body = "\n\n".join([_own_docstring(value), *_members(value)])
        return _directive("class", name + _signature(value), shown_in, body, fence=5)
    if callable(value):
        return _directive("function", name + _signature(value), shown_in, _own_docstring(value))
    described = _variable_docstrings(module.__name__).get(("", name), "")
    return _directive("data", name, shown_in, f"{described}\n\n{_constant(value)}")


def _constant(value: object) -> str:
    if isinstance(value, str):
        return f"`{value}`"
    assert isinstance(value, tuple | list | dict), value
    return ", ".join(f"`{getattr(item, 'name', item)}`" for item in value)


def _members(cls: type) -> Iterator[str]:
    """Properties, and the methods and fields that have a docstring, also where it inherits them from a private base."""
    seen = set(_INTERNAL)
    for base in cls.__mro__:
        is_public_base = base is not cls and any(base.__name__ in names for names in _exported())
        if is_public_base or not base.__module__.startswith("isac_gym"):
            continue
        for (owner, name), text in _variable_docstrings(base.__module__).items():
            if owner == base.__name__ and not name.startswith("_"):
                yield _directive("attribute", name, None, text)
        for name, member in vars(base).items():
            if name in seen or (name.startswith("_") and name != "__call__"):
                continue
            function = getattr(member, "__func__", member)
            if isinstance(member, property | cached_property):
                seen.add(name)
                yield _directive("property", name, None, markdown(member.__doc__ or ""))
            elif inspect.isfunction(function) and function.__doc__:
                seen.add(name)
                yield _directive("method", name + _signature(function), None, markdown(function.__doc__))


def _exported() -> Iterator[list[str]]:
    return (_public_names(importlib.import_module(name)) for name in MODULES)


def _variable_docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class ("" for the module) and name. Python drops these strings, so they are read from the source."""
    found = ModuleAnalyzer.for_module(module).find_attr_docs()
    return {place: markdown("\n".join(lines)) for place, lines in found.items()}


def _own_docstring(value: object) -> str:
    text = value.__doc__ or ""
    made_by_dataclass = text.startswith(f"{getattr(value, '__name__', '')}(")
    return "" if made_by_dataclass else markdown(text)


def _signature(value: object) -> str:
    """Names and defaults. The docstrings give shapes, which say more than the types."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # An exception class has none.
        return ""
    shown = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in parameters
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(shown))


class _Spelled(str):
    __repr__ = str.__str__


def _default(value: object) -> object:
    if inspect.isfunction(value):
        return _Spelled(value.__name__)
    if value is not inspect.Parameter.empty and (len(repr(value)) > _LONGEST_DEFAULT or repr(value).startswith("<")):
        return _Spelled("...")
    return value


def _directive(kind: str, head: str, module: str | None, body: str, fence: int = 4, indexed: bool = True) -> str:
    """A directive needs a longer fence than any within it."""
    lines = ["`" * fence + f"{{py:{kind}}} {head}"]
    if module:
        lines.append(f":module: {module}")
    if not indexed:
        lines.append(":no-index:")
    return "\n".join([*lines, "", body, "`" * fence])
