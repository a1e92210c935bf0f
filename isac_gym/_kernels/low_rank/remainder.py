"""The problem that is left once some chains are kept for good and others are dropped, held as factors.

Keeping a chain whitens the others by it, which leaves a problem of the same form. So all here works on any problem:
`factors` is (B, tiles, m, r) SIMD values with one block in each lane, of which tile t uses its first `ranks[t]`, and
`shares` holds each lane's weight in the objective, as the real part for a subcarrier and the imaginary for sensing.
"""

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import (
    Pointer,
    abs2,
    as_complex,
    imag,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    sqrt,
    total,
    triangle,
)
from isac_gym._kernels.low_rank.roots import minus_inner
from isac_gym._support.types import Array

TINY = 1e-14  # what rounding leaves of a determinant's ratio, at the limit of the effective SNR


@kernel
def narrow(factors: Array, ranks: Array, rows: Array, n_kept: Array, start: int, stop: int, out: Array) -> None:
    """Of each problem's `rows`, the first go on to `out`, and the next `n_kept` are kept. Spoils `factors`.

    Keeping the column g turns G into (I + g gᴴ)^(-1/2) G.
    """
    _, n_tiles, left, r, _ = out.shape
    for b in range(start, stop):
        for t in range(n_tiles):
            tile = lanes(factors[b, t])
            for place in range(left + n_kept[b] - 1, left - 1, -1):
                kept = tile + rows[b, place] * r
                root = sqrt(splat(1.0) - real(minus_inner(kept, kept, ranks[t])))
                shrink = splat(1.0) / (root * (root + splat(1.0)))
                for i in range(place):
                    other = tile + rows[b, i] * r
                    along = minus_inner(other, kept, ranks[t]) * shrink
                    for e in range(ranks[t]):
                        other[e] = other[e] + along * kept[e]
            for i in range(left):
                for e in range(r):
                    lanes(out[b, t, i])[e] = tile[rows[b, i] * r + e]


@routine
def _whiten(out: Pointer, tile: Pointer, loads: Array, r: int, rank: int, lower: Pointer) -> None:
    """out = L⁻¹G, where L Lᴴ = I + G diag(loads) Gᴴ. The diagonal of `lower` holds reciprocals."""
    for p in range(rank):
        for q in range(p + 1):
            entry = spread(-1 + 0j if p == q else 0j)
            for i in range(len(loads)):
                entry = minus_product(entry, tile[i * r + p] * splat(loads[i]), tile[i * r + q])
            entry = minus_inner(lower + triangle(p), lower + triangle(q), q) - entry
            if p == q:
                lower[triangle(p) + p] = as_complex(splat(1.0) / sqrt(maximum(real(entry), splat(1.0))))
            else:
                lower[triangle(p) + q] = entry * real(lower[triangle(q) + q])
    for p in range(rank):
        for i in range(len(loads)):
            entry = tile[i * r + p]
            for q in range(p):
                entry -= lower[triangle(p) + q] * out[i * r + q]
            out[i * r + p] = entry * real(lower[triangle(p) + p])


@kernel
def describe(
    factors: Array, ranks: Array, shares: Array, loads: Array, start: int, stop: int, work: Array, out: Array
) -> None:
    """What each chain adds, and how much less each pair adds than its two chains, in weighted bits.

    The other chains are in the set to the extent of `loads` (B, views, m): 0 gives gains and overlaps, and 1 gives
    contributions and couplings. `out` is (B, views, 2, m, m), communication then sensing, with the chains' own values
    on the diagonal. With Q = Gᴴ(I + G X Gᴴ)⁻¹G, moving two loads by s and t multiplies a determinant by
    (1 + s Q_ii)(1 + t Q_jj) - s t |Q_ij|², and a pair's value is the second difference of that over its four corners.
    """
    _, n_tiles, m, r, _ = factors.shape
    white = lanes(work)
    one = splat(1.0)
    tiny = splat(TINY)
    up = white + n_tiles * m * r
    down = up + n_tiles * m
    for b in range(start, stop):
        for view in range(loads.shape[1]):
            x, values = loads[b, view], out[b, view]
            for t in range(n_tiles):
                _whiten(white + t * m * r, lanes(factors[b, t]), x, r, ranks[t], down + n_tiles * m)
            for i in range(m):
                own = spread(0j)
                for t in range(n_tiles):
                    row = white + (t * m + i) * r
                    q = splat(0.0) - real(minus_inner(row, row, ranks[t]))
                    inside = one + splat(1 - x[i]) * q
                    outside = maximum(one - splat(x[i]) * q, tiny)
                    up[t * m + i] = as_complex(splat(1 - x[i]) / inside)
                    down[t * m + i] = as_complex(splat(x[i]) / outside)
                    own += lanes(shares)[t] * log2(inside / outside)
                values[0, i, i], values[1, i, i] = total(real(own)), total(imag(own))
                for j in range(i):
                    pair = spread(0j)
                    for t in range(n_tiles):
                        q = abs2(minus_inner(white + (t * m + i) * r, white + (t * m + j) * r, ranks[t]))
                        rise, fall = q * real(up[t * m + i]), q * real(down[t * m + i])
                        u, d = real(up[t * m + j]), real(down[t * m + j])
                        alike = maximum(one - rise * u, tiny) * maximum(one - fall * d, tiny)
                        pair += lanes(shares)[t] * log2((one + rise * d) * (one + fall * u) / alike)
                    values[0, i, j] = values[0, j, i] = total(real(pair))
                    values[1, i, j] = values[1, j, i] = total(imag(pair))
