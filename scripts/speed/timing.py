"""Timing two implementations in one run."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.types import Array, ArrayLike


@dataclass(frozen=True)
class Timing:
    """Median seconds for one `unit` of work."""

    work: str
    unit: str
    ours: float
    baseline: float

    @property
    def ratio(self) -> float:
        return self.baseline / self.ours


def race(rounds: int, *runs: Callable[[], Any]) -> tuple[list[float], list[Any]]:
    """Median times, and the answers. After a warm-up the runs take turns, so that drift touches all alike."""
    answers = [run() for run in runs]
    times = [[0.0] * rounds for _ in runs]
    for i in range(rounds):
        for own, run in zip(times, runs, strict=True):
            start = time.perf_counter()
            run()
            own[i] = time.perf_counter() - start
    return [statistics.median(own) for own in times], answers


def traced_peak(run: Callable[[], Any]) -> int:
    """The most bytes that it holds at once. Kernels allocate nothing of their own, so tracemalloc sees all."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def require_same(work: str, ours: Array, theirs: ArrayLike) -> None:
    if not np.array_equal(ours, theirs):
        raise RuntimeError(f"{work} and its NumPy version chose different chains, so their times do not compare")
