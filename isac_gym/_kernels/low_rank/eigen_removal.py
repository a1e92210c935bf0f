"""Greedy removal in the low-rank form: the paper's Algorithm 1, on the blocks of `whitened`.

Chain j's whitened vector u_j has Theorem 1's α_j = |u_j|². Without chain j, the block's determinant falls by the
chain's slack, 1 - α_j. Removing a chain v takes |aᴴu_j|² from every slack (Corollary 1):

    While A stays near I:   a = Av / √(1 - vᴴAv), and A += aaᴴ.
    From then on:           a = v / ρ with ρ = √(1 - |v|²), and u_j += a (aᴴu_j) ρ / (1 + ρ), so that A stays I.

The first way only reads the vectors, and with many chains only a `shortlist` of them. The second takes twice as
long, and stays accurate at any SNR.
"""

import math
from collections.abc import Callable

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    conj,
    get_lane,
    imag,
    join,
    lanes,
    log2,
    maximum,
    minus_product,
    prefetch,
    real,
    set_lane,
    splat,
    spread,
)
from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.base.weighing import block_weight
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import begin_removals, take, veto
from isac_gym._kernels.low_rank.roots import FLOOR
from isac_gym._kernels.low_rank.shortlist import draw_up, renew_slacks
from isac_gym._kernels.low_rank.whitened import (
    UNIT,
    Buffers,
    Whitened,
    block_rank,
    carve,
    count_blocks,
    get_slack,
    load,
    row_of,
    set_slack,
    whiten,
)
from isac_gym._support.types import Array

_RUN = 16  # blocks of one weight share a logarithm; so many slacks cannot underflow
_GROWTH = 8.0  # of A's mean eigenvalue, or of one by a single removal, at which the second way takes over
_CHAINS_PER_RANK = 4  # with fewer chains than this, updating A costs more than it saves
_SHORTEST_USE = 4  # steps; a shortlist that lasts less, as among ties, is followed by one twice as long


@inlined
def _products(u: Pointer, a: Pointer, rank: int) -> tuple[Lanes, Lanes]:
    """-aᴴu for the two halves of a unit. Odd and even terms are summed apart, so that neither waits for the other."""
    x = y = odd_x = odd_y = spread(0j)
    for _ in range(rank >> 1):
        x, y = minus_product(x, u[0], a[0]), minus_product(y, u[1], a[0])
        odd_x, odd_y = minus_product(odd_x, u[2], a[1]), minus_product(odd_y, u[3], a[1])
        u += 4
        a += 2
    if rank & 1:
        x, y = minus_product(x, u[0], a[0]), minus_product(y, u[1], a[0])
    return x + odd_x, y + odd_y


@inlined
def _update_run(u: Pointer, a: Pointer, slacks: Pointer, pulls: Array, count: int, rank: int, turn: bool) -> Lanes:
    """Update one unit in `count` blocks of one rank. Returns the product of the slacks."""
    p = splat(1.0)
    q = splat(1.0)
    floor = splat(FLOOR)
    for i in range(count):
        x, y = _products(u, a, rank)
        slack = slacks[i] = slacks[i] - join(abs2(x), abs2(y))
        p, q = p * maximum(real(slack), floor), q * maximum(imag(slack), floor)
        if turn:
            x, y = conj(x) * splat(pulls[i]), conj(y) * splat(pulls[i])
            for r in range(rank):
                u[2 * r], u[2 * r + 1] = minus_product(u[2 * r], a[r], x), minus_product(u[2 * r + 1], a[r], y)
        u += 2 * rank
        a += rank
    return join(p, q)


@routine
def _update(s: Whitened, m: int, memory: Buffers, removed: bool, turn: bool) -> float:
    """Score every place, after applying the pivots if a chain was `removed`. Returns the best score.

    The logarithms have a loop of their own, since each is a long chain of steps that would hold up the products.
    """
    stack = s.stack
    scores = lanes(memory.scores)
    n_units = (m + UNIT - 1) // UNIT
    block = 0
    column = 0
    for unit in range(n_units):
        scores[unit] = spread(0j)
    while block < count_blocks(s):
        sensing = block < stack.n_sense
        rank = block_rank(s, block)
        count = min((stack.n_sense if sensing else count_blocks(s)) - block, _RUN)
        pulls = memory.pulls[block:]
        first = row_of(s, UNIT * s.n_spare) + 2 * column
        a = s.pivots + column
        for unit in range(n_units):
            u = first + 2 * s.n_columns * unit
            slacks = s.slacks + (unit * count_blocks(s) + block)
            s.products[unit] = _update_run(u, a, slacks, pulls, count, rank * removed, turn)
        weight = splat(block_weight(stack, sensing))
        for unit in range(n_units):
            scores[unit] += join(log2(real(s.products[unit])), log2(imag(s.products[unit]))) * weight
        block += count
        column += count * rank
    best = splat(-np.inf)
    for unit in range(n_units):
        best = maximum(best, maximum(real(scores[unit]), imag(scores[unit])))
    return max(max(best[0], best[1]), max(best[2], best[3]))


@routine
def _take_out(s: Whitened, place: int, last: int) -> None:
    """Copy a place's vectors to the pivots, and move the last chain into it."""
    hole, end = row_of(s, UNIT * s.n_spare + place), row_of(s, UNIT * s.n_spare + last)
    for column in range(s.n_columns):
        s.pivots[column] = spread(get_lane(hole + 2 * column, place & 3))
        set_lane(hole + 2 * column, place & 3, get_lane(end + 2 * column, last & 3))
        set_lane(end + 2 * column, last & 3, 0j)
    for block in range(count_blocks(s)):
        set_slack(s, place, block, get_slack(s, last, block))
        set_slack(s, last, block, 0.0)


@routine
def _reset_inverses(s: Whitened) -> None:
    column = s.inverses
    for block in range(count_blocks(s)):
        rank = block_rank(s, block)
        for r in range(rank):
            for i in range((rank + 3) >> 2):
                column[i] = spread(0j)
            set_lane(column + (r >> 2), r & 3, 1 + 0j)
            column += (rank + 3) >> 2


@routine
def _pivot_by_inverses(s: Whitened, a: Pointer) -> bool:
    """Turn the pivots v into the first way's a. Returns whether A stays near enough to I for it."""
    v, inverse = s.pivots, s.inverses
    for block in range(count_blocks(s)):
        rank = block_rank(s, block)
        slack = 1.0
        trace = 0.0
        depth = (rank + 3) >> 2
        for i in range(depth):
            product = spread(0j)
            for r in range(rank):
                product += inverse[r * depth + i] * v[r]
            a[i] = product
        for r in range(rank):
            slack -= (get_lane(a + (r >> 2), r & 3) * get_lane(v + r, 0).conjugate()).real
            trace += get_lane(inverse + (r * depth + (r >> 2)), r & 3).real
        if slack * _GROWTH < 1 or trace > _GROWTH * rank:
            return False
        scale = splat(1 / math.sqrt(slack))
        for r in range(rank):
            v[r] = spread(get_lane(a + (r >> 2), r & 3)) * scale
            for i in range(depth):
                inverse[r * depth + i] = minus_product(inverse[r * depth + i], a[i] * (splat(0.0) - scale), v[r])
        v += rank
        inverse += rank * depth
    return True


@routine
def _pivot_by_turning(s: Whitened, pulls: Array) -> None:
    """Turn the pivots v into the second way's a."""
    v = s.pivots
    for block in range(count_blocks(s)):
        rank = block_rank(s, block)
        norm = splat(0.0)
        for r in range(rank):
            norm += abs2(v[r])
        root = math.sqrt(max(1 - norm[0], FLOOR))
        pulls[block] = root / (1 + root)
        scale = splat(1 / root)
        for r in range(rank):
            v[r] *= scale
        v += rank


@inlined
def _prefetch_share(batch: Batch, b: int, stop: int, step: int, n_steps: int) -> None:
    """The next problem's factors load meanwhile."""
    if b + 1 < min(stop, len(batch.factors)):
        factors = batch.factors[b + 1]
        share = factors.size // (WIDTH * n_steps) + 1
        for e in range(step * share, (step + 1) * share):
            prefetch(lanes(factors) + e)


@inlined
def _begin(s: Whitened, batch: Batch, b: int, chains: Array, guard: Guard | None) -> float:
    """Returns the rounding error of a score."""
    tolerance = load(s, batch, b)
    whiten(s, len(chains))
    for place in range(len(chains)):
        chains[place] = place
    if guard is not None:
        begin_removals(guard, b)
    return tolerance


@inlined
def _bar(best: float, count: int, memory: Buffers, tolerance: float, guard: Guard | None) -> float:
    """The score from which a place ties with the best of those that may go."""
    if guard is not None:
        return veto(guard, memory.scores, memory.chains, count, tolerance) - tolerance
    return best - tolerance


@inlined
def _remove_lowest(s: Whitened, m: int, memory: Buffers, count: int, bar: float, guard: Guard | None) -> int:
    """Of the first `count` places whose score reaches the bar, take out the one with the lowest chain. Returns that."""
    chains = memory.chains
    place = 0
    lowest = len(chains)
    for i in range(count):
        if memory.scores[i] >= bar and chains[i] < lowest:
            place = i
            lowest = chains[i]
    chain = chains[place]
    chains[place] = chains[m - 1]
    _take_out(s, place, m - 1)
    if guard is not None:
        take(guard, chain)
    return chain


@kernel
def order_of_few(batch: Batch, start: int, stop: int, memory: Buffers, out: Array, guard: Guard | None) -> None:
    """The chains that GES removes, in order, by the second way alone. Of those that tie, the lowest goes."""
    s = carve(lanes(memory.values), batch)
    for b in range(start, stop):
        tolerance = _begin(s, batch, b, memory.chains, guard)
        for step in range(out.shape[1]):
            m = len(memory.chains) - step
            _prefetch_share(batch, b, stop, step, out.shape[1])
            bar = _bar(_update(s, m, memory, step > 0, True), m, memory, tolerance, guard)
            out[b, step] = _remove_lowest(s, m, memory, m, bar, guard)
            _pivot_by_turning(s, memory.pulls)


@kernel
def order_of_many(batch: Batch, start: int, stop: int, memory: Buffers, out: Array, guard: Guard | None) -> None:
    """The same, by the first way for as long as it serves."""
    s = carve(lanes(memory.values), batch)
    n = len(memory.chains)
    rank = max(s.sense_rank, s.comm_rank)
    spare = lanes(memory.values) + (len(memory.values) - rank)
    for b in range(start, stop):
        tolerance = _begin(s, batch, b, memory.chains, guard)
        _reset_inverses(s)
        removed = turn = False
        listed = n  # places on the shortlist
        rest = -np.inf  # the best score of the others
        drawn = 0  # the step at which the list was drawn up
        least = 0
        for step in range(out.shape[1]):
            m = n - step
            _prefetch_share(batch, b, stop, step, out.shape[1])
            count = m if turn else min(listed, m)
            bar = _bar(_update(s, count, memory, removed, turn), count, memory, tolerance, guard)
            if not turn and (step == 0 or bar - tolerance <= rest):
                if step:
                    least = 2 * listed if step - drawn < _SHORTEST_USE else 0
                    renew_slacks(s, m)
                    bar = _bar(_update(s, m, memory, False, False), m, memory, tolerance, guard)
                    count = m
                listed, rest = draw_up(s, m, memory, least)
                drawn = step
            out[b, step] = _remove_lowest(s, m, memory, count, bar, guard)
            removed = True
            if turn:
                _pivot_by_turning(s, memory.pulls)
            elif m <= _CHAINS_PER_RANK * rank // 2 or not _pivot_by_inverses(s, spare):
                whiten(s, m - 1)
                removed = False
                turn = True


def kernel_for(batch: Batch) -> Callable[..., None]:
    """There are two, so that small problems do not wait for the compiling of what only large ones need."""
    _, _, n_comm, n = batch.channel.shape
    return order_of_few if n <= _CHAINS_PER_RANK * max(n_comm, batch.factors.shape[3]) else order_of_many
