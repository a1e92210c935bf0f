"""Users' TRM covariances into the packed layout, and between that and factors."""

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    all_positive,
    as_complex,
    conj,
    gather,
    get_lane,
    lanes,
    maximum,
    minus_product,
    prefetch,
    real,
    set_lane,
    splat,
    spread,
    sqrt,
    triangle,
)
from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.dense.blocks import EPSILON, form_covariance
from isac_gym._kernels.dense.hermitian import log_determinant, subtract_two_outers
from isac_gym._support.types import Array

NOISE = 16 * EPSILON  # what a factorization may leave of a covariance, relative to it


@routine
def _factor_tile(columns: Pointer, a: Pointer, n: int, most: int, left: Pointer) -> int:
    """Cholesky steps on the largest pivot of each lane, until what is left of the diagonal is rounding.

    Returns the largest rank, or -1 if it is past `most`. Factor l is at columns + l n. `left` takes n + 1 values.
    """
    mean = splat(0.0)
    turned = left + n
    for j in range(n):
        mean += real(a[triangle(j) + j]) * splat(1.0 / n)
    for j in range(n):
        left[j] = as_complex(real(a[triangle(j) + j]))
    for rank in range(most + 1):
        column = columns + rank * n
        found = False
        for earlier in range(rank + 1):
            turned[earlier] = spread(0j)
        for lane in range(WIDTH):
            pivot = -1
            largest = 0.0
            for j in range(n):
                value = get_lane(left + j, lane).real
                if value > largest and value > NOISE * max(get_lane(a + (triangle(j) + j), lane).real, mean[lane]):
                    pivot = j
                    largest = value
            if pivot >= 0 and rank == most:
                return -1
            for j in range(n):
                if pivot < 0:
                    set_lane(column + j, lane, 0j)
                elif j >= pivot:
                    set_lane(column + j, lane, get_lane(a + (triangle(j) + pivot), lane))
                else:
                    set_lane(column + j, lane, get_lane(a + (triangle(pivot) + j), lane).conjugate())
            if pivot >= 0:
                found = True
                for earlier in range(rank):
                    set_lane(turned + earlier, lane, get_lane(columns + (earlier * n + pivot), lane))
                set_lane(turned + rank, lane, complex(1 / largest))
                set_lane(left + pivot, lane, 0j)
        if not found:
            return rank
        scale = sqrt(real(turned[rank]))
        for earlier in range(rank):
            other = columns + earlier * n
            weight = turned[earlier]
            for j in range(n):
                column[j] = minus_product(column[j], other[j], weight)
        for j in range(n):
            column[j] *= scale
            left[j] -= as_complex(abs2(column[j]))
    return -1


@routine
def _reproduces(a: Pointer, columns: Pointer, n: int, rank: int, trace: Lanes) -> bool:
    """Whether a equals its factors' product to rounding, which a small diagonal shows only if a is semidefinite."""
    for first in range(0, rank, 2):  # the column after the last is zero
        subtract_two_outers(a, columns + first * n, splat(1.0), splat(1.0), n, n)
    scale = splat(1.0) / maximum(trace, splat(1e-300))
    error = splat(0.0)
    for e in range(triangle(n)):
        error += abs2(a[e] * scale)
    return all_positive(splat(NOISE * NOISE) - error)


@routine
def _store_factors(out: Array, t: int, columns: Pointer, rank: int) -> None:
    """Into out (N_s, N, r), which starts as zero."""
    n_sense, n, _ = out.shape
    for lane in range(min(WIDTH, n_sense - t * WIDTH)):
        for j in range(n):
            for r in range(rank):
                out[t * WIDTH + lane, j, r] = get_lane(columns + (r * n + j), lane)


@routine
def _pack_tile(tile: Pointer, copy: Pointer, first: Array, used: int) -> tuple[Lanes, bool]:
    """The Hermitian parts of `first` and the matrices after it. Returns the traces, and if the rest is rounding."""
    n = len(first)
    trace = splat(0.0)
    skew = splat(0.0)
    upcoming = lanes(first) + used * n * n // WIDTH
    for i in range(n):
        for j in range(i + 1):
            lower = gather(first, i * n + j, n * n, used)
            upper = conj(gather(first, j * n + i, n * n, used))
            tile[triangle(i) + j] = copy[triangle(i) + j] = (lower + upper) * splat(0.5)
            skew += abs2(lower - upper)
            prefetch(upcoming + 2 * (triangle(i) + j))
            prefetch(upcoming + (2 * (triangle(i) + j) + 1))
        trace += real(tile[triangle(i) + i])
    return trace, all_positive(trace * trace * splat(1e-20) + splat(1e-300) - skew)


@routine
def _semidefinite(a: Pointer, n: int, trace: Lanes, column: Pointer) -> bool:
    """By a Cholesky factorization of a + tiny I, in place."""
    shift = as_complex(maximum(trace * splat(2 * EPSILON), splat(1e-150)))
    good = True
    for i in range(n):
        a[triangle(i) + i] += shift
    log_determinant(a, n, column)
    for i in range(n):
        good &= all_positive(real(a[triangle(i) + i]))
    return good


@kernel
def pack(raw: Array, out: Array, factors: Array, ranks: Array, traces: Array, sound: Array, work: Array) -> None:
    """Pack the Hermitian parts of raw (B, N_s, N, N), and find each problem's largest trace.

    A problem is `sound` if its covariances are finite, Hermitian, and positive semidefinite to double precision. A
    closer look at the others is left to the caller. Where `factors` (B, N_s, N, r) has room for them, finding them is
    the quicker proof. A problem's rank is -1 otherwise.
    """
    count, n_sense, n, most = factors.shape
    copy = lanes(work)
    left = copy + triangle(n)
    columns = left + (2 * n + 1)
    for b in range(count):
        sound[b] = True
        traces[b] = 0.0
        ranks[b] = 0 if most else -1
        for t in range(out.shape[1]):
            tile = lanes(out[b, t])
            used = min(WIDTH, n_sense - t * WIDTH)
            trace, hermitian = _pack_tile(tile, copy, raw[b, t * WIDTH], used)
            rank = _factor_tile(columns, tile, n, most, left) if hermitian and ranks[b] >= 0 else -1
            if rank >= 0 and not _reproduces(copy, columns, n, rank, trace):
                rank = -1
                for e in range(triangle(n)):
                    copy[e] = tile[e]
            if rank >= 0:
                ranks[b] = max(ranks[b], rank)
                _store_factors(factors[b], t, columns, rank)
            else:
                ranks[b] = -1
                sound[b] &= hermitian and _semidefinite(copy, n, trace, left)
            for lane in range(used):
                traces[b] = max(traces[b], trace[lane])


@kernel
def factor(packed: Array, factors: Array, ranks: Array, work: Array) -> None:
    """Factors (B, N_s, N, N) of sound packed covariances, whatever their rank."""
    n = factors.shape[2]
    left = lanes(work)
    columns = left + (2 * n + 1)
    for b in range(len(packed)):
        ranks[b] = 0
        for t in range(packed.shape[1]):
            rank = _factor_tile(columns, lanes(packed[b, t]), n, n, left)
            ranks[b] = max(ranks[b], rank)
            _store_factors(factors[b], t, columns, rank)


@kernel
def multiply_out(batch: Batch, start: int, stop: int, chains: Array, column: Array, out: Array) -> None:
    """The packed covariances of problems that hold factors."""
    for b in range(start, stop):
        for t in range(out.shape[1]):
            form_covariance(lanes(out[b, t]), batch, b, t, chains, len(chains), lanes(column))
