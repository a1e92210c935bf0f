"""A digest of a selector's code and weights, so that a checkpoint never mixes two versions of it.

A hash of its pickle would not do: that names a function without its code, and differs between processes for tensors.
"""

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym.benchmark.chunks import _identity
from isac_gym.benchmark.chunks._fingerprint import fingerprint

_DEPTH = 12
_DECIMALS = 5  # of a problem's fingerprint: so few that another CPU's rounding all but never shows


def digest(selector: Any) -> str:
    """Covers a function's code and the values that it names, and an object's attributes. Libraries count by name."""
    result = hashlib.sha256()
    ending = ""
    for part in _parts(selector, ()):
        if part is None:
            ending = _identity.OPAQUE
        else:
            result.update(hashlib.sha256(part.encode(errors="replace") if isinstance(part, str) else part).digest())
    return result.hexdigest()[:16] + ending


def _parts(value: Any, path: tuple[int, ...]) -> Iterator[str | bytes | None]:
    """What to hash, and None for each opaque object. Stored checkpoints hold the hash, so the parts must stay."""
    yield type(value).__qualname__
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | PurePath):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (repr(value.shape), value.tobytes())
    elif id(value) not in path and len(path) < _DEPTH:
        if _identity.is_ours(type(value)) and not _is_network(value) and _identity.attributes(value) is None:
            yield None
        for child in _children(value):
            yield from _parts(child, (*path, id(value)))


def _children(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.ModuleType):
        return [_identity.module_name(value.__name__)]
    if isinstance(value, types.FunctionType | type) and _in_library(value):
        return [_identity.home(value), value.__qualname__]
    if isinstance(value, type):
        return [member for base in value.__mro__ if not _in_library(base) for member in _methods(base)]
    if isinstance(value, types.FunctionType):
        return _function_children(value)
    if _is_network(value):
        return [type(value), value.state_dict()]
    if hasattr(type(value), "detach") and hasattr(type(value), "tolist"):  # a tensor
        return [repr(value.tolist())]
    if hasattr(value, "__wrapped__"):  # compiled or cached
        return [value.__wrapped__]
    if isinstance(value, Problem):
        return [value.batch_shape, fingerprint(value.flatten(), _DECIMALS)]
    if (attributes := _identity.attributes(value)) is not None:
        return [type(value), attributes]
    ours = type(value).__module__.startswith("isac_gym")
    return [type(value), getattr(value, "__dict__", None) if ours or not _in_library(type(value)) else None]


def _is_network(value: Any) -> bool:
    return hasattr(type(value), "state_dict")


def _methods(cls: type) -> list[Any]:
    return [(name, member) for name, member in vars(cls).items() if callable(member) or not name.startswith("_")]


def _function_children(function: types.FunctionType) -> list[Any]:
    names = _names(function.__code__)
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    # `helpers.score(...)`, where `helpers` is another file of the user's.
    modules = [value for value in used.values() if isinstance(value, types.ModuleType) and not _in_library(value)]
    members = [vars(module)[name] for module in modules for name in names if name in vars(module)]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used, members]


def _names(code: types.CodeType) -> list[str]:
    nested = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]


def _in_library(value: types.ModuleType | types.FunctionType | type) -> bool:
    name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
    package = name.partition(".")[0]
    if package == "isac_gym":
        return True
    if package not in sys.stdlib_module_names:
        return _is_installed(getattr(sys.modules.get(name), "__file__", None) or "")
    # A user's file may bear the name of a standard module, such as code.py, so its place decides.
    file = _file_of(value)
    standard = (Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "platstdlib"))
    if file is None or not file.endswith((".py", ".pyc")):  # built in, or compiled
        return True
    return _is_installed(file) or any(Path(file).resolve().is_relative_to(folder) for folder in standard)


def _is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts)


def _file_of(value: types.ModuleType | types.FunctionType | type) -> str | None:
    """Where it was written. `sys.modules` may hold another module under that name, so that comes last."""
    if isinstance(value, types.ModuleType):
        return getattr(value, "__file__", None)
    functions = vars(value).values() if isinstance(value, type) else [value]
    for function in functions:
        if isinstance(function, types.FunctionType) and function.__globals__.get("__name__") == value.__module__:
            return function.__globals__.get("__file__")
    return getattr(sys.modules.get(value.__module__), "__file__", None)
