"""The Cramér-Rao bound on the targets' angles, by modified Gram-Schmidt, which does not square the condition number."""

import math

from isac_gym._kernels.base.compiler import kernel
from isac_gym._kernels.base.lanes import WIDTH, as_complex, lanes, minus_product, real, splat, spread, with_lane
from isac_gym._kernels.objectives.matrices import dot, load_columns, place_of
from isac_gym._support.types import Array

# What a projection leaves of a vector is rounding, if it is less than this share of its energy on all chains.
_LEAST_SHARE = 1e-22


def bound_work_size(n_targets: int, k: int) -> int:
    return 2 * n_targets * k + n_targets


@kernel
def angle_bounds(
    vectors: Array, scales: Array, sets: Array, weights: Array, start: int, stop: int, work: Array, out: Array
) -> None:
    """out (B, m) = the mean over L targets of 1 / Σ_p weights[b, l] ‖Π⊥ d_l‖², which is infinite where none exists.

    `vectors` (B, P, 2 L, N) has the responses and then their derivatives, of unit norm, in each polarization. One in
    which the responses are dependent on the set tells nothing.
    """
    _, n_polarizations, n_rows, _ = vectors.shape
    n = n_rows // 2
    k = sets.shape[2]
    rows = lanes(work)
    energies = rows + n_rows * k
    for group in range(start, stop):
        for target in range(n):
            energies[target] = spread(0j)
        for p in range(n_polarizations):
            load_columns(rows, vectors, scales, p, sets, group)
            usable = splat(1.0)
            for i in range(n):
                pivot = rows + i * k
                energy = real(dot(pivot, pivot, k))
                for lane in range(WIDTH):
                    if energy[lane] < _LEAST_SHARE:
                        usable = with_lane(usable, lane, 0.0)
                        energy = with_lane(energy, lane, 1.0)
                reciprocal = splat(1.0) / energy
                for j in range(i + 1, n_rows):
                    row = rows + j * k
                    overlap = dot(pivot, row, k) * reciprocal
                    for c in range(k):
                        row[c] = minus_product(row[c], pivot[c], overlap)
            for target in range(n):
                rest = rows + (n + target) * k
                energies[target] += as_complex(real(dot(rest, rest, k)) * usable)
        for lane in range(min(WIDTH, out.size - group * WIDTH)):
            b, s = place_of(sets, group, lane)
            bound = 0.0
            for target in range(n):
                left = real(energies[target])[lane]
                bound += 1 / (weights[b, target] * left) if left > _LEAST_SHARE else math.inf
            out[b, s] = bound / n
