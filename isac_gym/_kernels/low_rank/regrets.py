"""Labels for training: the best value found with each chain, and the best without it.

Each descent forces one chain in, completes the set greedily, and exchanges the others until none helps. Every set one
exchange away is scored on the way, and counts for all the chains in and out of it. For A = I + GᴴG and the set S, a
tableau holds M = A[S,S]⁻¹, U = M A[S,:] and d = diag(A - A[:,S] U). Then chain j in place p multiplies the determinant
by M_pp d_j + |U_pj|², and adding or removing a chain is a rank-one change. Arrays are as in `remainder`.

`exchanges.kept_set` gives the same gains, but keeps Cholesky rows too, at twice the work, so as to stay accurate over
thousands of exchanges. A descent makes a few, and its problem has its own weight in each lane.
"""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    Lanes,
    abs2,
    as_complex,
    conj,
    imag,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    total,
)
from isac_gym._kernels.low_rank.remainder import TINY
from isac_gym._kernels.low_rank.roots import minus_inner
from isac_gym._support.types import Array

_PROGRESS = 1e-7  # bits; a smaller rise may be rounding
_MOST_EXCHANGES = 32  # of one descent


class Tableau(NamedTuple):
    rows: Array  # (tiles, room for k × (m + k)) SIMD values: U beside M, with zeros for an empty place
    pivots: Array  # (tiles, m) SIMD values: d
    chains: Array  # (k,): the chain in each place
    inside: Array  # (m,) booleans
    tried: Array  # (m,) booleans: whether a descent has forced the chain


@inlined
def _bits(shares: Array, t: int, ratio: Lanes) -> Lanes:
    share = lanes(shares)[t]
    return (real(share) + imag(share)) * log2(maximum(ratio, splat(TINY)))


@routine
def _add(s: Tableau, factors: Array, ranks: Array, shares: Array, place: int, j: int, filled: int) -> float:
    """Put chain j in an empty place, and return its gain. Places from `filled` on are empty too."""
    n_tiles, m, r, _ = factors.shape
    width = m + len(s.chains)
    gain = splat(0.0)
    for t in range(n_tiles):
        tile = lanes(factors[t])
        rows = lanes(s.rows[t])
        pivots = lanes(s.pivots[t])
        new = rows + place * width
        pivot = maximum(real(pivots[j]), splat(1.0))
        gain += _bits(shares, t, pivot)
        for c in range(m):
            new[c] = minus_inner(tile + c * r, tile + j * r, ranks[t])
        new[j] = new[j] - spread(1 + 0j)
        for p in range(filled):
            if p != place:
                link = minus_inner(tile + j * r, tile + s.chains[p] * r, ranks[t])
                for c in range(m):
                    new[c] = minus_product(new[c], rows[p * width + c], link)
                new[m + p] = conj(rows[p * width + j])
        new[m + place] = spread(-1 + 0j)
        scale = splat(-1.0) / pivot
        for c in range(m):
            pivots[c] = pivots[c] + as_complex(abs2(new[c]) * scale)
        for c in range(width):
            new[c] = new[c] * scale
        for p in range(filled):
            if p != place:
                row = rows + p * width
                link = conj(rows[p * width + j])
                for c in range(width):
                    row[c] = minus_product(row[c], new[c], link)
    s.chains[place] = j
    s.inside[j] = True
    return total(gain)


@routine
def _remove(s: Tableau, place: int) -> None:
    n_tiles = len(s.rows)
    k = len(s.chains)
    m = len(s.inside)
    width = m + k
    for t in range(n_tiles):
        rows, pivots = lanes(s.rows[t]), lanes(s.pivots[t])
        old = rows + place * width
        scale = splat(1.0) / maximum(real(old[m + place]), splat(TINY))
        for c in range(m):
            pivots[c] = pivots[c] + as_complex(abs2(old[c]) * scale)
        for p in range(k):
            if p != place:
                row = rows + p * width
                link = old[m + p] * scale
                for c in range(width):
                    row[c] = minus_product(row[c], old[c], link)
        for c in range(width):
            old[c] = spread(0j)
    s.inside[s.chains[place]] = False


@routine
def _build(s: Tableau, factors: Array, ranks: Array, shares: Array, first: int, second: int) -> float:
    """Start from up to two chains (-1 for none), add the best until the set is full, and return its value."""
    n_tiles, m, r, _ = factors.shape
    for t in range(n_tiles):
        for e in range(len(s.chains) * (m + len(s.chains))):
            lanes(s.rows[t])[e] = spread(0j)
        for c in range(m):
            row = lanes(factors[t]) + c * r
            lanes(s.pivots[t])[c] = spread(1 + 0j) - minus_inner(row, row, ranks[t])
            s.inside[c] = False
    value = 0.0
    for place in range(len(s.chains)):
        j = first if place == 0 else second if place == 1 and second != s.chains[0] else -1
        best = -math.inf
        for c in range(m if j < 0 else 0):
            if not s.inside[c]:
                gain = splat(0.0)
                for t in range(n_tiles):
                    gain += _bits(shares, t, real(lanes(s.pivots[t])[c]))
                if total(gain) > best or j < 0:
                    j = c
                    best = total(gain)
        value += _add(s, factors, ranks, shares, place, j, place)
    return value


@routine
def _note(s: Tableau, value: float, leaving: int, entering: int, best: Array) -> None:
    """Count the set that one exchange gives (-1 and -1 for the set itself) for every chain."""
    for c in range(len(s.inside)):
        side = 0 if (s.inside[c] and c != leaving) or c == entering else 1
        best[side, c] = max(best[side, c], value)


@routine
def _descend(s: Tableau, factors: Array, ranks: Array, shares: Array, value: float, held: bool, best: Array) -> None:
    """Make the best exchange until none helps. A chain `held` in place 0 leaves only for a set better than any seen."""
    n_tiles = len(s.rows)
    k = len(s.chains)
    m = len(s.inside)
    width = m + k
    for _ in range(_MOST_EXCHANGES):
        _note(s, value, -1, -1, best)
        record = max(best[0, 0], best[1, 0])
        top = -math.inf
        place = -1
        chain = -1
        for p in range(k):
            most = -math.inf
            entering = -1
            for c in range(m):
                if not s.inside[c]:
                    change = splat(0.0)
                    for t in range(n_tiles):
                        row = lanes(s.rows[t]) + p * width
                        change += _bits(shares, t, real(row[m + p]) * real(lanes(s.pivots)[t * m + c]) + abs2(row[c]))
                    reached = value + total(change)
                    best[0, c] = max(best[0, c], reached)
                    if reached > most:
                        most = reached
                        entering = c
            _note(s, most, s.chains[p], entering, best)
            if most > top and (p > 0 or not held or most > record + _PROGRESS):
                top = most
                place = p
                chain = entering
        if not top > value + _PROGRESS:
            return
        _remove(s, place)
        _add(s, factors, ranks, shares, place, chain, k)
        value = top


@kernel
def search(
    factors: Array,
    ranks: Array,
    shares: Array,
    k: Array,
    partners: Array,
    start: int,
    stop: int,
    room: Tableau,
    out: Array,
) -> None:
    """Fill out (B, 2, m): with each chain, then without it. Each problem has its own k, with 0 < k < m.

    There is one descent for each of `partners` (B, descents). It starts from the chain that has done best so far, of
    those neither tried nor in the best set, and either holds that one (-1) or takes the partner too and holds none.
    """
    for b in range(start, stop):
        s = Tableau(room.rows, room.pivots, room.chains[: k[b]], room.inside, room.tried)
        best = out[b]
        forced = -1
        for c in range(len(s.tried)):
            best[0, c] = -math.inf
            best[1, c] = -math.inf
            s.tried[c] = False
        for partner in partners[b]:
            value = _build(s, factors[b], ranks, shares, forced, partner)
            _descend(s, factors[b], ranks, shares, value, forced >= 0 and partner < 0, best)
            forced = -1
            for c in range(len(s.tried)):
                if not s.tried[c] and best[0, c] <= best[1, c] and (forced < 0 or best[0, c] > best[0, forced]):
                    forced = c
            if forced >= 0:
                s.tried[forced] = True
            elif len(s.chains) <= 2:
                break
