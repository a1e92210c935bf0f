"""Branch and bound.

Level d of the search has kept d chains, F, and has live candidates, C. It keeps the candidate with the largest term by
going down a level, and on return drops it. Three bounds hold for every way to keep r more:

    f(F) + the r largest gains                         from the blocks conditioned on F
    f(F) + a constant + the r largest spectral terms   from the same blocks; see `spectral`
    f(F ∪ C) - the |C| - r smallest contributions      from the inverses of those, over C

A level's terms are the gains until the spectral bound proves tighter there. Dropping a chain changes no term, so either
bound then costs a sum. A child's matrices are formed only once its diagonal has failed to prune it, and only for the
candidates that survive. The inverses are formed only where few chains are left to drop. The stack is explicit, so that
the search can pause for Ctrl-C and time limits, and its open levels can be handed to other threads.

Under structural constraints, a level's candidates are those that may still join, and the first two bounds take their
terms only as the quotas and the spacing allow. The search must then have all chains, so that their numbers are its own.
"""

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import abs2, as_complex, lanes, log2, real, splat, spread, total, triangle
from isac_gym._kernels.base.layout import Batch, BlockStack, Scratch
from isac_gym._kernels.base.weighing import ends_run, mix, tally, weigh
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.search import admits, choose, open_quotas
from isac_gym._kernels.dense.blocks import EPSILON, assemble, oracle_tolerance
from isac_gym._kernels.dense.greedy import pivot_greedily
from isac_gym._kernels.dense.hermitian import eliminate, entry, invert, restrict, scores
from isac_gym._kernels.exact.bounds import (
    contribution_bound,
    live_rows,
    mark,
    sort,
    spectral_is_due,
    sum_bound,
    try_spectral,
)
from isac_gym._kernels.exact.state import SLICE, Answers, Search
from isac_gym._kernels.exchanges.kept_set import kept_set_in
from isac_gym._kernels.exchanges.local_search import improve
from isac_gym._support.types import Array

_DROPS_PER_KEEP = 2  # the contributions rarely prune where more than this is left to drop for each chain to keep
_DROPS_PER_KEEP_UNDER_SPECTRAL = 1
_LEAST_DAMPING = 1e-4  # more loosens the spectral bound, and less does not tighten it


@routine
def _precedes(s: Search, depth: int, candidates: Array, count: int, needed: int) -> bool:
    """Whether the kept chains and the lowest `needed` candidates come before the best set in lexicographic order.

    Leaves that set in `s.marks`.
    """
    mark(s.marks, candidates, count)
    for c in range(len(s.marks)):
        s.marks[c] &= needed > 0
        needed -= s.marks[c]
    for d in range(depth):
        s.marks[s.levels[d].kept] = 1
    for c in range(len(s.marks)):
        if s.marks[c] != s.best[c]:
            return s.marks[c] == 1
    return False


@routine
def _offer(s: Search, depth: int, chains: Array, count: int, value: float) -> None:
    status = s.status[0]
    if _precedes(s, depth, chains, count, count) or value > status.best + status.tolerance:
        status.best = max(status.best, value)
        for c in range(len(s.best)):
            s.best[c] = s.marks[c]


@inlined
def _finish(s: Search, depth: int) -> None:
    """Try each candidate as the last chain."""
    level = s.levels[depth]
    live = s.live[depth]
    status = s.status[0]
    for i in range(level.n_live):
        value = level.value + s.terms[depth, live[i]]
        if value >= status.best - status.tolerance:
            _offer(s, depth, live[i:], 1, value)


@inlined
def _score_child(s: Search, depth: int, chain: int, stack: BlockStack, guard: Guard | None) -> None:
    """Move a candidate from this level into a new one below, and find the others' gains there."""
    level = s.levels[depth]
    child = s.levels[depth + 1]
    a = lanes(s.conditioned) + level.offset
    size = triangle(level.n_rows)
    pivot = s.row[depth, chain]
    live = s.live[depth]
    below = s.live[depth + 1]
    gains = s.terms[depth + 1]
    scales = lanes(s.work)
    sums = spread(0j)
    product = splat(1.0)
    for t in range(stack.n_tiles):
        diagonal = real(a[t * size + triangle(pivot) + pivot])
        scales[t] = as_complex(splat(1.0) / diagonal)
        product = product * diagonal
        if ends_run(t, stack):
            sums = tally(sums, log2(product), t, stack)
            product = splat(1.0)
    child.value = child.base = level.value + weigh(sums, stack)
    if guard is not None:
        choose(guard, depth, chain)
    count = n_others = 0
    for i in range(level.n_live):
        c = live[n_others] = live[i]
        n_others += c != chain
        if c != chain and (guard is None or admits(guard, depth + 1, c)):
            row = s.row[depth, c]
            sums = spread(0j)
            for t in range(stack.n_tiles):
                tile = a + t * size
                product *= real(tile[triangle(row) + row]) - abs2(entry(tile, row, pivot)) * real(scales[t])
                if ends_run(t, stack):
                    sums = tally(sums, log2(product), t, stack)
                    product = splat(1.0)
            below[count] = c
            gains[c] = weigh(sums, stack)
            count += 1
    level.n_live = n_others
    child.n_live = child.next_try = count
    level.kept = chain
    child.bound = level.bound
    child.spectral = False
    child.under_spectral = level.under_spectral


@inlined
def _form_child(s: Search, depth: int, stack: BlockStack) -> None:
    """The blocks of the level below, and its inverses if this one has them."""
    level = s.levels[depth]
    child = s.levels[depth + 1]
    a = lanes(s.conditioned) + level.offset
    m = level.n_rows
    x = lanes(s.inverses)
    live_rows(s, depth + 1, depth, s.chains)
    child.n_rows = child.n_live
    child.offset = level.offset + stack.n_tiles * triangle(m)
    out = lanes(s.conditioned) + child.offset
    eliminate(out, a, m, s.row[depth, level.kept], s.rows, child.n_rows, stack, lanes(s.work), a)
    for i in range(child.n_rows):
        s.row[depth + 1, s.chains[i]] = i
    # The inverse of a Schur complement is a submatrix of the inverse.
    child.inverse_offset = level.inverse_offset + stack.n_tiles * triangle(level.n_inverse)
    child.whole = level.whole
    child.n_inverse = 0
    for i in range(level.n_inverse):
        if s.inverse_rows[depth, i] != level.kept:
            s.rows[child.n_inverse] = i
            s.inverse_rows[depth + 1, child.n_inverse] = s.inverse_rows[depth, i]
            child.n_inverse += 1
    restrict(x + child.inverse_offset, x + level.inverse_offset, level.n_inverse, s.rows, child.n_inverse, stack)


@routine
def _keep(s: Search, depth: int, chain: int, needed: int, stack: BlockStack, guard: Guard | None) -> bool:
    """Branch on keeping a candidate. Returns whether the level below needs searching."""
    _score_child(s, depth, chain, stack, guard)
    if needed == 2:
        _finish(s, depth + 1)
        return False
    sort(s.live[depth + 1], s.levels[depth + 1].n_live, s.terms[depth + 1])
    if sum_bound(s, depth + 1, needed - 1, guard) < s.status[0].best - s.status[0].tolerance:
        return False
    _form_child(s, depth, stack)
    return True


@inlined
def _advance(s: Search, depth: int, needed: int, stack: BlockStack, guard: Guard | None) -> int:
    """Take one branch of a level, and return the level to go on with."""
    level = s.levels[depth]
    status = s.status[0]
    forced = -1
    floor = status.best - status.tolerance
    bound = sum_bound(s, depth, needed, guard)
    if min(level.bound, bound) < floor:
        return depth - 1
    if needed == 1:
        _finish(s, depth)
        return depth - 1
    most_drops = (_DROPS_PER_KEEP_UNDER_SPECTRAL if level.under_spectral else _DROPS_PER_KEEP) * needed
    if needed > 2 and level.n_live - needed <= most_drops:
        second, forced = contribution_bound(s, depth, needed, stack)
        if level.n_live == needed and second >= floor:  # a guard's bound has shown that they are an allowed set
            _offer(s, depth, s.live[depth], needed, second)
        if level.n_live == needed or second < floor:
            return depth - 1
        bound = min(bound, second)
    level.bound = min(level.bound, bound)
    tied = level.bound <= status.best + status.tolerance
    if tied and not _precedes(s, depth, s.live[depth], level.n_live, needed):
        return depth - 1
    if forced < 0 and spectral_is_due(s, depth, needed) and try_spectral(s, depth, needed, bound, stack, guard):
        return depth
    descend = _keep(s, depth, s.live[depth, 0] if forced < 0 else forced, needed, stack, guard)
    if forced >= 0:
        level.n_live = 0
    return depth + descend


@routine
def _assemble_root(s: Search, b: int, remaining: Array, k: int, batch: Batch, scratch: Scratch) -> None:
    status = s.status[0]
    stack = batch.stack
    a = lanes(s.conditioned)
    m = 0
    for j in range(len(remaining)):
        if remaining[j]:
            s.names[m] = j
            s.row[0, m] = m
            m += 1
    status.rounding = assemble(a, batch, b, s.names, m, lanes(scratch.column))
    status.tolerance = oracle_tolerance(status.rounding)
    status.assembled = b
    s.levels[0].n_rows = m
    status.rank = batch.channel.shape[2] if stack.weight == 1 and stack.n_subcarriers == 1 else k
    largest = 0.0
    for t in range(stack.n_tiles):
        for i in range(m):
            largest = max(largest, total(real(a[t * triangle(m) + triangle(i) + i])))
    status.damping = max(_LEAST_DAMPING, 8 * k * EPSILON * largest)


@routine
def _first_set(s: Search, k: int, batch: Batch, scratch: Scratch) -> None:
    """The best set so far, by GCS or greedy addition. Leaves the root its inverses, if it needs them."""
    status = s.status[0]
    root = s.levels[0]
    stack = batch.stack
    a = lanes(s.conditioned)
    x = lanes(s.inverses)
    m = root.n_rows
    few_drops = m - k <= _DROPS_PER_KEEP * k
    backward = few_drops or m <= status.most_for_gcs
    if backward:
        comm, sense = invert(x, a, m, stack, lanes(scratch.column))
        root.whole = mix(stack.weight, comm, sense)
        root.n_inverse = m * few_drops
    restrict(lanes(scratch.blocks), x if backward else a, m, s.row[0], m, stack)
    for j in range(len(s.best)):
        s.best[j] = backward and j < m
        s.inverse_rows[0, j] = scratch.chains[j] = j
    pivots = s.rows[: m - k if backward else k]
    pivot_greedily(lanes(scratch.blocks), m, pivots, batch, -1, status.tolerance, scratch, None)
    for j in pivots:
        s.best[j] = not backward


@routine
def _open_root(s: Search, stack: BlockStack, guard: Guard | None) -> None:
    """With the given chains as its candidates, or else with all."""
    status, root = s.status[0], s.levels[0]
    if guard is not None:
        open_quotas(guard)
    root.n_live = 0
    for i in range(status.n_given if status.n_given else root.n_rows):
        chain = s.live[0, root.n_live] = s.given[i] if status.n_given else i
        root.n_live += guard is None or admits(guard, 0, chain)
    root.next_try = root.n_live
    scores(s.terms[0], lanes(s.conditioned), root.n_rows, stack)
    sort(s.live[0], root.n_live, s.terms[0])
    root.base = 0.0
    root.bound = np.inf
    root.n_inverse = 0
    status.work = status.wasted = 0
    root.spectral = root.under_spectral = False


@routine
def _keep_given(s: Search, k: int, stack: BlockStack, guard: Guard | None) -> int:
    """Go down to the given branch. Returns its level, or -1 if it holds no better set."""
    for depth in range(s.status[0].n_given_kept):
        mark(s.marks, s.live[depth], s.levels[depth].n_live)
        if not s.marks[s.given[depth]] or not _keep(s, depth, s.given[depth], k - depth, stack, guard):
            return -1
        s.levels[depth].n_live = 0
    return s.status[0].n_given_kept


@kernel
def branch_and_bound(
    batch: Batch, stop: int, scratch: Scratch, s: Search, remaining: Array, out: Answers, guard: Guard | None
) -> None:
    """Do a slice of work on the problems from `s.status.problem` up to `stop`, and report in `out`.

    Returns early when one search has exhausted its work. Where it is then does not depend on the slices. With a
    guard, `out` must come with an allowed set for each problem, to start from.
    """
    status = s.status[0]
    k = out.indices.shape[1]
    stack = batch.stack
    budget = SLICE
    while status.problem < stop and budget > 0:
        b = status.problem
        if status.depth < 0:
            if status.assembled != b:
                _assemble_root(s, b, remaining[b], k, batch, scratch)
            _open_root(s, stack, guard)
            if not status.n_given:
                if guard is None:
                    _first_set(s, k, batch, scratch)
                else:
                    mark(s.best, out.indices[b], k)
                kept = kept_set_in(lanes(s.work), s.chains[:k], s.levels[0].n_rows, stack)
                status.best = improve(kept, lanes(s.conditioned), s.best, scratch, status.tolerance, guard)
                budget = max(1, budget - stack.n_tiles * s.levels[0].n_rows ** 3)
            status.depth = _keep_given(s, k, stack, guard)
        before = status.work
        status.exhausted = False
        while status.depth >= 0 and status.work < before + budget and not status.exhausted:
            status.work += stack.n_tiles * (s.levels[status.depth].n_live + 8) ** 2
            status.depth = _advance(s, status.depth, k - status.depth, stack, guard)
            overtime = status.overtime * max(0, status.depth - status.n_given_kept)
            status.exhausted = status.work >= status.work_limit + overtime
        budget -= status.work - before
        count = 0
        for c in range(len(s.best)):
            if s.best[c]:
                out.indices[b, count] = s.names[c]
                count += 1
        if status.depth >= 0:
            return
        out.bounds[b] = -1.0
        status.problem += 1
