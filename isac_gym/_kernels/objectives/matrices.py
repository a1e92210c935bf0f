"""Small matrices in row order, each lane of which belongs to another set of chains.

The sets of a call, (B, m, k), are numbered in one row, and a group is four consecutive ones. No lane's result depends
on the others.
"""

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    as_complex,
    conj,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
)
from isac_gym._support.types import Array


@inlined
def place_of(sets: Array, group: int, lane: int) -> tuple[int, int]:
    """The problem of a lane, and which of that problem's sets it has. Lanes past the end repeat the last set."""
    count, m, _ = sets.shape
    return divmod(min(group * WIDTH + lane, count * m - 1), m)


@routine
def load_columns(out: Pointer, matrices: Array, scales: Array, block: int, sets: Array, group: int) -> None:
    """out (rows, k) = scales[b] matrices[b, block][:, set], from matrices (B, blocks, rows, N)."""
    k = sets.shape[2]
    for lane in range(WIDTH):
        b, s = place_of(sets, group, lane)
        chains = sets[b, s]
        scale = scales[b]
        for i in range(matrices.shape[2]):
            row = matrices[b, block, i]
            for j in range(k):
                entry = row[chains[j]]
                set_lane(out + (i * k + j), lane, complex(scale * entry.real, scale * entry.imag))


@inlined
def dot(x: Pointer, y: Pointer, n: int) -> Lanes:
    """Σ x conj(y)."""
    negative = spread(0j)
    for i in range(n):
        negative = minus_product(negative, x[i], y[i])
    return negative * splat(-1.0)


@routine
def write_gram(gram: Pointer, rows: Pointer, n: int, k: int) -> None:
    """The lower triangle of H Hᴴ, (n, n), for H (n, k)."""
    for i in range(n):
        for j in range(i + 1):
            gram[i * n + j] = dot(rows + i * k, rows + j * k, k)


@routine
def invert(a: Pointer, n: int, column: Pointer) -> None:
    """From the lower triangle of a positive definite matrix to all of its inverse, by sweeping each pivot."""
    for p in range(n):
        for i in range(p):
            column[i] = conj(a[p * n + i])
        for i in range(p, n):
            column[i] = a[i * n + p]
        reciprocal = splat(1.0) / real(column[p])
        for i in range(n):
            row = a + i * n
            scaled = column[i] * reciprocal
            for j in range(i + 1):
                row[j] = minus_product(row[j], scaled, column[j])
        for i in range(p):
            a[p * n + i] = conj(column[i]) * reciprocal
        for i in range(p + 1, n):
            a[i * n + p] = column[i] * reciprocal
        a[p * n + p] = as_complex(reciprocal * splat(-1.0))
    for i in range(n):  # the sweeps leave minus the inverse
        for j in range(i + 1):
            entry = a[i * n + j] * splat(-1.0)
            a[j * n + i] = conj(entry)
            a[i * n + j] = entry


@routine
def multiply(out: Pointer, hermitian: Pointer, rows: Pointer, n: int, k: int) -> None:
    """out (n, k) = A H, for a Hermitian A (n, n)."""
    for i in range(n):
        row = out + i * k
        for c in range(k):
            row[c] = spread(0j)
        for j in range(n):
            factor = hermitian[j * n + i] * splat(-1.0)
            for c in range(k):
                row[c] = minus_product(row[c], rows[j * k + c], factor)
