"""What evaluating selectors and evaluating trackers share: the source's labels, the run in chunks, and its results."""

import dataclasses
import platform
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario, __version__
from isac_gym._support.checks import check_int
from isac_gym._support.threads import using_threads
from isac_gym.benchmark.chunks import digest, map_chunks
from isac_gym.benchmark.common.calls import Watch
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.results import Failure
from isac_gym.model.scenario import scenario_to_json

Arrays = dict[str, np.ndarray]

_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable_baselines3", "sb3_contrib")


@dataclass(frozen=True)
class Request:
    """The arguments of `evaluate` that mean the same for problems and for trajectories."""

    k: int | None
    n_problems: int | None
    seed: int
    time_limit: float | None
    numbers: Sequence[int] | np.ndarray | None
    description: str | None
    options: Mapping[str, Any]  # of `map_chunks`

    def own_k(self) -> int:
        if self.k is None:
            raise ValueError("give k, the number of RF chains to keep; only a suite has its own")
        return self.k

    def check_no_numbers(self, noun: str) -> None:
        """Drawn items are called by their numbers in their seed's sequence."""
        if self.numbers is not None:
            raise _bad_numbers(noun)

    def labels(self, n_items: int, noun: str) -> np.ndarray:
        """What the report calls each of the user's own items."""
        labels = np.arange(n_items) if self.numbers is None else np.array(self.numbers)
        if labels.shape != (n_items,) or labels.dtype.kind not in "iu":
            raise _bad_numbers(noun)
        return labels

    def how_many(self, usual: int, is_endless: bool) -> int:
        """Of a source's items. A scenario `is_endless`, and any other source has only its `usual` ones."""
        if self.n_problems is None:
            return usual
        return check_int("n_problems", self.n_problems, 1, None if is_endless else usual)


def _bad_numbers(noun: str) -> ValueError:
    return ValueError(f"numbers goes with problems= or trajectories=, and must hold one integer for each {noun}")


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. A subclass is called as `map_chunks` calls its work."""

    entrants: Sequence[Entrant]
    # It tells this job from earlier ones in a process that is used again.
    token: str = field(default_factory=lambda: secrets.token_hex(8), kw_only=True)

    def __call__(self, items: Any, start: int) -> Arrays:
        raise NotImplementedError

    @contextmanager
    def watched(self) -> Iterator[Watch]:
        # On one thread, times compare between entrants, and between numbers of workers.
        with using_threads(1), Watch(self.token) as watch:
            yield watch


def run_job(
    job: Job, request: Request, items: Any, size: int, settings: Mapping[str, Any], code: Mapping[str, object]
) -> tuple[Arrays, dict[str, Any]]:
    """The joined chunks, and the report's settings. A checkpoint knows those, every entrant's code, and this `code`."""
    settings = {**settings, "seed": request.seed, "time_limit": request.time_limit}
    names = list(dict.fromkeys(entrant.name for entrant in job.entrants))
    known = {**settings, "description": None, "selectors": names}
    if request.options["checkpoint"] is not None:
        known["selector"] = {
            f"{e.name!r}, run {e.run}": f"{e.about['source']} {digest(e.selector)}" for e in job.entrants
        }
        known |= {name: digest(value) for name, value in code.items()}
    arrays = map_chunks(job, items, chunk_size=size, settings=known, **request.options)
    return arrays, settings | {"description": request.description or settings["description"], "versions": _versions()}


def failure_arrays(messages: Sequence[Mapping[int, str]], start: int) -> Arrays:
    """For a chunk, from each entrant's messages by position in the chunk."""
    failures = [(column, start + i, text) for column, own in enumerate(messages) for i, text in own.items()]
    return {
        "failed": np.array([failure[:2] for failure in failures], dtype=int).reshape(-1, 2),
        "messages": np.array([failure[2] for failure in failures], dtype=str),
    }


def gather(
    name: str, entrants: Sequence[Entrant], arrays: Arrays, keys: Iterable[str], labels: np.ndarray
) -> dict[str, Any]:
    """The fields of one row's result: these arrays with its training seeds first, its runs and its failures."""
    columns = [i for i, entrant in enumerate(entrants) if entrant.name == name]
    failures = (
        Failure(name, entrants[column].run, int(labels[position]), str(message))
        for (column, position), message in zip(arrays["failed"], arrays["messages"], strict=True)
        if column in columns
    )
    return {
        **{key: np.ascontiguousarray(arrays[key][:, columns].swapaxes(0, 1)) for key in keys if key in arrays},
        "runs": tuple(entrants[column].about for column in columns),
        "failures": tuple(failures),
    }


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
    names = [each.name for each in dataclasses.fields(value)]
    changed = [name for name in names if getattr(value, name) != getattr(default, name)]
    return f"{type(value).__name__}({', '.join(f'{name}={getattr(value, name)!r}' for name in changed)})"


def shared_settings(batch: Problem) -> dict[str, Any]:
    """What a report says about the user's own problems."""
    names = ["n_chains", "n_comm", "n_sense", "n_slots", "comm_weight"]
    if batch.wideband:
        names.append("n_subcarriers")
    snr_db = batch.snr_db if np.isscalar(batch.snr_db) else [float(batch.snr_db.min()), float(batch.snr_db.max())]
    return {**{name: getattr(batch, name) for name in names}, "snr_db": snr_db}


def _versions() -> dict[str, str]:
    loaded = {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules}
    return {"isac_gym": __version__, "python": platform.python_version(), **loaded, "platform": platform.platform()}
