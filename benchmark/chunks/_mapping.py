"""`map_chunks`: cut a run into chunks, compute those that its checkpoint lacks, and join them."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym._support.checks import check_int
from isac_gym.benchmark.chunks._checkpoint import Arrays
from isac_gym.benchmark.chunks._resuming import resume
from isac_gym.benchmark.chunks._workers import Work, run_all, run_chunk

_CHUNK_BYTES = 2**25


def chunk_size(problems: Problem, most: int) -> int:
    """How many rows of a batch take about 32 MB, with the dense covariances that a selector may ask for.

    Checkpoints and the seeds of batched selectors go by chunk, so the result must never change.
    """
    n = problems.n_chains
    n_entries = (problems.n_sense + 1) * n * n + problems.n_subcarriers * problems.n_comm * n
    n_bytes = n_entries * np.dtype(complex).itemsize
    return max(1, min(most, _CHUNK_BYTES // (n_bytes * math.prod(problems.batch_shape[1:]))))


def map_chunks(
    work: Work,
    items: Any,
    *,
    chunk_size: int,
    settings: Mapping[str, Any],
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Arrays:
    """Call `work(items[start:start + chunk_size], start)` for every chunk, and join the results in order.

    The chunks depend on `chunk_size` alone and BLAS runs on one thread, so the results are the same for any number
    of workers. Only a few chunks of input exist at a time.

        def gains(scenario, numbers, start):
            problems = scenario.sample(len(numbers), seed=0, start=start)
            return {"gcs": gcs(problems, 8).objective}

        map_chunks(partial(gains, scenario), range(10_000), chunk_size=250, settings={"scenario": asdict(scenario)})

    A checkpoint holds run.json and one .npz file for each chunk, written atomically and without pickles. A damaged
    chunk is computed again. Problems are known by their sizes and by weighted sums, to 1e-10, so a run resumes on
    another CPU. A function of yours is known by its bytecode and the values that it names, so it needs the same minor
    version of Python, and a computed array among those values can differ between CPUs.

    A folder of an earlier release resumes with the baselines that were the default in that release. Where its hashes
    cannot be made again, stored chunks are checked or computed again instead, and must agree. It is refused if it never
    recorded a selector's code (in a file with a name from the standard library), or played traces that were cut to one
    length.

    Args:
        work: Returns named arrays of numbers or text, which are joined along their first axis. Every chunk returns
            the same names. It travels to the workers by cloudpickle, so closures are fine.
        items: `range(n)` when `work` makes its own input, or a `Problem` with one batch axis.
        chunk_size: Items in a chunk. Never derive it from `jobs`.
        settings: All else that the results depend on, as JSON values. A checkpoint refuses to resume if they differ;
            it also compares the items and `chunk_size`.
        jobs: Processes on this machine; -1 is one for each core.
        scheduler: Address of a Dask scheduler, such as "tcp://10.0.0.1:8786", to use instead.
        checkpoint: Folder that keeps finished chunks. The same call again computes only the missing ones.
        progress: Called with (items done, items in all), at the start and after every chunk.
    """
    total = len(items)
    if total == 0:
        raise ValueError("there is nothing to run: the number of problems is 0")
    chunk_size = check_int("chunk_size", chunk_size, 1)
    if check_int("jobs", jobs, -1) == 0:
        raise ValueError("jobs=0 runs nothing; give a number of processes, or -1 for one on each core")
    if scheduler is not None and jobs != 1:
        raise ValueError(f"jobs={jobs} and a scheduler were both given; a cluster's own workers set the parallelism")

    def call(start: int) -> tuple[Work, Any, int]:
        return work, items[start : start + chunk_size], start

    starts = range(0, total, chunk_size)
    store = None
    finished: dict[int, Arrays] = {}
    if checkpoint is not None:
        store, finished = resume(checkpoint, settings, items, chunk_size, lambda start: run_chunk(*call(start))[1])
    missing = [start for start in starts if start not in finished]
    done = sum(min(chunk_size, total - start) for start in finished)
    if progress:
        progress(done, total)

    if missing:
        with closing(run_all(map(call, missing), jobs, scheduler)) as results:
            for start, arrays in results:
                if store:
                    store.write(start, arrays)
                finished[start] = arrays
                done += min(chunk_size, total - start)
                if progress:
                    progress(done, total)
    return _join([finished[start] for start in starts])


def _join(chunks: list[Arrays]) -> Arrays:
    names = list(chunks[0])
    for chunk in chunks:
        if set(chunk) != set(names):
            raise ValueError(f"every chunk must return the same names, but one has {names} and another {list(chunk)}")
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in names}
