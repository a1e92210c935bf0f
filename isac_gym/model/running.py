"""Running a kernel on a batch of problems, with a short way for one small problem."""

import functools
import threading
from collections.abc import Callable

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.base.layout import Batch
from isac_gym._support.threads import run_chunks

Kernel = Callable[..., None]

_SMALL_COST = 100_000  # below this, allocating and looking at the arguments' types take a noticeable share
_MOST_KEPT = 16  # working memories of one thread
_direct = functools.cache(with_fixed_types)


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
    memories = _kept.memories
    key = memory_for, sizes, batch.channel.shape, batch.factors.shape, batch.stack
    memory = memories.get(key)
    if memory is None:
        if len(memories) >= _MOST_KEPT:
            memories.clear()
        memory = memories[key] = memory_for(batch, *sizes)
    _direct(kernel)(batch, 0, 1, memory, *arguments)
