"""The data file of a suite, and the checksums that tie it to the problems that are drawn again on loading."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym._support.atomic import write_text
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.versioned import read_versioned
from isac_gym.benchmark.chunks import checksums, map_chunks
from isac_gym.tasks.reading import suite_task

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


RECIPES = {
    "paper": Recipe(version=1, seed=0, n_problems=1000, probed=False),
    "antenna": Recipe(version=1, seed=1, n_problems=1000, probed=False),
    "antenna-64": Recipe(version=1, seed=2, n_problems=200, probed=False),
    "codebook": Recipe(version=1, seed=3, n_problems=1000, probed=False),
    "massive": Recipe(version=1, seed=4, n_problems=200, probed=False),
    "noisy": Recipe(version=1, seed=5, n_problems=1000, probed=False),
    "wideband": Recipe(version=1, seed=6, n_problems=200),
    "large": Recipe(version=1, seed=7, n_problems=100, is_open=True),
    "users": Recipe(version=1, seed=20, n_problems=1000),
    "least-power": Recipe(version=1, seed=21, n_problems=1000),
    "crb": Recipe(version=1, seed=22, n_problems=1000),
    "sub-arrays": Recipe(version=1, seed=23, n_problems=200),
    "fluid": Recipe(version=1, seed=24, n_problems=1000),
    "rate-crb": Recipe(version=1, seed=25, n_problems=1000),
    "mobile": Recipe(version=1, seed=8, n_problems=200),
    "mobile-64": Recipe(version=1, seed=9, n_problems=200),
    "roaming": Recipe(version=1, seed=18, n_problems=500),
    "street": Recipe(version=1, seed=30, n_problems=200),
}


def suite_keys(name: str, numbers: range) -> np.ndarray:
    """The generator's keys of these items of a suite. No other work draws from their stream."""
    return make_keys(RECIPES[name].seed, Stream.SUITE, np.array(numbers))


def read_arrays(name: str, folder: Path | None, shapes: Mapping[str, tuple[int, ...]]) -> list[np.ndarray]:
    """The arrays of these names in a suite's file. Each has a row of this shape for each item."""
    path = _path_of(name, folder or DATA)
    content = read_versioned(path, {FORMAT: FORMAT_VERSION})
    try:
        arrays = [np.array(content[key]) for key in shapes]
        for array, (key, row) in zip(arrays, shapes.items(), strict=True):
            if array.shape != (shape := (RECIPES[name].n_problems, *row)):
                raise ValueError(f"{key} has shape {array.shape}, not {shape}")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error}); reinstall isac-gym") from None
    return arrays


def build(
    name: str,
    folder: Path,
    solve: Callable[[str, range, int], Mapping[str, np.ndarray]],
    verify: Callable[[range], object],
    options: Mapping[str, Any],
) -> Path:
    """Write the file of what `solve` gives for each chunk, with these options of `map_chunks`.

    `verify` raises if the file that is there already does not match these items as they are drawn now.
    """
    recipe = RECIPES[name]
    path = _path_of(name, folder)
    numbers = range(recipe.n_problems)
    try:
        if path.exists():
            verify(numbers)
    except ValueError as error:
        raise ValueError(
            f"{path} does not match the problems drawn now, and a version must never change; "
            "raise the suite's version, or delete the file if it is damaged"
        ) from error
    task = suite_task(name)
    header = {"name": name, "suite_version": recipe.version, "seed": recipe.seed, "k": task.k, **task.source.to_json()}
    if not task.objective.is_information:
        header["scored_by"] = task.objective.name
    if task.constraint:
        header["constraint"] = task.constraint.name
    arrays = map_chunks(partial(solve, name), numbers, settings=header, **options)
    content = {"format": FORMAT, "version": FORMAT_VERSION, **header, **{k: v.tolist() for k, v in arrays.items()}}
    lines = (f'"{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in content.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")
    return path


def _path_of(name: str, folder: Path) -> Path:
    return folder / f"{name}-v{RECIPES[name].version}.json"


def differs(what: str, name: str) -> ValueError:
    return ValueError(
        f"{what} of suite {name!r} differs from version {RECIPES[name].version} as published, so results on it would "
        "not be comparable; reinstall isac-gym, and report it if it stays"
    )


def matches(problems: Problem, name: str, sums: np.ndarray, found: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """For each row of a batch: whether it has these checksums, and the objective found is the one stored."""
    fresh, norms = checksums(problems, RECIPES[name].probed)
    has_objective = np.abs(found - stored) <= TOLERANCE * np.maximum(np.abs(stored), 1)
    return has_objective & (np.abs(fresh - sums) <= TOLERANCE * norms).all(axis=1)


def sums_of(problems: Problem, name: str) -> np.ndarray:
    """The checksums that a suite's file holds for these problems."""
    return checksums(problems, RECIPES[name].probed)[0]
