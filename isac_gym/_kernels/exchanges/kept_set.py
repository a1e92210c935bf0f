"""A set of chains that changes one at a time, with the gain of every exchange, in time linear in the chains.

For a block A and the kept set S, this holds the Cholesky rows L, with A[S,:] = L[:,S]ᴴL, and from them

    W = A[S,S]⁻¹A[S,:]        x_i = A[S,S]⁻¹[i,i]        d_j = A[j,j] - |L[:,j]|²

Exchanging i for j multiplies the determinant by |W_ij|² + x_i d_j. L changes only by Cholesky steps and rotations, and
is never computed from W, x or d, so that rounding errors add up but do not grow. No N × N matrix is formed.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    Pointer,
    abs2,
    as_complex,
    conj,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    sqrt,
)
from isac_gym._kernels.base.layout import Stack, aligned
from isac_gym._kernels.base.weighing import ends_run, tally, weigh
from isac_gym._support.types import Array

_SMALLEST_RATIO = 1e-15  # of two determinants, within the limit on the SNR; only rounding gives less


class KeptSet(NamedTuple):
    chains: Array  # (k,), in the order of the rows
    cholesky: Array  # L, (tile, place, chain)
    coefficients: Array  # W, (tile, place, chain)
    inverse_diagonal: Array  # x, (tile, place)
    residuals: Array  # d, (tile, chain)
    row: Array  # (tile, chain): the blocks' row for the chain that enters
    solved: Array  # (place): one tile's W for the chain that enters or leaves
    products: Array  # (chain)


def new_kept_set(n: int, k: int, n_tiles: int) -> KeptSet:
    shapes = (n_tiles, k, n), (n_tiles, k, n), (n_tiles, k), (n_tiles, n), (n_tiles, n), (k,), (n,)
    return KeptSet(np.zeros(k, np.int64), *(aligned(*shape) for shape in shapes))


@inlined
def _back_substitute(out: Pointer, rows: Pointer, n: int, chains: Array, m: int, chain: int) -> None:
    """out = L[:m, S]⁻¹ L[:m, chain]."""
    for i in range(m - 1, -1, -1):
        row = rows + i * n
        value = row[chain]
        for p in range(i + 1, m):
            value -= row[chains[p]] * out[p]
        out[i] = value * (splat(1.0) / real(row[chains[i]]))


@routine
def add(s: KeptSet, m: int, chain: int) -> None:
    """Put a chain, whose entries are in `s.row`, after the first m."""
    n, solved, one = s.row.shape[1], lanes(s.solved), splat(1.0)
    s.chains[m] = chain
    for t in range(len(s.row)):
        rows, w, source = lanes(s.cholesky[t]), lanes(s.coefficients[t]), lanes(s.row[t])
        x, d, new, last = lanes(s.inverse_diagonal[t]), lanes(s.residuals[t]), rows + m * n, w + m * n
        for i in range(m):
            row = rows + i * n
            factor = row[chain]
            for c in range(n):
                source[c] = minus_product(source[c], row[c], factor)
        root = sqrt(maximum(real(source[chain]), one))
        scale = one / root
        for c in range(n):
            new[c] = source[c] * scale
            last[c] = new[c] * scale
            d[c] -= as_complex(abs2(new[c]))
        new[chain] = as_complex(root)
        for i in range(m):
            new[s.chains[i]] = spread(0j)
        _back_substitute(solved, rows, n, s.chains, m, chain)
        for i in range(m):
            row, factor = w + i * n, solved[i]
            for c in range(n):
                row[c] -= factor * last[c]
            x[i] += as_complex(abs2(factor * scale))
        x[m] = as_complex(scale * scale)


@routine
def drop(s: KeptSet, m: int, place: int) -> None:
    """Take out one of the first m chains. Givens rotations move its row to the end, where it can be left off."""
    n, chain, solved, one = s.row.shape[1], s.chains[place], lanes(s.solved), splat(1.0)
    for i in range(place, m - 1):
        s.chains[i] = s.chains[i + 1]
    for t in range(len(s.row)):
        rows, w = lanes(s.cholesky[t]), lanes(s.coefficients[t])
        x, d, last = lanes(s.inverse_diagonal[t]), lanes(s.residuals[t]), rows + (m - 1) * n
        for i in range(place, m - 1):
            upper, lower, pivot = rows + i * n, rows + (i + 1) * n, s.chains[i]
            length = sqrt(abs2(upper[pivot]) + abs2(lower[pivot]))
            cosine, sine = upper[pivot] * (one / length), real(lower[pivot]) / length
            turned = conj(cosine)
            for c in range(n):
                p, q = upper[c], lower[c]
                upper[c], lower[c] = turned * p + q * sine, p * sine - cosine * q
            upper[pivot], lower[pivot] = as_complex(length), spread(0j)
        scale = one / abs2(last[chain])
        reciprocal = conj(last[chain]) * scale
        for c in range(n):
            d[c] += as_complex(abs2(last[c]))
        _back_substitute(solved, rows, n, s.chains, m - 1, chain)
        for i in range(m - 1):
            old = i + (i >= place)
            row, source, factor = w + i * n, w + old * n, solved[i] * reciprocal
            for c in range(n):
                row[c] = source[c] + factor * last[c]
            x[i] = x[old] - as_complex(abs2(solved[i]) * scale)


@routine
def value_of(s: KeptSet, stack: Stack) -> float:
    """The objective of the k chains, from the diagonal of L."""
    n, sums = s.row.shape[1], spread(0j)
    for t in range(stack.n_tiles):
        for i in range(len(s.chains)):
            sums = tally(sums, log2(abs2(lanes(s.cholesky[t])[i * n + s.chains[i]])), t, stack)
    return weigh(sums, stack)


@routine
def exchange_gains(out: Array, s: KeptSet, place: int, stack: Stack) -> None:
    """out[j] = the gain of exchanging the chain at this place for j. It means nothing where j is kept."""
    n, products, starts_run = len(out), lanes(s.products), True
    for c in range(n):
        out[c] = 0.0
    for t in range(stack.n_tiles):
        w, d, x = lanes(s.coefficients[t, place]), lanes(s.residuals[t]), real(lanes(s.inverse_diagonal[t])[place])
        last = ends_run(t, stack)
        for c in range(n):
            ratio = maximum(abs2(w[c]) + x * real(d[c]), splat(_SMALLEST_RATIO))
            if not starts_run:
                ratio *= real(products[c])
            if last:
                out[c] += weigh(tally(spread(0j), log2(ratio), t, stack), stack)
            else:
                products[c] = as_complex(ratio)
        starts_run = last
