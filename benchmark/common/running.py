"""What evaluating every kind of task shares: the request, the run in chunks, and its results."""

import platform
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isac_gym import Problem, __version__
from isac_gym._support.threads import using_threads
from isac_gym.benchmark.chunks import digest, map_chunks
from isac_gym.benchmark.common.calls import Watch
from isac_gym.benchmark.common.entrants import Entrant
from isac_gym.benchmark.common.measures import Measures, read_measures
from isac_gym.benchmark.common.results import Failure
from isac_gym.objectives.stored import objective_to_json

Arrays = dict[str, np.ndarray]

_LIBRARIES = ("numpy", "numba", "gymnasium", "torch", "stable_baselines3", "sb3_contrib")


@dataclass(frozen=True)
class RunRequest:
    """The arguments of `evaluate` that are no part of the task."""

    n_problems: int | None
    seed: int
    time_limit: float | None
    numbers: Sequence[int] | np.ndarray | None
    description: str | None
    options: Mapping[str, Any]  # of `map_chunks`
    measures: Mapping[str, Any] | None = None

    def measures_for(self, example: Problem, summary: type) -> Measures:
        """The measures, checked against a problem like those to come and against the fields of a row."""
        return read_measures(self.measures, example, summary, by_value=self.options["scheduler"] is not None)


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs. A subclass is called as `map_chunks` calls its work."""

    entrants: Sequence[Entrant]
    # It tells this job from earlier ones in a process that is used again.
    token: str = field(default_factory=lambda: secrets.token_hex(8), kw_only=True)
    measures: Measures = field(default_factory=dict, kw_only=True)  # with any, a chunk has the array "measured"

    def __call__(self, items: Any, start: int) -> Arrays:
        raise NotImplementedError

    @contextmanager
    def watched(self) -> Iterator[Watch]:
        # On one thread, times compare between entrants, and between numbers of workers.
        with using_threads(1), Watch(self.token) as watch:
            yield watch


def run_job(
    job: Job, request: RunRequest, items: Any, size: int, settings: Mapping[str, Any], code: Mapping[str, object]
) -> tuple[Arrays, dict[str, Any]]:
    """The joined chunks, and the report's settings. A checkpoint knows those, every entrant's code, and this `code`."""
    settings = {**settings, "seed": request.seed, "time_limit": request.time_limit}
    if job.measures:
        settings["measures"] = {name: objective_to_json(each) for name, each in job.measures.items()}
        # With its position, which tells whose column of a chunk is whose.
        code = {**code, **{f"measure {i}, {name!r},": each for i, (name, each) in enumerate(job.measures.items())}}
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


def _versions() -> dict[str, str]:
    loaded = {name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules}
    return {"isac_gym": __version__, "python": platform.python_version(), **loaded, "platform": platform.platform()}
