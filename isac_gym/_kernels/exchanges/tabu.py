"""Tabu search on the gains of exchanges, with restarts.

A walk always makes the best exchange that is allowed, even at a loss. A chain that has just moved may not move back
for a random number of steps, unless that gives the walk's best set. A walk ends when it has long found nothing better.
The next starts from a random set, or from the best set moved along the array by a random number of places: on a line,
sets with the same spacings are about equally good, but no short series of exchanges leads from one to another.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import Lanes, Pointer, lanes, minus_product, spread, triangle
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, Stack, aligned, packed_size
from isac_gym._kernels.base.sampling import CHOICE, uniforms
from isac_gym._kernels.dense.blocks import assemble
from isac_gym._kernels.dense.hermitian import entry
from isac_gym._kernels.exchanges.kept_set import KeptSet, add, drop, exchange_gains, new_kept_set, value_of
from isac_gym._kernels.low_rank.factors import Workspace, form_in, load, rank_of, workspace_for
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array

# Chosen on 8 of 44 and of 256 antennas, where a wide range of values did about equally well.
_PATIENCE = 30  # steps without a better set, after which a walk ends
_CHAINS_PER_STEP_OUT = 2  # a chain that leaves stays out for up to (N - k) / 2 steps
_STEPS_IN = 3  # one that enters stays for fewer than this
_SHIFTED_SHARE = 0.7  # of the restarts


class Walker(NamedTuple):
    """Working memory for one problem at a time."""

    kept: KeptSet
    space: Workspace  # the blocks in low-rank form, if there are no dense ones
    blocks: Array
    column: Array
    chains: Array  # all of them, and later those that may be chosen
    free_at: Array  # (chain): the step from which it may move again
    outside: Array  # (chain): whether it may enter at all
    start: Array  # (k,): the set that the next walk starts from
    gains: Array


def new_walker(batch: Batch, k: int, low_rank: bool) -> Walker:
    _, _, n_comm, n = batch.channel.shape
    n_tiles = batch.stack.n_tiles
    size = 0 if low_rank else n_tiles * packed_size(n)
    check_bytes(f"the tabu search for {k} of {n} chains", VALUE_BYTES * (size + 2 * n_tiles * k * n))
    forms = workspace_for(batch, n if low_rank else 1), aligned(size + 1)[:size], aligned(max(2 * n, n_comm))
    lists = *np.empty((2, n), np.int64), np.empty(n, bool), np.empty(k, np.int64), np.empty(n)
    return Walker(new_kept_set(n, k, n_tiles), *forms, *lists)


@inlined
def _product(u: Pointer, v: Pointer, rank: int) -> Lanes:
    """Σ u conj(v)."""
    negative = spread(0j)
    for r in range(rank):
        negative = minus_product(negative, u[r], v[r])
    return spread(0j) - negative


@routine
def _read_entries(out: Pointer, w: Walker, chain: int, stack: Stack) -> None:
    """out[tile, c] = the blocks' entries [chain, c], or with a chain of -1, [c, c]."""
    n, form = len(w.gains), form_in(w.space, stack)
    vectors, size = form.vectors, form.ranks.vector_size
    for t in range(stack.n_tiles):
        rank = rank_of(form, t)
        for c in range(n):
            i = c if chain < 0 else chain
            if len(w.blocks):
                out[c] = entry(lanes(w.blocks) + t * triangle(n), i, c)
            else:
                out[c] = _product(vectors + i * size, vectors + c * size, rank) + spread(1 + 0j if i == c else 0j)
        out, vectors = out + n, vectors + rank


@routine
def _enter(w: Walker, place: int, chain: int, stack: Stack) -> None:
    _read_entries(lanes(w.kept.row), w, chain, stack)
    add(w.kept, place, chain)
    w.outside[chain] = False


@routine
def _best_exchange(w: Walker, step: int, aspiration: float, stack: Stack) -> tuple[int, int]:
    """The place and the chain of the best exchange that is allowed, or that gains more than `aspiration`."""
    best, found = -np.inf, (-1, -1)
    for place in range(len(w.start)):
        exchange_gains(w.gains, w.kept, place, stack)
        free = w.free_at[w.kept.chains[place]] <= step
        for c in range(len(w.gains)):
            if w.gains[c] > best and w.outside[c] and ((free and w.free_at[c] <= step) or w.gains[c] > aspiration):
                best, found = w.gains[c], (place, c)
    return found


@routine
def _choose_start(w: Walker, count: int, best: Array, seed: int, step: int) -> None:
    """Among the first `count` of `w.chains`."""
    key, k = (seed, 0, step), len(best)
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
def _search(
    w: Walker, allowed: Array, best: Array, effort: int, seed: int, tolerance: float, stack: Stack, halt: Array
) -> None:
    """Improve the set `best` with `effort` steps. An exchange is one step, and so is a restart."""
    k, count, step, record = len(best), 0, 0, -np.inf
    for c in range(len(allowed)):
        if allowed[c]:
            w.chains[count] = c
            count += 1
    for i in range(k):
        w.start[i] = best[i]
    steps_out = max(2, (count - k) // _CHAINS_PER_STEP_OUT)
    while step <= effort and count > k and not halt[0]:
        for c in range(len(allowed)):
            w.outside[c], w.free_at[c] = allowed[c], 0
        _read_entries(lanes(w.kept.residuals), w, np.int64(-1), stack)
        for i in range(k):
            _enter(w, i, w.start[i], stack)
        peak, peak_step = -np.inf, step
        while True:
            value = value_of(w.kept, stack)
            if value > peak + tolerance:
                peak, peak_step = value, step
            if value > record + tolerance:
                record = value
                for i in range(k):
                    best[i] = w.kept.chains[i]
            step += 1
            if step > effort or step - peak_step > _PATIENCE:
                break
            place, chain = _best_exchange(w, step, peak + tolerance - value, stack)
            if place < 0:
                break
            leaving, (u, v) = w.kept.chains[place], uniforms((seed, 0, step), CHOICE, 0)
            drop(w.kept, k, place)
            _enter(w, k - 1, chain, stack)
            w.outside[leaving] = True
            w.free_at[leaving], w.free_at[chain] = step + 2 + int(u * steps_out), step + 1 + int(v * _STEPS_IN)
        _choose_start(w, count, best, seed, step)


@kernel
def tabu_search(
    batch: Batch, start: int, stop: int, w: Walker, allowed: Array, sets: Array, effort: int, seed: int, halt: Array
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
        _search(w, allowed[b], sets[b], effort, seed, tolerance, batch.stack, halt)
