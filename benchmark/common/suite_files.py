"""The data file of a suite, and the checksums that tie it to the problems that are drawn again on loading."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym._support.atomic import write_text
from isac_gym._support.versioned import read_versioned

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
    fresh, norms = checksums(problems, recipe)
    return (np.abs(found - stored) <= TOLERANCE * stored) & (np.abs(fresh - sums) <= TOLERANCE * norms).all(axis=1)


def checksums(problems: Problem, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """For each row of a batch, a weighted sum and the norm of its channel, covariances and estimate.

    A hash would change with the last bit. These sums move only as far as the entries do, and every entry has its own
    weight, so a transpose, a conjugate or a swap shows too.
    """
    sums, norms = [], []
    sensing = _probe(problems) if recipe.probed else problems.trm_covariance
    for array in (problems.channel, sensing, problems.observed.channel):
        values = np.ascontiguousarray(array, dtype=complex).reshape(len(problems), -1).view(float)
        sums.append((values * _weights(values.shape[1])).sum(axis=1))
        norms.append(np.linalg.norm(values, axis=1))
    return np.stack(sums, axis=1), np.stack(norms, axis=1)


def _probe(problems: Problem) -> np.ndarray:
    """R_n v for a fixed v, which is the same for any choice of factors."""
    vector, factors = _weights(problems.n_chains), problems.trm_factors
    if factors is None:
        return problems.trm_covariance @ vector
    return factors @ (vector @ factors).conj()[..., None]


def _weights(size: int) -> np.ndarray:
    return 0.5 + np.arange(1.0, size + 1) ** 2 * 0.6180339887498949 % 1.0
