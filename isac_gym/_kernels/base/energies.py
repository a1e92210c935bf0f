"""Sums of squares, by which input is checked: they show NaN, infinity and an SNR that is too high."""

from isac_gym._kernels.base.compiler import inlined, kernel
from isac_gym._kernels.base.lanes import WIDTH, abs2, lanes, splat, total
from isac_gym._support.types import Array


@inlined
def _energy(matrix: Array) -> float:
    values = lanes(matrix)
    sums = splat(0.0)
    rest = 0.0
    for e in range(matrix.size // WIDTH):
        sums += abs2(values[e])
    for e in range(matrix.size - matrix.size % WIDTH, matrix.size):
        entry = matrix.flat[e]
        rest += entry.real * entry.real + entry.imag * entry.imag
    return total(sums) + rest


@kernel
def copy_blocks(source: Array, start: int, stop: int, out: Array, energies: Array) -> None:
    """Copy (B, blocks, rows, columns), perhaps in place. energies[b] gets that of b's largest block, or NaN."""
    for b in range(start, stop):
        largest = 0.0
        for block in range(out.shape[1]):
            given, copy = source[b, block], out[b, block]
            for e in range(copy.size // WIDTH):
                lanes(copy)[e] = lanes(given)[e]
            for e in range(copy.size - copy.size % WIDTH, copy.size):
                copy.flat[e] = given.flat[e]
            energy = _energy(copy)
            if energy > largest or energy != energy:
                largest = energy
        energies[b] = largest


@kernel
def largest_traces(factors: Array, powers: Array, energies: Array, out: Array) -> None:
    """The largest tr R_n of each problem. `energies` is memory for one number for each factor."""
    for b in range(len(out)):
        own = factors[min(b, len(factors) - 1)]
        weights = powers[min(b, len(powers) - 1)]
        out[b] = 0.0
        for n in range(len(weights)):
            if n < len(own):  # antennas that share their factors share these sums
                for r in range(len(energies)):
                    energies[r] = 0.0
                for j in range(own.shape[1]):
                    for r in range(len(energies)):
                        energies[r] += own[n, j, r].real ** 2 + own[n, j, r].imag ** 2
            trace = 0.0
            for r in range(len(energies)):
                trace += weights[n, r] * energies[r]
            out[b] = max(out[b], trace)


@kernel
def highest_snr(channel: Array, traces: Array, snr: Array, n_slots: float) -> tuple[int, float]:
    """The problem with the largest γ‖H_f‖² or γT·tr R_n, and that value."""
    worst = 0
    highest = 0.0
    for b in range(len(channel)):
        energy = n_slots * traces[min(b, len(traces) - 1)]
        for f in range(channel.shape[1]):
            energy = max(energy, _energy(channel[b, f]))
        if snr[b] * energy > highest:
            worst = b
            highest = snr[b] * energy
    return worst, highest
