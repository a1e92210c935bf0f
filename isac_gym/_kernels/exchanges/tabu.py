"""Tabu search on the gains of exchanges, with restarts.

A walk always makes the best exchange that is allowed, even at a loss. A chain that has just moved may not move back
for a random number of steps, unless that gives the walk's best set. A walk ends when it has long found nothing better.
The next starts from a random set, or from the best set moved along the array by a random number of places: on a line,
sets with the same spacings are about equally good, but no short series of exchanges leads from one to another.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import Pointer, lanes, spread, triangle
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, BlockStack, aligned, packed_size
from isac_gym._kernels.base.sampling import CHOICE, uniforms
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import count_held, may_exchange
from isac_gym._kernels.constraints.sets import pick
from isac_gym._kernels.dense.blocks import assemble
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
from isac_gym._kernels.low_rank.factors import Workspace, form_in, load, rank_of, workspace_for
from isac_gym._kernels.low_rank.roots import minus_inner
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array

# Chosen on 8 of 44 and of 256 antennas, where a wide range of values did about equally well.
_PATIENCE = 30  # steps without a better set, after which a walk ends
_CHAINS_PER_STEP_OUT = 2  # a chain that leaves stays out for up to (N - k) / 2 steps
_STEPS_IN = 3  # one that enters stays for fewer than this
_SHIFTED_SHARE = 0.7  # of the restarts


class Walker(NamedTuple):
    """Working memory for one problem at a time."""

    kept_values: Array  # the memory of a `KeptSet`
    kept_chains: Array
    space: Workspace  # the blocks in low-rank form, if there are no dense ones
    blocks: Array
    column: Array
    chains: Array  # all of them, and later those that may be chosen
    free_at: Array  # (chain): the step from which it may move again
    outside: Array  # (chain): whether it may enter at all
    entering: Array  # a list of those that may
    start: Array  # (k,): the set that the next walk starts from
    gains: Array


def new_walker(batch: Batch, k: int, low_rank: bool) -> Walker:
    _, _, n_comm, n = batch.channel.shape
    n_tiles = batch.stack.n_tiles
    size = 0 if low_rank else n_tiles * packed_size(n)
    check_bytes(f"the tabu search for {k} of {n} chains", VALUE_BYTES * (size + 2 * n_tiles * k * n))
    return Walker(
        kept_values=aligned(kept_set_size(n, k, n_tiles)),
        kept_chains=np.empty(k, np.int64),
        space=workspace_for(batch, n if low_rank else 1),
        blocks=aligned(size + 1)[:size],
        column=aligned(max(2 * n, n_comm)),
        chains=np.empty(n, np.int64),
        free_at=np.empty(n, np.int64),
        outside=np.empty(n, bool),
        entering=np.empty(n, np.int64),
        start=np.empty(k, np.int64),
        gains=np.empty(n),
    )


@routine
def _read_entries(out: Pointer, w: Walker, chain: int, stack: BlockStack) -> None:
    """out[tile, c] = the blocks' entries [chain, c], or with a chain of -1, [c, c]."""
    n = len(w.gains)
    form = form_in(w.space, stack)
    vectors = form.vectors
    size = form.ranks.vector_size
    for t in range(stack.n_tiles):
        rank = rank_of(form, t)
        for c in range(n):
            i = c if chain < 0 else chain
            if len(w.blocks):
                out[c] = entry(lanes(w.blocks) + t * triangle(n), i, c)
            else:
                out[c] = spread(1 + 0j if i == c else 0j) - minus_inner(vectors + i * size, vectors + c * size, rank)
        out += n
        vectors += rank


@routine
def _enter(w: Walker, kept: KeptSet, place: int, chain: int) -> None:
    _read_entries(kept.row, w, chain, kept.stack)
    add(kept, place, chain, 0)
    w.outside[chain] = False


@routine
def _best_exchange(w: Walker, kept: KeptSet, step: int, aspiration: float, guard: Guard | None) -> tuple[int, int]:
    """The place and the chain of the best exchange that is allowed, or that gains more than `aspiration`."""
    best = -np.inf
    found = -1, -1
    count = 0
    for c in range(len(w.outside)):
        w.entering[count] = c
        count += w.outside[c]
    entering = w.entering[:count]
    if guard is not None:
        for place in range(len(w.start)):
            guard.held[place] = kept.chains[place]
        count_held(guard)
    for place in range(len(w.start)):
        exchange_gains(w.gains, kept, place, entering)
        free = w.free_at[kept.chains[place]] <= step
        for c in entering:
            is_better = w.gains[c] > best and ((free and w.free_at[c] <= step) or w.gains[c] > aspiration)
            if is_better and (guard is None or may_exchange(guard, kept.chains[place], c)):
                best = w.gains[c]
                found = (place, c)
    return found


@routine
def _choose_start(w: Walker, count: int, best: Array, seed: int, step: int) -> None:
    """Among the first `count` of `w.chains`."""
    key = (seed, 0, step)
    k = len(best)
    kind, offset = uniforms(key, CHOICE, 1)
    taken = 0
    for i in range(count):
        if kind < _SHIFTED_SHARE:
            for chain in best:
                if chain == w.chains[i]:
                    w.start[taken] = w.chains[(i + 1 + int(offset * (count - 1))) % count]
                    taken += 1
        elif uniforms(key, CHOICE, 2 + i)[0] * (count - i) < k - taken:
            w.start[taken] = w.chains[i]
            taken += 1


@routine
def _mend_start(w: Walker, allowed: Array, best: Array, seed: int, step: int, guard: Guard) -> None:
    """Keep as much of the start as an allowed set can, and fill up with random chains."""
    wishes = w.entering
    for i in range(len(wishes)):
        wishes[i] = w.start[i] if i < len(best) else int(len(wishes) * uniforms((seed, 0, step), CHOICE, 2 + i)[1])
    for i in range(len(best)):
        w.start[i] = best[i]  # stays if the search gives up
    pick(guard, wishes, allowed, w.start)


@routine
def _search(
    w: Walker,
    allowed: Array,
    best: Array,
    effort: int,
    seed: int,
    tolerance: float,
    stack: BlockStack,
    halt: Array,
    guard: Guard | None,
) -> None:
    """Improve the set `best` with `effort` steps. An exchange is one step, and so is a restart."""
    kept = kept_set_in(lanes(w.kept_values), w.kept_chains, len(w.gains), stack)
    k = len(best)
    count = 0
    step = 0
    record = -np.inf
    for c in range(len(allowed)):
        if allowed[c]:
            w.chains[count] = c
            count += 1
    for i in range(k):
        w.start[i] = best[i]
    steps_out = max(2, (count - k) // _CHAINS_PER_STEP_OUT)
    while step <= effort and count > k and not halt[0]:
        for c in range(len(allowed)):
            w.outside[c] = allowed[c]
            w.free_at[c] = 0
        _read_entries(kept.residuals, w, -1, stack)
        for i in range(k):
            _enter(w, kept, i, w.start[i])
        peak = -np.inf
        peak_step = step
        while True:
            value = value_of(kept)
            if value > peak + tolerance:
                peak = value
                peak_step = step
            if value > record + tolerance:
                record = value
                for i in range(k):
                    best[i] = kept.chains[i]
            step += 1
            if step > effort or step - peak_step > _PATIENCE:
                break
            place, chain = _best_exchange(w, kept, step, peak + tolerance - value, guard)
            if place < 0:
                break
            leaving = kept.chains[place]
            u, v = uniforms((seed, 0, step), CHOICE, 0)
            drop(kept, k, place)
            _enter(w, kept, k - 1, chain)
            w.outside[leaving] = True
            w.free_at[leaving], w.free_at[chain] = step + 2 + int(u * steps_out), step + 1 + int(v * _STEPS_IN)
        _choose_start(w, count, best, seed, step)
        if guard is not None:
            _mend_start(w, allowed, best, seed, step, guard)


@kernel
def tabu_search(
    batch: Batch,
    start: int,
    stop: int,
    w: Walker,
    allowed: Array,
    sets: Array,
    effort: int,
    seed: int,
    halt: Array,
    guard: Guard | None,
) -> None:
    """Improve sets[b] among the chains allowed[b]. Returns early once another thread sets halt[0]."""
    n = len(w.gains)
    for b in range(start, stop):
        for c in range(n):
            w.chains[c] = c
        if len(w.blocks):
            tolerance = assemble(lanes(w.blocks), batch, b, w.chains, n, lanes(w.column))
        else:
            tolerance = load(form_in(w.space, batch.stack), batch, b, w.chains, n)
        _search(w, allowed[b], sets[b], effort, seed, tolerance, batch.stack, halt, guard)
