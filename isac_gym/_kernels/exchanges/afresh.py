"""What exchanging one of K kept chains for another does to a mean of log-determinants.

With A = I + M and the kept set S, let X = A[S,S]⁻¹ A[S,:], and let s_j be the Schur complement of chain j. Exchanging
the chain at place i for j multiplies det A[S,S] by (A[S,S]⁻¹)_ii s_j + |X_ij|². That needs only K rows of A and its
diagonal, so the work is linear in N. Here the lanes run over four chains, and the blocks come one after another.

In tracking the channel is new in every slot, so `kept_set` would have nothing to update. And a link is often a single
block, which would leave three of its four lanes idle.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Pointer,
    abs2,
    as_complex,
    gather,
    get_lane,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
    triangle,
)
from isac_gym._support.types import Array


class Blocks(NamedTuple):
    """The matrices M of one link, for B problems: scale Σ_l powers[l] x_l x_lᴴ, or scale times a packed covariance."""

    vectors: Array  # (B or 1, blocks or 1, N * r) complex, or empty
    powers: Array  # (B or 1, blocks, r)
    packed: Array  # (B or 1, tiles, packed entries, 2 * WIDTH), or empty
    scale: Array  # (B,)
    loading: Array  # (B, N), added to each block's diagonal, or empty
    n_chains: int
    chain_stride: int  # x_l[j] is vectors[..., j * chain_stride + l * term_stride]
    term_stride: int


class Values(NamedTuple):
    """Means over the blocks, in bits."""

    kept: Array  # (B,): log2 det A[S,S]
    alone: Array  # (B, N): log2 A_jj
    exchanges: Array  # (B, K, N): the change in `kept`; 0 where the chain is in S


@inlined
def _groups(blocks: Blocks) -> int:
    return (blocks.n_chains + WIDTH - 1) // WIDTH


@inlined
def _covariance(blocks: Blocks, b: int, block: int, i: int, j: int) -> complex:
    """M[i, j] of a packed block."""
    tile = lanes(blocks.packed[min(b, len(blocks.packed) - 1), block // WIDTH])
    value = get_lane(tile + (triangle(max(i, j)) + min(i, j)), block % WIDTH) * blocks.scale[b]
    return value if j <= i else value.conjugate()


@inlined
def _open_block(blocks: Blocks, b: int, block: int, terms: Pointer, diagonal: Pointer) -> None:
    """Put M's diagonal into lanes, and its vectors too unless they are the previous block's."""
    n = blocks.n_chains
    groups = _groups(blocks)
    rank = blocks.powers.shape[2]
    if len(blocks.packed):
        diagonal[groups - 1] = spread(0j)
        for j in range(n):
            set_lane(diagonal + j // WIDTH, j % WIDTH, _covariance(blocks, b, block, j, j))
        return
    if block < blocks.vectors.shape[1]:
        vectors = blocks.vectors[min(b, len(blocks.vectors) - 1), block]
        stride = blocks.chain_stride
        for g in range(groups):
            for term in range(rank):
                first = g * WIDTH * stride + term * blocks.term_stride
                terms[g * rank + term] = gather(vectors, first, stride, n - g * WIDTH)
    powers = blocks.powers[min(b, len(blocks.powers) - 1), block]
    for g in range(groups):
        power = splat(0.0)
        for term in range(rank):
            power += abs2(terms[g * rank + term]) * splat(powers[term])
        diagonal[g] = as_complex(power * splat(blocks.scale[b]))


@inlined
def _column(blocks: Blocks, b: int, block: int, chain: int, terms: Pointer, out: Pointer) -> None:
    """M[:, chain] of the open block, in lanes."""
    groups = _groups(blocks)
    rank = blocks.powers.shape[2]
    for g in range(groups):
        out[g] = spread(0j)
    if len(blocks.packed):
        for j in range(blocks.n_chains):
            set_lane(out + j // WIDTH, j % WIDTH, _covariance(blocks, b, block, j, chain))
        return
    powers = blocks.powers[min(b, len(blocks.powers) - 1), block]
    own = terms + (chain >> 2) * rank
    for term in range(rank):
        factor = spread(get_lane(own + term, chain & 3)) * splat(-powers[term] * blocks.scale[b])
        for g in range(groups):
            out[g] = minus_product(out[g], terms[g * rank + term], factor)


@inlined
def _solve(rows: Pointer, schur: Pointer, inverse: Pointer, kept: Array, groups: int) -> float:
    """Gauss-Jordan steps that turn K rows of A into X, and A's diagonal into s. Returns log2 det A[S,S].

    `inverse` gets the diagonal of A[S,S]⁻¹, as a sum of positive terms.
    """
    logs = splat(0.0)
    for i in range(len(kept)):
        row = rows + i * groups
        group = kept[i] >> 2
        lane = kept[i] & 3
        pivot = splat(max(get_lane(row + group, lane).real, 1.0))  # at least 1, but for rounding
        scale = splat(1.0) / pivot
        logs += log2(pivot)
        inverse[i] = as_complex(scale)
        for g in range(groups):
            schur[g] -= as_complex(abs2(row[g]) * scale)
            row[g] *= scale
        for m in range(len(kept)):
            if m != i:
                other = rows + m * groups
                link = spread(get_lane(other + group, lane))
                if m < i:
                    inverse[m] += as_complex(abs2(link) * scale)
                for g in range(groups):
                    other[g] -= link * row[g]
    return logs[0]


def work_size(blocks: Blocks, k: int) -> int:
    """The SIMD values of working memory that these kernels need."""
    return -(-blocks.n_chains // WIDTH) * (blocks.powers.shape[2] + 2 * k + 2) + k


@kernel
def score_exchanges(blocks: Blocks, selected: Array, start: int, stop: int, work: Array, out: Values) -> None:
    """Fill `out` for the sets `selected` (B, K), where K may be 0."""
    n = blocks.n_chains
    k = selected.shape[1]
    groups = _groups(blocks)
    n_blocks = blocks.powers.shape[1]
    alone = lanes(work)
    one = splat(1.0)
    share = 1 / max(n_blocks, 1)
    sums = alone + groups
    rows = sums + k * groups
    schur = rows + k * groups
    inverse = schur + groups
    terms = inverse + k
    for b in range(start, stop):
        kept = selected[b]
        logs = 0.0
        for e in range((k + 1) * groups):
            alone[e] = spread(0j)
        for block in range(n_blocks):
            _open_block(blocks, b, block, terms, schur)
            for j in range(n if len(blocks.loading) else 0):
                set_lane(schur + (j >> 2), j & 3, get_lane(schur + (j >> 2), j & 3) + blocks.loading[b, j])
            for g in range(groups):
                schur[g] = as_complex(maximum(real(schur[g]) + one, one))
                alone[g] += as_complex(log2(real(schur[g])))
            for i in range(k):
                group, lane = kept[i] >> 2, kept[i] & 3
                _column(blocks, b, block, kept[i], terms, rows + i * groups)
                set_lane(rows + (i * groups + group), lane, get_lane(schur + group, lane))
            logs += _solve(rows, schur, inverse, kept, groups)
            for i in range(k):
                for g in range(groups):
                    ratio = real(inverse[i]) * maximum(real(schur[g]), one) + abs2(rows[i * groups + g])
                    sums[i * groups + g] += as_complex(log2(ratio))
        out.kept[b] = logs * share
        for j in range(n):
            out.alone[b, j] = get_lane(alone + (j >> 2), j & 3).real * share
        for i in range(k):
            for j in range(n):
                out.exchanges[b, i, j] = get_lane(sums + (i * groups + (j >> 2)), j & 3).real * share
            for j in kept:
                out.exchanges[b, i, j] = 0.0


@kernel
def describe_blocks(blocks: Blocks, start: int, stop: int, work: Array, peaks: Array, out: Array) -> None:
    """out (B, blocks, N, N) = M over its largest entry, `peaks`: Re M up to the diagonal, and Im M above it."""
    n = blocks.n_chains
    column = lanes(work)
    terms = column + _groups(blocks)
    for b in range(start, stop):
        peak = 0.0
        for block in range(blocks.powers.shape[1]):
            _open_block(blocks, b, block, terms, column)
            for j in range(n):
                peak = max(peak, get_lane(column + (j >> 2), j & 3).real)
        peaks[b] = peak
        scale = 1 / peak if peak > 1e-300 else 0.0
        for block in range(blocks.powers.shape[1]):
            _open_block(blocks, b, block, terms, column)
            for i in range(n):
                _column(blocks, b, block, i, terms, column)
                row = out[b, block, i]
                for j in range(i + 1):
                    row[j] = min(max(get_lane(column + (j >> 2), j & 3).real * scale, -1.0), 1.0)
                for j in range(i + 1, n):
                    row[np.uint64(j)] = min(max(-get_lane(column + (j >> 2), j & 3).imag * scale, -1.0), 1.0)
