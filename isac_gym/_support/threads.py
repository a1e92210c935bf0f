"""Running a kernel over a batch, in chunks and on several threads."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from isac_gym._support.checks import check_int

Memory = TypeVar("Memory")

_CHUNK_COST = 2_000_000  # in SIMD multiply-adds: a few milliseconds, so that Ctrl-C is seen at once
_SLOW_COST = 100_000_000  # past this, one item would keep the main thread from Ctrl-C for too long


def _default_threads() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdecimal() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_n_threads = _default_threads()


def set_num_threads(n: int) -> int:
    """Set the threads that large batches use, and return the previous number. Results do not depend on it.

    The default is OMP_NUM_THREADS if that is set, and otherwise every available core.
    """
    global _n_threads
    previous = _n_threads
    _n_threads = check_int("n", n, 1, 4096)
    return previous


@contextmanager
def using_threads(n: int) -> Iterator[None]:
    """`set_num_threads` for a block. NumPy's own threads are not touched."""
    previous = set_num_threads(n)
    try:
        yield
    finally:
        set_num_threads(previous)


def run_chunks(
    count: int,
    cost: int,
    work: Callable[[int, int, Memory], object],
    scratch: Callable[[], Memory],
    cancel: threading.Event | None = None,
    share: int = 1,
) -> None:
    """Call `work(start, stop, memory)` on chunks that cover `count` items of about `cost` each.

    Each thread gets its own `scratch()`. `cancel` is set on an error or Ctrl-C, for long-running work to look at.
    `share` such calls run at once, and divide the threads.
    """
    size = max(1, _CHUNK_COST // max(cost, 1))
    slow = cost > _SLOW_COST
    if count <= size and not slow:
        work(0, count, scratch())
        return
    starts = iter(range(0, count, size))
    lock = threading.Lock()
    stopped = cancel or threading.Event()
    failures: list[Exception] = []

    def drain() -> None:
        try:
            memory = scratch()
            while not stopped.is_set():
                with lock:
                    start = next(starts, None)
                if start is None:
                    return
                work(start, min(start + size, count), memory)
        except Exception as failure:
            failures.append(failure)
            stopped.set()

    # Not a pool: one kept would not survive a fork, and closing one would make Ctrl-C wait for a slow kernel.
    n_workers = min(max(1, _n_threads // share), -(-count // size))
    helpers = [threading.Thread(target=drain, daemon=True) for _ in range(n_workers if slow else n_workers - 1)]
    try:
        for helper in helpers:
            helper.start()
        if not slow:
            drain()
        for helper in helpers:
            while helper.is_alive():
                helper.join(0.1)
    finally:
        stopped.set()
    if failures:
        raise failures[0]
