"""What evaluating selectors and evaluating trackers share: the source's labels, the run in chunks, and its results."""

import dataclasses
import platform
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario, __version__
from isac_gym._support.checks import check_int
from isac_gym.benchmark.chunks import digest, map_chunks
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.results import Failure
from isac_gym.model.scenario import scenario_to_json

Arrays = dict[str, np.ndarray]

_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable_baselines3", "sb3_contrib")


def run_job(
    job: Callable[[Any, int], Arrays],
    entrants: list[Entrant],
    items: Any,
    size: int,
    settings: Mapping[str, Any],
    options: Mapping[str, Any],
) -> Arrays:
    """`map_chunks` with its `options`, so that a checkpoint knows the settings and every entrant's code."""
    identities = {}
    if options["checkpoint"] is not None:
        identities = {f"{e.name!r}, run {e.run}": f"{e.about['source']} {digest(e.selector)}" for e in entrants}
    names = list(dict.fromkeys(entrant.name for entrant in entrants))
    known = {**settings, "description": None, "selectors": names, "selector": identities}
    return map_chunks(job, items, chunk_size=size, settings=known, **options)


def failure_arrays(messages: Sequence[Mapping[int, str]], start: int) -> Arrays:
    """For a chunk, from each entrant's messages by position in the chunk."""
    failures = [(column, start + i, text) for column, own in enumerate(messages) for i, text in own.items()]
    return {
        "failed": np.array([failure[:2] for failure in failures], dtype=int).reshape(-1, 2),
        "messages": np.array([failure[2] for failure in failures], dtype=str),
    }


def gather(
    name: str, entrants: list[Entrant], arrays: Arrays, keys: Sequence[str], labels: np.ndarray
) -> dict[str, Any]:
    """The fields of one row's result: these arrays with its training seeds first, its runs and its failures."""
    columns = [i for i, entrant in enumerate(entrants) if entrant.name == name]
    failures = (
        Failure(name, entrants[column].run, int(labels[position]), str(message))
        for (column, position), message in zip(arrays["failed"], arrays["messages"], strict=True)
        if column in columns
    )
    return {
        **{key: np.ascontiguousarray(arrays[key][:, columns].swapaxes(0, 1)) for key in keys},
        "runs": tuple(entrants[column].about for column in columns),
        "failures": tuple(failures),
    }


def first_of(
    items: Any, n: int | None, numbers: Sequence[int] | np.ndarray | None, noun: str, is_endless: bool
) -> tuple[Any, np.ndarray | None]:
    """The first n items, and the user's numbers for those of their own batch. A scenario's range `is_endless`."""
    labels = None if numbers is None else np.array(numbers)
    is_own = isinstance(items, Problem)
    if labels is not None and (not is_own or labels.shape != (len(items),) or labels.dtype.kind not in "iu"):
        raise ValueError(f"numbers goes with problems= or trajectories=, and must hold one integer for each {noun}")
    if n is None:
        return items, labels
    n = check_int("n_problems", n, 1, None if is_endless else len(items))
    return range(n) if is_endless else items[:n], None if labels is None else labels[:n]


def suite_settings(name: str, version: int, scenario: Scenario) -> dict[str, Any]:
    description = f"Suite {name} (version {version})"
    return {"description": description, "suite": name, "suite_version": version, "scenario": scenario_to_json(scenario)}


def check_scenario(scenario: Any) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario, not {type(scenario).__name__}; a name goes in suite=")
    return scenario


def brief(value: Any) -> str:
    """A dataclass as the call that makes it, without the defaults."""
    default = type(value)()
    names = [field.name for field in dataclasses.fields(value)]
    changed = [name for name in names if getattr(value, name) != getattr(default, name)]
    return f"{type(value).__name__}({', '.join(f'{name}={getattr(value, name)!r}' for name in changed)})"


def shared_settings(batch: Problem) -> dict[str, Any]:
    """What a report says about the user's own problems."""
    names = ["n_chains", "n_comm", "n_sense", "n_slots", "comm_weight", *["n_subcarriers"] * batch.wideband]
    snr_db = batch.snr_db if np.isscalar(batch.snr_db) else [float(batch.snr_db.min()), float(batch.snr_db.max())]
    return {**{name: getattr(batch, name) for name in names}, "snr_db": snr_db}


def versions() -> dict[str, str]:
    loaded = {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules}
    return {"isac_gym": __version__, "python": platform.python_version(), **loaded, "platform": platform.platform()}
