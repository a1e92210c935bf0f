"""Local search on a problem's dense blocks: the best exchange, until none gains.

The `KeptSet` numbers the chains by `columns`, which puts those of the first set in front, so that it begins quickly.
"""

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import Pointer, lanes, triangle
from isac_gym._kernels.base.layout import Batch, Scratch, aligned, scratch_for
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import hold, may_exchange
from isac_gym._kernels.dense.blocks import assemble_all
from isac_gym._kernels.dense.hermitian import entry
from isac_gym._kernels.exchanges.kept_set import (
    KeptSet,
    add,
    drop,
    exchange_gains,
    kept_set_in,
    kept_set_size,
    value_of,
)
from isac_gym._support.types import Array


@inlined
def _read_row(s: KeptSet, blocks: Pointer, chain: int, columns: Array) -> None:
    for t in range(s.stack.n_tiles):
        tile = blocks + t * triangle(s.n)
        for other in range(s.n):
            s.row[t * s.n + columns[other]] = entry(tile, chain, other)


@routine
def _begin(s: KeptSet, blocks: Pointer, kept: Array, columns: Array) -> None:
    k = len(s.chains)
    n_kept = 0
    for chain in range(s.n):
        columns[chain] = n_kept if kept[chain] else k + chain - n_kept
        n_kept += kept[chain]
        for t in range(s.stack.n_tiles):
            s.residuals[t * s.n + columns[chain]] = blocks[t * triangle(s.n) + triangle(chain) + chain]
    for chain in range(s.n):
        if kept[chain]:
            _read_row(s, blocks, chain, columns)
            add(s, columns[chain], columns[chain], k)


@routine
def _best_exchange(
    s: KeptSet, kept: Array, columns: Array, scratch: Scratch, tolerance: float, guard: Guard | None
) -> tuple[int, int, int]:
    """The chain that leaves, its place and the chain that enters; or -1. Of those that tie, the lowest chains move."""
    gains = scratch.values
    outside = scratch.removed
    count = 0
    for chain in range(s.n):
        outside[count] = columns[chain]
        count += not kept[chain]
    best = 0.0
    found = -1, -1, -1
    if guard is not None:
        hold(guard, kept, 1)
    for leaving in range(s.n):
        if kept[leaving]:
            place = 0
            while s.chains[place] != columns[leaving]:
                place += 1
            exchange_gains(gains, s, place, outside[:count])
            for entering in range(s.n):
                is_better = not kept[entering] and gains[columns[entering]] > best + tolerance
                if is_better and (guard is None or may_exchange(guard, leaving, entering)):
                    best = gains[columns[entering]]
                    found = leaving, place, entering
    return found


@routine
def improve(s: KeptSet, blocks: Pointer, kept: Array, scratch: Scratch, tolerance: float, guard: Guard | None) -> float:
    """Improve the mask `kept` in place, and return the objective. Uses the scratch's lists, except for `rows`."""
    k = len(s.chains)
    columns = scratch.chains
    _begin(s, blocks, kept, columns)
    value = value_of(s)
    while True:
        leaving, place, entering = _best_exchange(s, kept, columns, scratch, tolerance, guard)
        if leaving < 0:
            return value
        drop(s, k, place)
        _read_row(s, blocks, entering, columns)
        add(s, k - 1, columns[entering], 0)
        reached = value_of(s)
        if reached <= value:  # the gain was rounding; going on could cycle
            return value
        value = reached
        kept[leaving], kept[entering] = 0, 1


def memory_for(batch: Batch, k: int) -> tuple[Scratch, Array]:
    """A scratch, and the values of a `KeptSet`."""
    return scratch_for(batch), aligned(kept_set_size(batch.channel.shape[3], k, batch.stack.n_tiles))


@kernel
def local_search(
    batch: Batch, start: int, stop: int, memory: tuple[Scratch, Array], k: int, kept: Array, guard: Guard | None
) -> None:
    """Improve each problem's mask `kept` of k chains."""
    scratch, values = memory
    blocks = lanes(scratch.blocks)
    s = kept_set_in(lanes(values), scratch.rows[:k], kept.shape[1], batch.stack)
    for b in range(start, stop):
        improve(s, blocks, kept[b], scratch, assemble_all(blocks, batch, b, scratch), guard)
