"""The terms of the spectral bound: the inequality of the concave relaxation, cheap enough for a node of the search.

Write a conditioned block as I + GᴴG. For r more chains T, and any Θ > 0 whose r smallest eigenvalues are θ_i,

    ln det(I + GᴴG)[T,T] ≤ Σ_{j in T} g_jᴴ Θ g_j + Σ (θ_i - 1 - ln θ_i).

Gains count a direction once for each chain that has it, and this bound only once. Up to r pivoted Cholesky steps split
each g_j into coordinates c_j and a rest of squared length ρ_j. On the coordinates, Θ is the inverse of the block that
an equal share of every candidate would give. On the rest it is θ_0 I, with θ_0 no less than any other eigenvalue.
"""

import math

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    Lanes,
    Pointer,
    abs2,
    as_complex,
    conj,
    imag,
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
from isac_gym._kernels.base.layout import BlockStack, packed_size
from isac_gym._kernels.base.weighing import block_weight, tally
from isac_gym._kernels.dense.hermitian import entry, invert_tile
from isac_gym._support.types import Array

_MOST_DIRECTIONS = 24  # the cost grows with their square
_POUR = 2.0  # the rest is added to the r directions this many times over: once would suit exact eigenvectors
_NEGLIGIBLE = 16.0  # times the damping: a rest that is not worth another direction
_BITS = 1 / math.log(2)


def work_size(n: int) -> int:
    """The SIMD values that `spectral_terms` needs for n candidates."""
    return (_MOST_DIRECTIONS + 2) * n + packed_size(_MOST_DIRECTIONS) + 2 * _MOST_DIRECTIONS


@inlined
def _split(c: Pointer, rests: Pointer, a: Pointer, rows: Array, m: int, most: int, damping: float) -> int:
    """Fill c[direction, candidate] and the rests, from the tile a. Returns the number of directions.

    The lanes share their pivots, which may be nearly zero in some. Damping keeps those from amplifying rounding.
    """
    one = spread(1 + 0j)
    zero = splat(0.0)
    for i in range(m):
        rests[i] = a[triangle(rows[i]) + rows[i]] - one
    for q in range(most):
        largest = -1.0
        pivot = 0
        for i in range(m):
            size = total(real(rests[i]))
            pivot = i if size > largest else pivot
            largest = max(largest, size)
        if largest < _NEGLIGIBLE * damping:
            return q
        new = c + q * m
        scale = splat(1.0) / sqrt(maximum(real(rests[pivot]), zero) + splat(damping))
        for i in range(m):
            new[i] = entry(a, rows[i], rows[pivot])
        new[pivot] -= one
        for p in range(q):
            old = c + p * m
            factor = conj(old[pivot])
            for i in range(m):
                new[i] -= factor * old[i]
        for i in range(m):
            new[i] *= scale
            rests[i] -= as_complex(abs2(new[i]))
    return most


@inlined
def _write_block(out: Pointer, c: Pointer, q: int, m: int, share: float, level: Lanes) -> None:
    """out = level I + share Σ c_j c_jᴴ."""
    for i in range(q):
        for j in range(i + 1):
            u = c + i * m
            v = c + j * m
            even = spread(0j)
            odd = spread(0j)
            for p in range(0, m - 1, 2):
                even = minus_product(even, u[p], v[p])
                odd = minus_product(odd, u[p + 1], v[p + 1])
            if m & 1:
                even = minus_product(even, u[m - 1], v[m - 1])
            out[j] = (even + odd) * splat(-share)
        out[i] = as_complex(real(out[i]) + level)
        out += i + 1


@inlined
def _quadratic_form(theta: Pointer, c: Pointer, q: int, m: int) -> Lanes:
    """cᴴΘc, for c[0], c[m], ..."""
    diagonal, below = splat(0.0), splat(0.0)
    for i in range(q):
        product = spread(0j)
        for j in range(i):
            product += theta[j] * c[j * m]
        diagonal += real(theta[i]) * abs2(c[i * m])
        below += real(product) * real(c[i * m]) + imag(product) * imag(c[i * m])
        theta += i + 1
    return diagonal + below + below


@routine
def spectral_terms(
    out: Array,
    a: Pointer,
    n_rows: int,
    rows: Array,
    m: int,
    needed: int,
    damping: float,
    stack: BlockStack,
    work: Pointer,
) -> float:
    """out[i] = the term of rows[i] of a stack, in bits. Returns the constant. `damping` must exceed their rounding."""
    sums = work
    rests = work + m
    c = work + 2 * m
    most = min(needed, _MOST_DIRECTIONS)
    share = needed / m
    one = splat(1.0)
    theta = c + most * m
    constant = 0.0
    for i in range(m):
        sums[i] = spread(0j)
    for t in range(stack.n_tiles):
        kinds = tally(spread(0j), one, t, stack)
        weights = real(kinds) * splat(block_weight(stack, True))
        weights += imag(kinds) * splat(block_weight(stack, False))
        q = _split(c, rests, a + t * triangle(n_rows), rows, m, most, damping)
        rest = splat(0.0)
        for i in range(m):
            rests[i] = as_complex(maximum(real(rests[i]), splat(0.0)))
            rest += real(rests[i])
        level = one + rest * splat(_POUR / m)
        _write_block(theta, c, q, m, share, level)
        logs = invert_tile(theta, theta, q, theta + triangle(q))
        excess = splat(0.0)
        squares = splat(0.0)
        for i in range(q):
            row = theta + triangle(i)
            excess += real(row[i]) - one
            squares += abs2(row[i])
            for j in range(i):
                squares += abs2(row[j]) * splat(2.0)
        if q == needed:  # Θ's Frobenius norm bounds its eigenvalues too
            outer = one / maximum(level, one / sqrt(squares))
        else:
            outer = one / level
            logs += log2(level) * splat(float(needed - q))
            excess += (outer - one) * splat(float(needed - q))
        constant += total((logs + excess * splat(_BITS)) * weights)
        for i in range(m):
            sums[i] += as_complex((_quadratic_form(theta, c + i, q, m) + outer * real(rests[i])) * weights)
    for i in range(m):
        out[i] = total(real(sums[i])) * _BITS
    return constant
