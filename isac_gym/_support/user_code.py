"""Importing what a flag names in the user's own code."""

import functools
import importlib
import sys
from pathlib import Path


def import_named(target: str, *, by_value: bool) -> object:
    """The object that MODULE:NAME or path/to/file.py:NAME stands for. The working folder is searched first."""
    module_name, _, name = target.rpartition(":")
    if not module_name or not name:
        raise ValueError(f"{target!r} is not MODULE:NAME, as in mine:select for the function select of mine.py")
    folder = Path.cwd()
    if module_name.endswith(".py"):
        folder = Path(module_name).resolve().parent
        module_name = Path(module_name).stem
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))  # and it stays, for worker processes and for the module's own late imports
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {module_name} from {folder}: {type(error).__name__}: {error}") from error
    own = folder / f"{module_name}.py"
    loaded = getattr(module, "__file__", None)
    if own.is_file() and not (loaded and own.samefile(loaded)):
        raise ValueError(f"the module name {module_name!r} is taken by {loaded or 'Python'}; rename {own}")
    if by_value and own.is_file():  # a cluster's workers do not have this file
        import cloudpickle  # type: ignore[import-untyped, unused-ignore]

        cloudpickle.register_pickle_by_value(module)
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise ValueError(f"{loaded or module_name} has nothing named {name!r}") from None
