"""Operations on packed Hermitian tiles of size m. A stack is `n_tiles` such tiles, one after the other."""

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    as_complex,
    conj,
    get_lane,
    log2,
    minus_product,
    prefetch,
    real,
    set_lane,
    splat,
    spread,
    total,
    triangle,
)
from isac_gym._kernels.base.layout import BlockStack
from isac_gym._kernels.base.weighing import ends_run, split, tally, weigh
from isac_gym._support.types import Array


@inlined
def entry(a: Pointer, i: int, j: int) -> Lanes:
    """a[i, j], on either side of the diagonal."""
    return a[triangle(i) + j] if j <= i else conj(a[triangle(j) + i])


@inlined
def subtract_outer(a: Pointer, v: Pointer, scale: Lanes, m: int) -> None:
    """a -= scale v vᴴ. Rows go in pairs, which share their loads of v."""
    if m & 1:
        a[0] = minus_product(a[0], v[0] * scale, v[0])
    for i in range(m & 1, m, 2):
        upper = a + triangle(i)
        lower = upper + (i + 1)
        p = v[i] * scale
        q = v[i + 1] * scale
        for j in range(i + 1):
            w = v[j]
            upper[j], lower[j] = minus_product(upper[j], p, w), minus_product(lower[j], q, w)
        lower[i + 1] = minus_product(lower[i + 1], q, v[i + 1])


@inlined
def subtract_two_outers(a: Pointer, u: Pointer, s: Lanes, t: Lanes, m: int, skipped: int) -> None:
    """a -= s u uᴴ + t v vᴴ, where v follows u in memory, except in the even row `skipped` and the next."""
    v = u + m
    for i in range(0, m - 1, 2):
        if i != skipped:
            upper = a + triangle(i)
            lower = a + triangle(i + 1)
            p = u[i] * s
            q = v[i] * t
            r = u[i + 1] * s
            w = v[i + 1] * t
            for c in range(i + 1):
                x, y = u[c], v[c]
                upper[c] = minus_product(minus_product(upper[c], p, x), q, y)
                lower[c] = minus_product(minus_product(lower[c], r, x), w, y)
            lower[i + 1] = minus_product(minus_product(lower[i + 1], r, u[i + 1]), w, v[i + 1])
    if m & 1:
        last = a + triangle(m - 1)
        p = u[m - 1] * s
        q = v[m - 1] * t
        for c in range(m):
            last[c] = minus_product(minus_product(last[c], p, u[c]), q, v[c])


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
def sweep_pair(a: Pointer, m: int, j: int, u: Pointer) -> Lanes:
    """`sweep` on an even j and then on j + 1, in one pass over the tile. Returns the product of the pivots."""
    first = a + triangle(j)
    second = a + triangle(j + 1)
    v = u + m
    pivot = real(first[j])
    link = second[j]
    s = splat(1.0) / pivot
    next_pivot = real(second[j + 1]) - abs2(link) * s
    t = splat(1.0) / next_pivot
    ratio = conj(link) * s
    for i in range(j):
        u[i] = conj(first[i])
        v[i] = conj(second[i]) - ratio * u[i]
    u[j] = u[j + 1] = v[j] = v[j + 1] = spread(0j)
    for i in range(j + 2, m):
        u[i] = a[triangle(i) + j]
        v[i] = a[triangle(i) + j + 1] - ratio * u[i]
    subtract_two_outers(a, u, s, t, m, j)
    for i in range(j):
        y = v[i] * t
        first[i], second[i] = conj(minus_product(u[i] * s, y, ratio)), conj(y)
    first[j] = as_complex(splat(0.0) - s - abs2(ratio) * t)
    second[j] = conj(ratio) * t
    second[j + 1] = as_complex(splat(0.0) - t)
    for i in range(j + 2, m):
        y = v[i] * t
        a[triangle(i) + j] = minus_product(u[i] * s, y, ratio)
        a[triangle(i) + j + 1] = y
    return pivot * next_pivot


@routine
def log_determinant(a: Pointer, m: int, u: Pointer) -> Lanes:
    """By Cholesky steps from the last row up, two at a time, in place. The diagonal is left with the pivots."""
    logs = splat(0.0)
    for j in range(m - 2, -1, -2):
        first = a + triangle(j + 1)
        second = a + triangle(j)
        v = u + j
        s = splat(1.0) / real(first[j + 1])
        ratio = first[j] * s
        pivot = real(second[j]) - abs2(first[j]) * s
        second[j] = as_complex(pivot)
        for i in range(j):
            u[i] = conj(first[i])
            v[i] = conj(second[i]) - ratio * u[i]
        subtract_two_outers(a, u, s, splat(1.0) / pivot, j, m)
        logs += log2(real(first[j + 1]) * pivot)
    return logs + log2(real(a[0])) if m & 1 else logs


@routine
def invert_tile(out: Pointer, a: Pointer, m: int, v: Pointer) -> Lanes:
    """Perhaps in place. Returns the log-determinants."""
    logs = splat(0.0)
    for e in range(triangle(m)):
        out[e] = a[e] * splat(-1.0)
    for j in range(0, m - 1, 2):
        logs += log2(sweep_pair(out, m, j, v))
    return logs + log2(splat(0.0) - sweep(out, m, m - 1, v)) if m & 1 else logs


@routine
def invert(out: Pointer, a: Pointer, m: int, stack: BlockStack, v: Pointer) -> tuple[float, float]:
    """Invert a stack, perhaps in place. Returns its two log-determinants, as `split` does."""
    sums = spread(0j)
    for t in range(stack.n_tiles):
        sums = tally(sums, invert_tile(out + t * triangle(m), a + t * triangle(m), m, v), t, stack)
    return split(sums, stack)


@routine
def invert_group(a: Pointer, count: int, m: int, stack: BlockStack, spare: Pointer, v: Pointer, logs: Array) -> None:
    """Invert up to four adjacent stacks in place. logs[:, i] gets the two log-determinants of stack i.

    With one subcarrier and N_s a multiple of four, as is usual, each D is alone in its tile. The group's then share
    one. Lanes never mix, so the result is the same to the last bit in any group.
    """
    size = triangle(m)
    n_full = stack.n_sense // WIDTH
    stride = stack.n_tiles * size
    if stack.n_sense % WIDTH or stack.n_subcarriers > 1:
        for i in range(count):
            logs[0, i], logs[1, i] = invert(a + i * stride, a + i * stride, m, stack, v)
        return
    last = a + n_full * size
    for i in range(WIDTH):
        for e in range(size):
            set_lane(spare + e, i, get_lane(last + (min(i, count - 1) * stride + e), 0))
    shared = invert_tile(spare, spare, m, v)
    for i in range(count):
        for e in range(size):
            set_lane(last + (i * stride + e), 0, get_lane(spare + e, i))
        sums = splat(0.0)
        for t in range(n_full):
            sums += invert_tile(a + (i * stride + t * size), a + (i * stride + t * size), m, v)
        logs[0, i] = shared[i]
        logs[1, i] = total(sums) * stack.sense_share


@routine
def log_determinants(a: Pointer, m: int, stack: BlockStack, v: Pointer) -> tuple[float, float]:
    """The two log-determinants of a stack, which is overwritten."""
    sums = spread(0j)
    for t in range(stack.n_tiles):
        sums = tally(sums, log_determinant(a + t * triangle(m), m, v), t, stack)
    return split(sums, stack)


@inlined
def _diagonal_sums(a: Pointer, m: int, j: int, stack: BlockStack) -> Lanes:
    sums = spread(0j)
    product = splat(1.0)
    diagonal = a + (triangle(j) + j)
    for t in range(stack.n_tiles):
        product *= real(diagonal[0])
        diagonal += triangle(m)
        if ends_run(t, stack):
            sums = tally(sums, log2(product), t, stack)
            product = splat(1.0)
    return sums


@inlined
def log_diagonal(a: Pointer, m: int, j: int, stack: BlockStack) -> tuple[float, float]:
    """log2 a[j, j] of a stack, as `split` gives it."""
    return split(_diagonal_sums(a, m, j, stack), stack)


@routine
def scores(out: Array, a: Pointer, m: int, stack: BlockStack) -> None:
    """The weighted log-diagonal: the gains of a stack of blocks, or minus the contributions of their inverses."""
    for j in range(m):
        out[j] = weigh(_diagonal_sums(a, m, j, stack), stack)


@routine
def restrict(out: Pointer, a: Pointer, m: int, rows: Array, n_rows: int, stack: BlockStack) -> None:
    """out = a[rows, rows] for a stack and ascending rows. May be in place."""
    for t in range(stack.n_tiles):
        for i in range(n_rows):
            source = a + (t * triangle(m) + triangle(rows[i]))
            for j in range(i + 1):
                out[j] = source[rows[j]]
            out += i + 1


@routine
def eliminate(
    out: Pointer,
    a: Pointer,
    m: int,
    pivot: int,
    rows: Array,
    n_rows: int,
    stack: BlockStack,
    v: Pointer,
    ahead: Pointer,
) -> None:
    """out = a[rows, rows] - a[rows, pivot] a[pivot, rows] / a[pivot, pivot], for a stack and ascending rows.

    On the blocks this conditions on keeping the pivot. On their inverses it removes the pivot (Corollary 2).
    It may be in place if the rows are all but the pivot. Meanwhile the stack at `ahead` is fetched into the cache.
    """
    for _ in range(stack.n_tiles):
        scale = splat(1.0) / real(a[triangle(pivot) + pivot])
        for i in range(n_rows):
            v[i] = entry(a, rows[i], pivot)
        if n_rows & 1:
            out[0] = minus_product(a[triangle(rows[0]) + rows[0]], v[0] * scale, v[0])
            out += 1
        for i in range(n_rows & 1, n_rows, 2):
            upper = a + triangle(rows[i])
            lower = a + triangle(rows[i + 1])
            p = v[i] * scale
            q = v[i + 1] * scale
            for j in range(i + 1):
                column, w = rows[j], v[j]
                prefetch(ahead)
                prefetch(ahead + 1)
                ahead += 2
                out[j], out[i + 1 + j] = minus_product(upper[column], p, w), minus_product(lower[column], q, w)
            out[2 * i + 2] = minus_product(lower[rows[i + 1]], q, v[i + 1])
            out += 2 * i + 3
        a += triangle(m)
        ahead += m


@routine
def remove(
    a: Pointer, m: int, pivot: int, chains: Array, rows: Array, stack: BlockStack, v: Pointer, ahead: Pointer
) -> None:
    """Eliminate one row of a stack in place, and take it out of `chains`, the rows' names."""
    for i in range(m - 1):
        rows[i] = i + (i >= pivot)
        chains[i] = chains[rows[i]]
    eliminate(a, a, m, pivot, rows, m - 1, stack, v, ahead)
