"""Where chunks are computed: here, in worker processes that end with this one, or on a cluster."""

import ctypes
import dataclasses
import functools
import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from isac_gym.benchmark.chunks._checkpoint import Arrays

Work = Callable[[Any, int], Mapping[str, Any]]

_PR_SET_PDEATHSIG = 1
_POLL_SECONDS = 0.5


def run_all(
    calls: Iterator[tuple[Work, Any, int]], jobs: int, scheduler: str | None
) -> Generator[tuple[int, Arrays], None, None]:
    """Generate each chunk's start and arrays, as they finish."""
    if jobs == 1 and scheduler is None:
        for call in calls:
            yield run_chunk(*call)
        return

    import joblib

    first = next(calls)
    _check_sendable(first[0], "the work")
    calls = itertools.chain([first], calls)
    with _backend(jobs, scheduler):
        # No memory maps: they would be kept until the run ends, one for every chunk.
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(joblib.delayed(run_chunk)(*call) for call in calls)


def _check_sendable(value: Any, name: str) -> None:
    """Refuse what cannot be pickled, by the name of the innermost objective or entrant that holds it."""
    import cloudpickle

    try:
        cloudpickle.dumps(value)
    except Exception as error:
        held = [*value.args, *value.keywords.values()] if isinstance(value, functools.partial) else [value]
        held = list(vars(value).values()) if dataclasses.is_dataclass(value) else held
        for part in itertools.chain.from_iterable(each if isinstance(each, list | tuple) else [each] for each in held):
            if part is not value:
                _check_sendable(part, repr(part.name) if isinstance(getattr(part, "name", None), str) else name)
        raise ValueError(
            f"{name} cannot be sent to other processes ({error}); let it make such things when it is first called, "
            "or run with one job"
        ) from None


def run_chunk(work: Work, items: Any, start: int) -> tuple[int, Arrays]:
    """The chunk's start, and its results as checked arrays."""
    from threadpoolctl import threadpool_limits

    # The order of a threaded sum, and so its last bits, depends on the number of threads.
    with threadpool_limits(1):
        arrays = {name: np.asarray(value) for name, value in work(items, start).items()}
    for name, array in arrays.items():
        if array.dtype.hasobject or array.ndim == 0:
            raise ValueError(f"a chunk's result {name!r} must be an array of numbers or text with at least one axis")
    return start, arrays


@contextmanager
def _backend(jobs: int, scheduler: str | None) -> Iterator[None]:
    import joblib

    if scheduler is None:
        parent = os.getpid(), threading.current_thread() is threading.main_thread()
        with joblib.parallel_config(
            backend="loky", n_jobs=jobs, inner_max_num_threads=1, initializer=_end_with_parent, initargs=parent
        ):
            yield
    else:
        from isac_gym.benchmark.chunks._cluster import connect

        with connect(scheduler) as backend, joblib.parallel_config(backend=backend, n_jobs=-1):
            yield


def _end_with_parent(parent: int, from_main_thread: bool) -> None:
    """Runs in each new worker. A parent that is killed cannot stop its workers, so they have to notice."""
    # Linux ends even a worker that is stuck in compiled code, but as soon as the *thread* that started it ends.
    if sys.platform == "linux" and from_main_thread:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
