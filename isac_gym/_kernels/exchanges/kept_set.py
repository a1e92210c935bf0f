"""A set of chains that changes one at a time, with the gain of every exchange, in time linear in the chains.

For a block A and the kept set S, this holds the Cholesky rows L, with A[S,:] = L[:,S]ᴴL, and from them

    W = A[S,S]⁻¹A[S,:]        x_i = A[S,S]⁻¹[i,i]        d_j = A[j,j] - |L[:,j]|²

Exchanging i for j multiplies the determinant by |W_ij|² + x_i d_j. L changes only by Cholesky steps and rotations, and
is never computed from W, x or d, so that rounding errors add up but do not grow. No N × N matrix is formed.

Searches take their gains from here, since an exchange then costs only K N for each block. The other three places that
compute the gain of an exchange each say why this would not do: `afresh`, `low_rank.greedy` and `low_rank.regrets`.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    Pointer,
    abs2,
    as_complex,
    conj,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    sqrt,
)
from isac_gym._kernels.base.layout import BlockStack
from isac_gym._kernels.base.weighing import ends_run, tally, weigh
from isac_gym._support.types import Array

_SMALLEST_RATIO = 1e-15  # of two determinants, within the limit on the SNR; only rounding gives less


class KeptSet(NamedTuple):
    """Inside a kernel: k of n chains."""

    chains: Array  # (k,), in the order of the rows
    n: int
    stack: BlockStack
    cholesky: Pointer  # L, (tile, place, chain)
    coefficients: Pointer  # W, (tile, place, chain)
    inverse_diagonal: Pointer  # x, (tile, place)
    residuals: Pointer  # d, (tile, chain)
    row: Pointer  # (tile, chain): the blocks' row for the chain that enters
    solved: Pointer  # (place): one tile's W for the chain that enters or leaves
    products: Pointer  # (chain)


def kept_set_size(n: int, k: int, n_tiles: int) -> int:
    """The SIMD values that `kept_set_in` divides."""
    return n_tiles * (2 * k * n + k + 2 * n) + k + n


@inlined
def kept_set_in(cholesky: Pointer, chains: Array, n: int, stack: BlockStack) -> KeptSet:
    """In the memory that starts at `cholesky`."""
    n_rows = stack.n_tiles * len(chains)
    coefficients = cholesky + n_rows * n
    inverse_diagonal = coefficients + n_rows * n
    residuals = inverse_diagonal + n_rows
    row = residuals + stack.n_tiles * n
    solved = row + stack.n_tiles * n
    products = solved + len(chains)
    return KeptSet(chains, n, stack, cholesky, coefficients, inverse_diagonal, residuals, row, solved, products)


@inlined
def _tile(s: KeptSet, t: int) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    """L, W, x and d of one tile."""
    first = t * len(s.chains)
    return s.cholesky + first * s.n, s.coefficients + first * s.n, s.inverse_diagonal + first, s.residuals + t * s.n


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
def add(s: KeptSet, m: int, chain: int, n_front: int) -> None:
    """Put a chain, whose entries are in `s.row`, after the first m.

    A set that begins as the chains 0, 1, ..., `n_front` - 1, in that order, is spared the work on their columns.
    Otherwise `n_front` is 0.
    """
    n = s.n
    first = min(m, n_front)
    one = splat(1.0)
    s.chains[m] = chain
    for t in range(s.stack.n_tiles):
        rows, w, x, d = _tile(s, t)
        source = s.row + t * n
        new, last = rows + m * n, w + m * n
        for i in range(m):
            row = rows + i * n
            factor = row[chain]
            for c in range(first, n):
                source[c] = minus_product(source[c], row[c], factor)
        root = sqrt(maximum(real(source[chain]), one))
        scale = one / root
        for c in range(first, n):
            new[c] = source[c] * scale
            last[c] = new[c] * scale
            d[c] -= as_complex(abs2(new[c]))
        new[chain] = as_complex(root)
        for i in range(m):
            new[s.chains[i]] = spread(0j)
        for c in range(n_front):
            last[c] = spread(0j)
        _back_substitute(s.solved, rows, n, s.chains, m, chain)
        for i in range(m):
            row = w + i * n
            factor = s.solved[i]
            for c in range(n_front, n):
                row[c] -= factor * last[c]
            x[i] += as_complex(abs2(factor * scale))
        x[m] = as_complex(scale * scale)


@routine
def drop(s: KeptSet, m: int, place: int) -> None:
    """Take out one of the first m chains. Givens rotations move its row to the end, where it can be left off."""
    n = s.n
    chain = s.chains[place]
    solved = s.solved
    one = splat(1.0)
    for i in range(place, m - 1):
        s.chains[i] = s.chains[i + 1]
    for t in range(s.stack.n_tiles):
        rows, w, x, d = _tile(s, t)
        last = rows + (m - 1) * n
        for i in range(place, m - 1):
            upper = rows + i * n
            lower = rows + (i + 1) * n
            pivot = s.chains[i]
            length = sqrt(abs2(upper[pivot]) + abs2(lower[pivot]))
            cosine = upper[pivot] * (one / length)
            sine = real(lower[pivot]) / length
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
            row = w + i * n
            source = w + old * n
            factor = solved[i] * reciprocal
            for c in range(n):
                row[c] = source[c] + factor * last[c]
            x[i] = x[old] - as_complex(abs2(solved[i]) * scale)


@routine
def value_of(s: KeptSet) -> float:
    """The objective of the k chains, from the diagonal of L."""
    sums = spread(0j)
    for t in range(s.stack.n_tiles):
        rows = _tile(s, t)[0]
        for i in range(len(s.chains)):
            sums = tally(sums, log2(abs2(rows[i * s.n + s.chains[i]])), t, s.stack)
    return weigh(sums, s.stack)


@routine
def exchange_gains(out: Array, s: KeptSet, place: int, entering: Array) -> None:
    """out[j] = the gain of exchanging the chain at this place for j, for each j of `entering`."""
    stack = s.stack
    starts_run = True
    for c in entering:
        out[c] = 0.0
    for t in range(stack.n_tiles):
        _, coefficients, inverse_diagonal, d = _tile(s, t)
        w = coefficients + place * s.n
        x = real(inverse_diagonal[place])
        last = ends_run(t, stack)
        for c in entering:
            ratio = maximum(abs2(w[c]) + x * real(d[c]), splat(_SMALLEST_RATIO))
            if not starts_run:
                ratio *= real(s.products[c])
            if last:
                out[np.uint64(c)] += weigh(tally(spread(0j), log2(ratio), t, stack), stack)
            else:
                s.products[c] = as_complex(ratio)
        starts_run = last
