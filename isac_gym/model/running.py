"""Running a kernel on a batch of problems, with a short way for one small problem."""

import functools
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._support.threads import run_chunks

Kernel = Callable[..., None]
Guarding = Callable[[], AbstractContextManager[Guard]] | None  # lends a thread its guard; None without constraints

_SMALL_COST = 100_000  # below this, allocating and looking at the arguments' types take a noticeable share
_MOST_KEPT = 16  # working memories of one thread
_direct = functools.cache(with_fixed_types)
direct_with_guard = functools.cache(with_fixed_types)  # apart from that, since a guard and None are of different types


class _Kept(threading.local):
    def __init__(self) -> None:
        self.memories: dict[tuple[object, ...], object] = {}


_kept = _Kept()


def run_kernel(
    kernel: Kernel,
    memory_for: Callable[..., object],
    batch: Batch,
    cost: int,
    *arguments: object,
    count: int | None = None,
    sizes: tuple[int, ...] = (),
) -> None:
    """Call `kernel(batch, start, stop, memory_for(batch, *sizes), *arguments)` on `count` items of this `cost` each.

    The items are the problems, by default. The arguments must have the same types in every call: see
    `with_fixed_types`.
    """
    if count is None:
        count = len(batch.channel)
    if count != 1 or cost > _SMALL_COST:
        run_chunks(
            count,
            cost,
            lambda start, stop, memory: kernel(batch, start, stop, memory, *arguments),
            lambda: memory_for(batch, *sizes),
        )
        return
    _direct(kernel)(batch, 0, 1, _kept_memory(memory_for, batch, sizes), *arguments)


def run_guarded(
    kernel: Kernel,
    memory_for: Callable[..., object],
    batch: Batch,
    cost: int,
    guarding: Guarding,
    *arguments: object,
    sizes: tuple[int, ...] = (),
) -> None:
    """`run_kernel` for one whose last argument is a guard or None."""
    if guarding is None:
        run_kernel(kernel, memory_for, batch, cost, *arguments, None, sizes=sizes)
        return

    def work(start: int, stop: int, memory: object) -> None:
        with guarding() as guard:
            direct_with_guard(kernel)(batch, start, stop, memory, *arguments, guard)

    if len(batch.channel) == 1 and cost <= _SMALL_COST:
        work(0, 1, _kept_memory(memory_for, batch, sizes))
    else:
        run_chunks(len(batch.channel), cost, work, lambda: memory_for(batch, *sizes))


def _kept_memory(memory_for: Callable[..., object], batch: Batch, sizes: tuple[int, ...]) -> object:
    memories = _kept.memories
    key = memory_for, sizes, batch.channel.shape, batch.factors.shape, batch.stack
    memory = memories.get(key)
    if memory is None:
        if len(memories) >= _MOST_KEPT:
            memories.clear()
        memory = memories[key] = memory_for(batch, *sizes)
    return memory
