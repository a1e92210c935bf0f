"""The data file of a suite, and the checksums that tie it to the problems that are drawn again on loading."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.atomic import write_text
from isac_gym._support.versioned import read_versioned
from isac_gym.benchmark.chunks import checksums
from isac_gym.model.scenario import scenario_to_json

FORMAT = "isac-gym suite"
FORMAT_VERSION = 1
DATA = Path(__file__).parents[1] / "data"
# Between CPUs the problems differ by about 1e-14 of their norm.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Recipe:
    version: int  # rises whenever the problems change
    seed: int
    n_problems: int
    probed: bool = True  # its checksums never form a covariance from factors
    is_open: bool = False  # no solver proves its optima


def path_of(name: str, recipe: Recipe, folder: Path) -> Path:
    return folder / f"{name}-v{recipe.version}.json"


def header_of(name: str, recipe: Recipe, k: int, scenario: Scenario) -> dict[str, Any]:
    """What a suite's file, and the checkpoint of building it, say of it."""
    header = {"name": name, "suite_version": recipe.version, "seed": recipe.seed, "k": k}
    return header | {"scenario": scenario_to_json(scenario)}


def read_arrays(path: Path, shapes: Mapping[str, tuple[int, ...]]) -> list[np.ndarray]:
    """The arrays of these names, which must have these shapes."""
    content = read_versioned(path, {FORMAT: FORMAT_VERSION})
    try:
        arrays = [np.array(content[key]) for key in shapes]
        for array, (key, shape) in zip(arrays, shapes.items(), strict=True):
            if array.shape != shape:
                raise ValueError(f"{key} has shape {array.shape}, not {shape}")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}); reinstall isac-gym") from None
    return arrays


def write_arrays(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    content = {"format": FORMAT, "version": FORMAT_VERSION, **header, **{k: v.tolist() for k, v in arrays.items()}}
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def check_unchanged(path: Path, verify: Callable[[], Any]) -> None:
    """Before a suite is built again: refuse to replace a file whose problems differ."""
    try:
        if path.exists():
            verify()
    except ValueError as error:
        raise ValueError(
            f"{path} does not match the problems drawn now, and a version must never change; "
            "raise the suite's version, or delete the file if it is damaged"
        ) from error


def differs(what: str, name: str, recipe: Recipe) -> ValueError:
    return ValueError(
        f"{what} of suite {name!r} differs from version {recipe.version} as published, so results on it would not be "
        "comparable; reinstall isac-gym, and report it if it stays"
    )


def matches(problems: Problem, recipe: Recipe, sums: np.ndarray, found: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """For each row of a batch: whether it has these checksums, and the objective found is the one stored."""
    fresh, norms = checksums(problems, recipe.probed)
    has_objective = np.abs(found - stored) <= TOLERANCE * np.maximum(np.abs(stored), 1)
    return has_objective & (np.abs(fresh - sums) <= TOLERANCE * norms).all(axis=1)


def sums_of(problems: Problem, recipe: Recipe) -> np.ndarray:
    """The checksums that a suite's file holds for these problems."""
    return checksums(problems, recipe.probed)[0]
