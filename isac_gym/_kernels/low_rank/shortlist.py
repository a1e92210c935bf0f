"""A shortlist of the chains that are next to go, so that most steps of `eigen_removal` can pass over the others.

Scores only fall as chains go, so an old score is an upper bound. The best chains are moved to the first places, and
only those are kept up to date, for as long as their best stays above the old scores of the rest.
"""

import math

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    Lanes,
    Pointer,
    get_lane,
    imag,
    join,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
)
from isac_gym._kernels.low_rank.whitened import (
    UNIT,
    Buffers,
    Whitened,
    block_rank,
    count_blocks,
    get_slack,
    row_of,
    set_slack,
)
from isac_gym._support.types import Array

_BALANCE = 4.0  # a list of so many times √m places costs about as much to update as to draw up again
_FEWEST_LISTS = 2  # with less than so many lists' worth of chains, all are updated
_BISECTIONS = 40


@inlined
def _dot(x: Lanes, y: Lanes) -> Lanes:
    return real(x) * real(y) + imag(x) * imag(y)


@inlined
def _slacks(u: Pointer, inverse: Pointer, rank: int) -> Lanes:
    """1 - uᴴAu for the two halves of a unit, from one triangle of A."""
    p, q = splat(0.5), splat(0.5)
    for r in range(rank):
        half = splat(-0.5 * get_lane(inverse + (r >> 2), r & 3).real)
        x = u[2 * r] * half
        y = u[2 * r + 1] * half
        for c in range(r):
            entry = spread(get_lane(inverse + (c >> 2), c & 3))
            x = minus_product(x, u[2 * c], entry)
            y = minus_product(y, u[2 * c + 1], entry)
        p += _dot(x, u[2 * r])
        q += _dot(y, u[2 * r + 1])
        inverse += (rank + 3) >> 2
    return join(p + p, q + q)


@routine
def renew_slacks(s: Whitened, m: int) -> None:
    """Of every place, from the inverses."""
    n_units = (m + UNIT - 1) // UNIT
    u = row_of(s, UNIT * s.n_spare)
    for unit in range(n_units):
        inverse = s.inverses
        for block in range(count_blocks(s)):
            rank = block_rank(s, block)
            s.slacks[unit * count_blocks(s) + block] = _slacks(u, inverse, rank)
            u += 2 * rank
            inverse += rank * ((rank + 3) >> 2)
    for place in range(m, n_units * UNIT):
        for block in range(count_blocks(s)):
            set_slack(s, place, block, 0.0)


@routine
def _cut(scores: Array, m: int, wanted: int) -> tuple[float, int]:
    """A score that `wanted` places reach, or a few more unless they tie; and how many do."""
    low = scores[0]
    high = scores[0]
    count = m
    for place in range(m):
        low, high = min(low, scores[place]), max(high, scores[place])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = 0
        for place in range(m):
            above += scores[place] >= middle
        if above < wanted:
            high = middle
        else:
            low = middle
            count = above
            if count < wanted + UNIT:
                break
    return low, count


@routine
def _trade(s: Whitened, memory: Buffers, i: int, j: int) -> None:
    first, second = row_of(s, UNIT * s.n_spare + i), row_of(s, UNIT * s.n_spare + j)
    for e in range(0, 2 * s.n_columns, 2):
        entry = get_lane(first + e, i & 3)
        set_lane(first + e, i & 3, get_lane(second + e, j & 3))
        set_lane(second + e, j & 3, entry)
    for block in range(count_blocks(s)):
        slack = get_slack(s, i, block)
        set_slack(s, i, block, get_slack(s, j, block))
        set_slack(s, j, block, slack)
    memory.scores[i], memory.scores[j] = memory.scores[j], memory.scores[i]
    memory.chains[i], memory.chains[j] = memory.chains[j], memory.chains[i]


@routine
def draw_up(s: Whitened, m: int, memory: Buffers, least: int) -> tuple[int, float]:
    """Move the best chains to the front, at `least` so many. Returns their number, and the best score of the rest."""
    scores = memory.scores
    wanted = max(least, int(_BALANCE * math.sqrt(m)))
    if m < _FEWEST_LISTS * wanted:
        return m, -np.inf
    cut, count = _cut(scores, m, wanted)
    outside = count
    rest = -np.inf
    for place in range(count):
        if scores[place] < cut:
            while scores[outside] < cut:
                outside += 1
            _trade(s, memory, place, outside)
    for place in range(count, m):
        rest = max(rest, scores[place])
    return count, rest
