"""Arrays scaled by their largest magnitude, as the "full" observation shows them."""

from isac_gym._kernels.base.compiler import kernel
from isac_gym._kernels.base.lanes import WIDTH, triangle
from isac_gym._support.types import Array


@kernel
def scale_channels(channel: Array, out: Array, peaks: Array) -> None:
    """From complex (B, entries), fill in out (B, 2, entries), real parts first, and the peaks (B,)."""
    for b in range(len(channel)):
        peak = 0.0
        for value in channel[b]:
            peak = max(peak, abs(value.real), abs(value.imag))
        peaks[b] = peak
        divisor = peak if peak > 0 else 1.0
        for e, value in enumerate(channel[b]):
            out[b, 0, e], out[b, 1, e] = value.real / divisor, value.imag / divisor


@kernel
def scale_covariances(packed: Array, out: Array, peaks: Array) -> None:
    """From packed R_n, fill in out (B, N_s, N, N): Re R_n on and below the diagonal, and Im R_n above it."""
    count, n_sense, n, _ = out.shape
    for b in range(count):
        peak = 0.0
        for s in range(n_sense):
            for i in range(n):  # no entry of a covariance is larger than its diagonal's largest
                peak = max(peak, packed[b, s // WIDTH, triangle(i) + i, s % WIDTH])
        peaks[b] = peak
        divisor = peak if peak > 0 else 1.0
        for s in range(n_sense):
            tile = packed[b, s // WIDTH]
            lane = s % WIDTH
            for i in range(n):
                for j in range(i):
                    out[b, s, i, j] = min(max(tile[triangle(i) + j, lane] / divisor, -1.0), 1.0)
                    out[b, s, j, i] = min(max(-tile[triangle(i) + j, WIDTH + lane] / divisor, -1.0), 1.0)
                out[b, s, i, i] = tile[triangle(i) + i, lane] / divisor
