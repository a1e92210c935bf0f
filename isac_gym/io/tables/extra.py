"""The libraries of the extra `tables`."""

import importlib
from pathlib import Path
from types import ModuleType


def library(name: str, path: Path) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        needed = name.partition(".")[0]
        install = f'pip install {needed}, or the extra with pip install ".[tables]" in the checkout'
        raise ImportError(f"{path}: reading it needs {needed}; {install}") from error
