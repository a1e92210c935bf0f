"""The least power that gives every user the SINR Γ, through the dual uplink. Channels are scaled by √γ.

With G = H Hᴴ, uplink powers 1 / x and A = (G + diag x)⁻¹, user u has the SINR s_u / x_u, where s_u = 1 / A_uu - x_u.
So the powers solve Γ x = s(x), and their sum is the downlink's too. Each s_u is concave and rises with the others' x,
with the slopes J_uj = |A_uj|² / A_uu². Newton's method, x ← (ΓI - J)⁻¹ (s - J x), therefore falls monotonically to the
solution from the start that ignores interference. Where Γ is out of reach, some of s - J x fall to zero.

Every step is thus a lower bound on the power, and a search can stop at one that is past its limit.
"""

import math

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import WIDTH, Pointer, abs2, as_complex, lanes, real, splat, spread
from isac_gym._kernels.objectives.matrices import invert, load_columns, place_of, write_gram
from isac_gym._kernels.objectives.rates import LEAST_SHARE
from isac_gym._support.types import Array

_LAST_STEP = 1e-7  # relative; the error after such a step is about its square
_MAX_STEPS = 100  # six are usual; at the very edge of what can be reached, a step only halves x


def power_work_size(n_users: int, k: int) -> int:
    return n_users * k + 2 * n_users * n_users + 4 * n_users


@routine
def _linearize(a: Pointer, x: Pointer, n: int, target: float, gains: Pointer) -> None:
    """Turn A into ΓI - J, and write s - J x."""
    for u in range(n):
        row = a + u * n
        reciprocal = splat(1.0) / real(row[u])
        gain = reciprocal
        for j in range(n):  # the term j = u takes x_u off
            slope = abs2(row[j] * reciprocal)
            gain -= slope * real(x[j])
            row[j] = as_complex(slope * splat(-1.0))
        row[u] = spread(complex(target))
        gains[u] = as_complex(gain)


@routine
def _solve(a: Pointer, b: Pointer, n: int) -> None:
    """b = A⁻¹ b in the real parts. An M-matrix needs no pivoting."""
    for p in range(n):
        pivots = a + p * n
        reciprocal = splat(1.0) / real(pivots[p])
        pivots[p] = as_complex(reciprocal)
        for i in range(p + 1, n):
            row = a + i * n
            factor = real(row[p]) * reciprocal
            for j in range(p + 1, n):
                row[j] -= pivots[j] * factor
            b[i] -= b[p] * factor
    for p in range(n - 1, -1, -1):
        b[p] *= real(a[p * n + p])
        for i in range(p):
            b[i] -= b[p] * real(a[i * n + p])


@routine
def _verdict(gram: Pointer, gains: Pointer, x: Pointer, following: Pointer, n: int, lane: int, limit: float) -> float:
    """After a step: the power, if it has settled or passed the limit; NaN if Γ is out of reach; or else 0."""
    power = 0.0
    settled = True
    for u in range(n):
        new = real(following[u])[lane]
        if not (new > 0 and real(gains[u])[lane] > LEAST_SHARE * real(gram[u * n + u])[lane]):
            return math.nan
        settled &= new > (1 - _LAST_STEP) * real(x[u])[lane]
        power += 1 / new
    return power if settled or power > limit else 0.0


@kernel
def least_powers(
    channel: Array,
    scales: Array,
    sets: Array,
    target: float,
    limits: Array,
    start: int,
    stop: int,
    work: Array,
    out: Array,
) -> None:
    """Add to out (B, m) the least power on each subcarrier; NaN where there is none.

    A sum that passes its problem's entry in `limits` may be only a lower bound.
    """
    _, n_subcarriers, n, _ = channel.shape
    k = sets.shape[2]
    rows = lanes(work)
    gram = rows + n * k
    matrix = gram + n * n
    column = matrix + n * n
    x = column + n
    gains = x + n
    following = gains + n
    for group in range(start, stop):
        for f in range(n_subcarriers):
            load_columns(rows, channel, scales, f, sets, group)
            write_gram(gram, rows, n, k)
            for u in range(n):
                x[u] = gram[u * n + u] * splat(1 / target)
            open_lanes = (1 << min(WIDTH, out.size - group * WIDTH)) - 1  # a bit for each
            steps = 0
            while open_lanes:
                for i in range(n):
                    for j in range(i):
                        matrix[i * n + j] = gram[i * n + j]
                    matrix[i * n + i] = gram[i * n + i] + x[i]
                invert(matrix, n, column)
                _linearize(matrix, x, n, target, gains)
                for u in range(n):
                    following[u] = gains[u]
                _solve(matrix, following, n)
                steps += 1
                for lane in range(WIDTH):
                    if open_lanes >> lane & 1:
                        b, s = place_of(sets, group, lane)
                        power = _verdict(gram, gains, x, following, n, lane, limits[b] - out[b, s])
                        if power != 0 or steps == _MAX_STEPS:
                            out[b, s] += power if power != 0 else math.nan
                            open_lanes -= 1 << lane
                for u in range(n):
                    x[u] = following[u]
