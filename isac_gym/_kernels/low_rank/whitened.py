"""A problem's factors with the SIMD lanes over chains, whitened so that each block's I + GGᴴ becomes I.

Eight chains make a unit, which holds two SIMD values for each column of each block's factor. The first units are the
rows of the identity in I + GGᴴ. A chain's slack is 1 - |u|² of its whitened vector u. Eight slacks or scores share one
complex value, as its two parts.
"""

import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Pointer,
    abs2,
    gather,
    get_lane,
    imag,
    join,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
    total,
)
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, BlockStack, aligned
from isac_gym._kernels.base.weighing import block_weight
from isac_gym._kernels.dense.blocks import EPSILON
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array

UNIT = 2 * WIDTH
_TOGETHER = 16  # blocks that are whitened in turns: enough that none waits for its last step, and few for the cache


class Buffers(NamedTuple):
    """Working memory for one problem at a time."""

    values: Array  # SIMD values, which `carve` divides
    scores: Array  # for each place
    chains: Array  # the chain at each place
    pulls: Array  # ρ / (1 + ρ) of each block


class Whitened(NamedTuple):
    units: Pointer
    slacks: Pointer  # (unit of chains, block)
    products: Pointer  # of a run's slacks, for each unit
    pivots: Pointer  # a, for each column
    inverses: Pointer  # each block's A, column after column
    stack: BlockStack
    sense_rank: int
    comm_rank: int
    n_columns: int
    n_spare: int  # units of the identity


def memory_for(batch: Batch) -> Buffers:
    _, _, n_comm, n = batch.channel.shape
    stack = batch.stack
    rank = max(n_comm, batch.factors.shape[3])
    n_blocks = stack.n_sense + stack.n_subcarriers
    n_columns = stack.n_sense * batch.factors.shape[3] + stack.n_subcarriers * n_comm
    n_units = -(-n // UNIT)
    size = n_columns * (2 * (n_units + -(-rank // UNIT)) + 1 + -(-rank // WIDTH)) + n_units * (n_blocks + 1) + rank
    check_bytes(f"the factors of one problem on {n} RF chains", VALUE_BYTES * size)
    return Buffers(aligned(size), np.empty(n_units * UNIT), np.empty(n, np.int64), np.empty(n_blocks))


@routine
def carve(values: Pointer, batch: Batch) -> Whitened:
    stack = batch.stack
    sense = batch.factors.shape[3]
    comm = batch.channel.shape[2]
    n_columns = stack.n_sense * sense + stack.n_subcarriers * comm
    n_units = (batch.channel.shape[3] + UNIT - 1) // UNIT
    n_spare = (max(sense, comm) + UNIT - 1) // UNIT
    slacks = values + 2 * n_columns * (n_spare + n_units)
    products = slacks + n_units * (stack.n_sense + stack.n_subcarriers)
    pivots = products + n_units
    return Whitened(values, slacks, products, pivots, pivots + n_columns, stack, sense, comm, n_columns, n_spare)


@inlined
def count_blocks(s: Whitened) -> int:
    return s.stack.n_sense + s.stack.n_subcarriers


@inlined
def block_rank(s: Whitened, block: int) -> int:
    return s.sense_rank if block < s.stack.n_sense else s.comm_rank


@inlined
def row_of(s: Whitened, row: int) -> Pointer:
    """Lane row % WIDTH of every second value from here holds a row, where those of the identity come first."""
    return s.units + (2 * s.n_columns * (row >> 3) + ((row >> 2) & 1))


@routine
def load(s: Whitened, batch: Batch, b: int) -> float:
    """Returns the rounding error of a score, as `blocks.rounding_error` does."""
    channel = batch.channel[b]
    n = batch.channel.shape[3]
    stack = s.stack
    column = 0
    for e in range(2 * s.n_columns * s.n_spare):
        s.units[e] = spread(0j)
    traces = splat(0.0)
    for block in range(count_blocks(s)):
        trace = splat(0.0)
        rank = block_rank(s, block)
        sensing = block < stack.n_sense
        for r in range(rank):
            set_lane(row_of(s, r) + 2 * column, r & 3, 1 + 0j)
            power = 1.0
            source = channel[0]
            first = ((block - stack.n_sense) * rank + r) * n
            step = 1
            if sensing:
                factors = batch.factors[min(b, len(batch.factors) - 1)]
                power = batch.n_slots * batch.powers[min(b, len(batch.powers) - 1), block, r]
                source = factors[min(block, len(factors) - 1)]
                first = r
                step = rank
            amplitude = splat(math.sqrt(batch.snr[b] * power))
            out = s.units + 2 * (s.n_columns * s.n_spare + column)
            for j in range(0, n, UNIT):  # a block or its conjugate: the determinants are the same
                if j + UNIT <= n:
                    x = gather(source, first + j * step, step, WIDTH)
                    y = gather(source, first + (j + WIDTH) * step, step, WIDTH)
                else:
                    x = gather(source, first + j * step, step, n - j)
                    y = gather(source, first + (j + WIDTH) * step, step, n - j - WIDTH)
                out[0], out[1] = x * amplitude, y * amplitude
                trace += abs2(out[0]) + abs2(out[1])
                out += 2 * s.n_columns
            column += 1
        traces += trace * splat(block_weight(stack, sensing))
    return 4 * EPSILON * (total(traces) + 4 * n)


@inlined
def _project_out(own: Pointer, n_later: int, size: int, step: int) -> None:
    """A step of modified Gram-Schmidt on a column and those after it in its block. Their units lie `step` apart."""
    norm = splat(0.0)
    for e in range(0, size, step):
        norm += abs2(own[e]) + abs2(own[e + 1])
    inverse = 1 / total(norm)
    for later in range(1, n_later + 1):
        other = own + 2 * later
        x = spread(0j)
        y = spread(0j)
        for e in range(0, size, step):
            x = minus_product(x, own[e], other[e])
            y = minus_product(y, own[e + 1], other[e + 1])
        x += y
        share = join(splat(total(real(x))), splat(total(imag(x)))) * splat(-inverse)
        for e in range(0, size, step):
            other[e] = minus_product(other[e], own[e], share)
            other[e + 1] = minus_product(other[e + 1], own[e + 1], share)
    scale = splat(math.sqrt(inverse))
    for e in range(0, size, step):
        own[e], own[e + 1] = own[e] * scale, own[e + 1] * scale


@inlined
def set_slack(s: Whitened, place: int, block: int, slack: float) -> None:
    address = s.slacks + ((place >> 3) * count_blocks(s) + block)
    old = get_lane(address, place & 3)
    set_lane(address, place & 3, complex(old.real, slack) if place & WIDTH else complex(slack, old.imag))


@inlined
def get_slack(s: Whitened, place: int, block: int) -> float:
    both = get_lane(s.slacks + ((place >> 3) * count_blocks(s) + block), place & 3)
    return both.imag if place & WIDTH else both.real


@routine
def whiten(s: Whitened, m: int) -> None:
    """And find the slacks. An empty place has none, so that it never scores best."""
    u = s.units
    for first in range(0, count_blocks(s), _TOGETHER):
        u = _whiten_blocks(s, m, u, first, min(first + _TOGETHER, count_blocks(s)))


@routine
def _whiten_blocks(s: Whitened, m: int, start: Pointer, first: int, stop: int) -> Pointer:
    """Their columns begin at `start`. Returns where they end."""
    n_units = (m + UNIT - 1) // UNIT
    step = 2 * s.n_columns
    for r in range(max(s.sense_rank, s.comm_rank)):
        u = start
        for block in range(first, stop):
            if r < block_rank(s, block):
                _project_out(u + 2 * r, block_rank(s, block) - r - 1, (s.n_spare + n_units) * step, step)
            u += 2 * block_rank(s, block)
    u = start
    for block in range(first, stop):
        rank = block_rank(s, block)
        for unit in range(n_units):
            own = u + (s.n_spare + unit) * step
            x = splat(1.0)
            y = splat(1.0)
            for r in range(rank):
                x = x - abs2(own[2 * r])
                y = y - abs2(own[2 * r + 1])
            s.slacks[unit * count_blocks(s) + block] = join(x, y)
        for place in range(m, n_units * UNIT):
            set_slack(s, place, block, 0.0)
        u += 2 * rank
    return u
