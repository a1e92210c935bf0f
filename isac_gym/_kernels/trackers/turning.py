"""How fast the columns of a channel leave their directions."""

from isac_gym._kernels.base.compiler import kernel
from isac_gym._support.types import Array

_TINY = 1e-30  # keeps 0 / 0 from dead chains


@kernel
def measure_turning(
    before: Array, after: Array, power_before: Array, power_after: Array, error: Array, twice: Array, out: Array
) -> None:
    """out (2, B, 1) = the share of power that left the columns `twice` (B, N), times a weight, and that weight.

    For columns a and b of M entries, with powers P and errors of variance e, E|mean(conj(a) b)|² is
    (1 - share) P_a P_b + e (P_a + P_b + e) / M.
    """
    count, n_subcarriers, n_comm, n = after.shape
    n_entries = n_subcarriers * n_comm
    for b in range(count):
        whole = 0.0
        stayed = 0.0
        with_errors = _TINY
        for i in range(n):
            if twice[b, i]:
                product = 0j
                for f in range(n_subcarriers):
                    for r in range(n_comm):
                        product += before[b, f, r, i].conjugate() * after[b, f, r, i]
                first = power_before[b, i]
                second = power_after[b, i]
                whole += first * second
                stayed += abs(product / n_entries) ** 2 - error[b] * (first + second + error[b]) / n_entries
                with_errors += (first + error[b]) * (second + error[b])
        out[0, b, 0] = (whole - stayed) / with_errors
        out[1, b, 0] = whole / with_errors
