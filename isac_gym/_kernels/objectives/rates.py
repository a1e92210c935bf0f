"""The users' rates under a linear precoder. Channels are scaled by √(γ/U), so that each stream has unit power."""

import math

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import WIDTH, Pointer, abs2, as_complex, lanes, maximum, real, splat, spread
from isac_gym._kernels.objectives.matrices import dot, invert, load_columns, multiply, place_of, write_gram
from isac_gym._support.types import Array

MRT, ZF, RZF = range(3)
# Zero forcing does not exist where it leaves a user less than this share of its energy: the rest would be rounding.
LEAST_SHARE = 1e-12
_NO_ENERGY = 1e-300  # keeps the precoder of a user without a channel at zero


def rate_work_size(n_users: int, k: int) -> int:
    return 2 * n_users * k + n_users * n_users + 3 * n_users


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
    precoder: int,
    least: bool,
    start: int,
    stop: int,
    work: Array,
    out: Array,
) -> None:
    """Add to out (B, m) the sum or the `least` of the rates in nats on each subcarrier; NaN where there is none."""
    _, n_subcarriers, n, _ = channel.shape
    k = sets.shape[2]
    rows = lanes(work)
    precoders = rows + n * k
    matrix = precoders + n * k
    column = matrix + n * n
    sinrs = column + n
    energies = sinrs + n
    for group in range(start, stop):
        for f in range(n_subcarriers):
            load_columns(rows, channel, scales, f, sets, group)
            if precoder != MRT:
                write_gram(matrix, rows, n, k)
                for u in range(n):
                    energies[u] = matrix[u * n + u]
                    matrix[u * n + u] += spread(1 + 0j if precoder == RZF else 0j)
                invert(matrix, n, column)
            if precoder == ZF:
                for u in range(n):
                    sinrs[u] = as_complex(splat(1.0) / real(matrix[u * n + u]))
            elif precoder == RZF:
                multiply(precoders, matrix, rows, n, k)
                _sinrs(sinrs, rows, precoders, n, k, column)
            else:
                _sinrs(sinrs, rows, rows, n, k, column)
            for lane in range(min(WIDTH, out.size - group * WIDTH)):
                rate = math.inf if least else 0.0
                for u in range(n):
                    sinr = real(sinrs[u])[lane]
                    if precoder == ZF and not sinr > LEAST_SHARE * real(energies[u])[lane]:
                        rate = math.nan
                        break
                    rate = min(rate, math.log1p(sinr)) if least else rate + math.log1p(sinr)
                out[place_of(sets, group, lane)] += rate
