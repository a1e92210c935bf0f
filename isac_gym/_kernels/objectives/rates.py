"""The users' rates under a linear precoder. Channels are scaled by √(γ/U), so that each stream has unit power."""

import math

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import WIDTH, Pointer, abs2, as_complex, lanes, maximum, real, splat, spread
from isac_gym._kernels.objectives.matrices import dot, invert, load_columns, multiply, place_of, write_gram
from isac_gym._support.types import Array

MRT, ZF, RZF = range(3)
SUM, LEAST, EACH = range(3)  # what is made of the users' rates
# Zero forcing does not exist where it leaves a user less than this share of its energy: the rest would be rounding.
LEAST_SHARE = 1e-12
_NO_ENERGY = 1e-300  # keeps the precoder of a user without a channel at zero


def rate_work_size(n_users: int, k: int) -> int:
    return 3 * n_users * k + n_users * n_users + 3 * n_users


@routine
def _sinrs(sinrs: Pointer, rows: Pointer, precoders: Pointer, n: int, k: int, powers: Pointer) -> None:
    """For the precoder whose columns are the conjugates of these rows, each scaled to unit norm."""
    for j in range(n):
        energy = real(dot(precoders + j * k, precoders + j * k, k))
        powers[j] = as_complex(splat(1.0) / maximum(energy, splat(_NO_ENERGY)))
    for u in range(n):
        signal = splat(0.0)
        disturbance = splat(1.0)
        for j in range(n):
            received = abs2(dot(rows + u * k, precoders + j * k, k)) * real(powers[j])
            if j == u:
                signal = received
            else:
                disturbance += received
        sinrs[u] = as_complex(signal / disturbance)


@kernel
def rates(
    channel: Array,
    scales: Array,
    sets: Array,
    estimate: Array,
    precoder: int,
    result: int,
    start: int,
    stop: int,
    work: Array,
    out: Array,
) -> None:
    """Add to out (B, m, 1 or U) the `result` of the rates in nats on each subcarrier; NaN where there is none.

    The precoder is built from the `estimate`, or from the channel if that is empty.
    """
    _, n_subcarriers, n, _ = channel.shape
    k = sets.shape[2]
    is_exact = len(estimate) == 0
    rows = lanes(work)
    known = rows + (0 if is_exact else n * k)
    precoders = rows + 2 * n * k
    matrix = precoders + n * k
    column = matrix + n * n
    sinrs = column + n
    losses = sinrs + n
    for group in range(start, stop):
        for f in range(n_subcarriers):
            load_columns(rows, channel, scales, f, sets, group)
            if not is_exact:
                load_columns(known, estimate, scales, f, sets, group)
            if precoder != MRT:
                write_gram(matrix, known, n, k)
                for u in range(n):
                    losses[u] = matrix[u * n + u]
                    matrix[u * n + u] += spread(1 + 0j if precoder == RZF else 0j)
                invert(matrix, n, column)
            if precoder == ZF:  # each user's energy, over what is left of it
                for u in range(n):
                    losses[u] = as_complex(real(losses[u]) * real(matrix[u * n + u]))
            if precoder == MRT:
                _sinrs(sinrs, rows, known, n, k, column)
            elif precoder == ZF and is_exact:
                for u in range(n):
                    sinrs[u] = as_complex(splat(1.0) / real(matrix[u * n + u]))
            else:
                multiply(precoders, matrix, known, n, k)
                _sinrs(sinrs, rows, precoders, n, k, column)
            for lane in range(min(WIDTH, sets.shape[0] * sets.shape[1] - group * WIDTH)):
                b, s = place_of(sets, group, lane)
                total = math.inf if result == LEAST else 0.0
                for u in range(n):
                    if precoder == ZF and not 0 < real(losses[u])[lane] < 1 / LEAST_SHARE:
                        total = math.nan
                        break
                    rate = math.log1p(real(sinrs[u])[lane])
                    if result == EACH:
                        out[b, s, u] += rate
                    else:
                        total = min(total, rate) if result == LEAST else total + rate
                out[b, s, 0] += total
