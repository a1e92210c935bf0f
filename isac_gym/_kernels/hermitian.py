"""Operations on packed Hermitian tiles of size m. A stack is `n_tiles` such tiles, one after the other."""

from isac_gym._kernels.compiler import routine
from isac_gym._kernels.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    as_complex,
    conj,
    log2,
    real,
    splat,
    total,
    triangle,
)
from isac_gym._kernels.layout import Array


@routine
def entry(a: Pointer, i: int, j: int) -> Lanes:
    """a[i, j], on either side of the diagonal."""
    return a[triangle(i) + j] if j <= i else conj(a[triangle(j) + i])


@routine
def subtract_outer(a: Pointer, v: Pointer, scale: Lanes, m: int) -> None:
    """a -= scale v vᴴ. Rows go in pairs, which share their loads of v."""
    if m & 1:
        a[0] -= v[0] * scale * conj(v[0])
    for i in range(m & 1, m, 2):
        upper, lower = a + triangle(i), a + triangle(i + 1)
        p, q = v[i] * scale, v[i + 1] * scale
        for j in range(i + 1):
            w = conj(v[j])
            upper[j] -= p * w
            lower[j] -= q * w
        lower[i + 1] -= q * conj(v[i + 1])


@routine
def sweep(a: Pointer, m: int, j: int, v: Pointer) -> Lanes:
    """Gauss-Jordan step on j, in place; returns the pivot.

    After sweeping a set S, a[S,S] holds -A[S,S]⁻¹, the rest its Schur complement, and a[S,rest] A[S,S]⁻¹A[S,rest].
    The inverse builds up as a sum of outer products, so its small eigenvalues are as good as rounding allows. Those
    of an LU inverse are not, and Schur downdates then lose every digit at high SNR.
    """
    row = a + triangle(j)
    pivot = real(row[j])
    scale = splat(1.0) / pivot
    for i in range(j):
        v[i] = conj(row[i])
    for i in range(j, m):
        v[i] = a[triangle(i) + j]
    subtract_outer(a, v, scale, m)
    for i in range(j):
        row[i] = conj(v[i]) * scale
    row[j] = as_complex(splat(0.0) - scale)
    for i in range(j + 1, m):
        a[triangle(i) + j] = v[i] * scale
    return pivot


@routine
def eliminate_last(a: Pointer, m: int, v: Pointer) -> Lanes:
    """One Cholesky step, in place: the leading m - 1 rows become a Schur complement. Returns the pivot."""
    row = a + triangle(m - 1)
    for i in range(m - 1):
        v[i] = conj(row[i])
    subtract_outer(a, v, splat(1.0) / real(row[m - 1]), m - 1)
    return real(row[m - 1])


@routine
def split(sums: Lanes, last: Lanes, n_sense: int) -> tuple[float, float]:
    """The communication value and the mean sensing value, from the sum over all tiles and from the last tile."""
    comm = last[n_sense & (WIDTH - 1)]
    return comm, (total(sums) - comm) / max(n_sense, 1)


@routine
def weigh(sums: Lanes, last: Lanes, n_sense: int, weight: float) -> float:
    """The same two values, weighted as in the objective."""
    comm, sense = split(sums, last, n_sense)
    return weight * comm + (1.0 - weight) * sense


@routine
def invert(out: Pointer, a: Pointer, m: int, n_sense: int, v: Pointer) -> tuple[float, float]:
    """Invert a stack, perhaps in place. Returns its two log-determinants, as `split` does."""
    sums = last = splat(0.0)
    for _ in range(n_sense // WIDTH + 1):
        for e in range(triangle(m)):
            out[e] = a[e] * splat(-1.0)
        last = splat(0.0)
        for j in range(m):
            last += log2(splat(0.0) - sweep(out, m, j, v))
        sums += last
        out += triangle(m)
        a += triangle(m)
    return split(sums, last, n_sense)


@routine
def log_determinants(a: Pointer, m: int, n_sense: int, v: Pointer) -> tuple[float, float]:
    """The two log-determinants of a stack, which is overwritten."""
    sums = last = splat(0.0)
    for t in range(n_sense // WIDTH + 1):
        last = splat(0.0)
        for size in range(m, 0, -1):
            last += log2(eliminate_last(a + t * triangle(m), size, v))
        sums += last
    return split(sums, last, n_sense)


@routine
def log_diagonal(a: Pointer, m: int, j: int, n_sense: int) -> tuple[float, float]:
    """log2 a[j, j] of a stack, as `split` gives it."""
    sums = last = splat(0.0)
    for t in range(n_sense // WIDTH + 1):
        last = log2(real(a[t * triangle(m) + triangle(j) + j]))
        sums += last
    return split(sums, last, n_sense)


@routine
def scores(out: Array, a: Pointer, m: int, n_sense: int, weight: float) -> None:
    """The weighted log-diagonal: the gains of a stack of blocks, or minus the contributions of their inverses."""
    for j in range(m):
        comm, sense = log_diagonal(a, m, j, n_sense)
        out[j] = weight * comm + (1.0 - weight) * sense


@routine
def restrict(out: Pointer, a: Pointer, m: int, rows: Array, n_rows: int, n_sense: int) -> None:
    """out = a[rows, rows] for a stack and ascending rows. May be in place."""
    for t in range(n_sense // WIDTH + 1):
        for i in range(n_rows):
            source = a + (t * triangle(m) + triangle(rows[i]))
            for j in range(i + 1):
                out[j] = source[rows[j]]
            out += i + 1


@routine
def eliminate(out: Pointer, a: Pointer, m: int, pivot: int, rows: Array, n_rows: int, n_sense: int, v: Pointer) -> None:
    """out = a[rows, rows] - a[rows, pivot] a[pivot, rows] / a[pivot, pivot], with rows as in `restrict`.

    On the blocks this conditions on keeping the pivot. On their inverses it removes the pivot (Corollary 2).
    """
    for _ in range(n_sense // WIDTH + 1):
        scale = splat(1.0) / real(a[triangle(pivot) + pivot])
        for i in range(n_rows):
            v[i] = entry(a, pivot, rows[i])
        for i in range(n_rows):
            source, p = a + triangle(rows[i]), conj(v[i]) * scale
            for j in range(i + 1):
                out[j] = source[rows[j]] - p * v[j]
            out += i + 1
        a += triangle(m)


@routine
def remove(a: Pointer, m: int, pivot: int, chains: Array, rows: Array, n_sense: int, v: Pointer) -> None:
    """Eliminate one row of a stack in place, and take it out of `chains`, the rows' names."""
    for i in range(m - 1):
        rows[i] = i + (i >= pivot)
        chains[i] = chains[rows[i]]
    eliminate(a, a, m, pivot, rows, m - 1, n_sense, v)


@routine
def first_best(values: Array, m: int, tolerance: float) -> int:
    """The first of the values that equal the largest, to rounding."""
    best = values[0]
    for j in range(1, m):
        best = max(best, values[j])
    for j in range(m):
        if values[j] >= best - tolerance:
            return j
    return 0
