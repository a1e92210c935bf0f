"""Random numbers from a counter-based generator.

Each number is a function of (seed, stream, problem, part, position). So a problem does not depend on which others are
drawn with it, nor on NumPy's version, and changing the targets leaves the user's channel as it was.
"""

import math

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    as_complex,
    get_lane,
    imag,
    lanes,
    log2,
    real,
    splat,
    spread,
    sqrt,
)
from isac_gym._support.types import Array

# The parts.
USER, TARGETS, DISTANCES, ERROR, SNR, ORDER, CHOICE, ADDED_ERROR = range(8)
DELAYS, ELEVATIONS, POLARIZATION, DRIFT, FADING, BLOCKAGE, SLOT_ERROR = range(8, 15)
MAX_REPEATS = 2**20  # what is left of the counter's last word, beside the part and the stream
NOISE_BLOCK = 64  # the entries that `add_noise` draws at a time
Key = tuple[int, int, int]  # seed, stream, problem


@inlined
def philox(c0: int, c1: int, c2: int, c3: int, key: int) -> tuple[int, int, int, int]:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): four 32-bit words from a counter and a 64-bit key."""
    low = 0xFFFFFFFF
    k0 = key & low
    k1 = (key >> 32) & low
    for _ in range(10):
        p = 0xD2511F53 * c0
        q = 0xCD9E8D57 * c2
        c0 = ((q >> 32) & low) ^ c1 ^ k0
        c1 = q & low
        c2 = ((p >> 32) & low) ^ c3 ^ k1
        c3 = p & low
        k0, k1 = (k0 + 0x9E3779B9) & low, (k1 + 0xBB67AE85) & low
    return c0, c1, c2, c3


@inlined
def repeated(part: int, number: int) -> int:
    """The part's own numbers for one slot or subcarrier."""
    return number << 12 | part


@inlined
def _words(key: Key, part: int, position: int) -> tuple[int, int, int, int]:
    seed, stream, problem = key
    return philox(problem & 0xFFFFFFFF, problem >> 32, position, stream << 8 | part, seed)


@inlined
def uniforms(key: Key, part: int, position: int) -> tuple[float, float]:
    """Two independent numbers in (0, 1)."""
    a, b, c, d = _words(key, part, position)
    return ((a << 20 | b >> 12) + 0.5) * 2.0**-52, ((c << 20 | d >> 12) + 0.5) * 2.0**-52


@routine
def normal(key: Key, part: int, position: int) -> complex:
    """CN(0, 1), by Box and Muller."""
    u, v = uniforms(key, part, position)
    radius = math.sqrt(-math.log(u))
    return complex(radius * math.cos(2 * math.pi * v), radius * math.sin(2 * math.pi * v))


@inlined
def _unit(word: int) -> float:
    """32 bits as a number in (0, 1), by way of a signed integer, which AVX2 can convert."""
    return (np.int32(word) + (2.0**31 + 0.5)) * 2.0**-32


@routine
def _fill_units(units: Array, key: Key, part: int, block: int) -> None:
    """A loop of its own, without lanes, so that LLVM vectorizes it."""
    quarter = NOISE_BLOCK // 2
    for i in range(quarter):
        a, b, c, d = _words(key, part & 0xFFFFFFFF, (block * quarter + i) & 0xFFFFFFFF)
        units[i], units[quarter + i] = _unit(a), _unit(b)
        units[2 * quarter + i], units[3 * quarter + i] = _unit(c), _unit(d)


@inlined
def _turn(fraction: Lanes) -> Lanes:
    """exp(j2π(fraction - 1/2)) to 1e-10: Taylor's series at a quarter of the angle, squared twice."""
    x = (fraction - splat(0.5)) * splat(math.pi / 2)
    square = x * x
    cosine = sine = splat(1.0)
    for order in (12, 10, 8, 6, 4, 2):
        cosine = splat(1.0) - square * splat(1 / (order * (order - 1))) * cosine
        sine = splat(1.0) - square * splat(1 / (order * (order + 1))) * sine
    quarter = as_complex(cosine) + spread(1j) * (x * sine)
    half = quarter * quarter
    return half * half


@routine
def add_noise(out: Array, clean: Array, first: int, size: int, scale: float, key: Key, part: int, units: Array) -> None:
    """out = clean + CN(0, scale²) in `size` entries from `first` on, of flat arrays. `units` has 2 NOISE_BLOCK floats.

    Several times faster than `normal`, whose numbers stored problems depend on, and cut off only past 4.7 scale.
    """
    pairs = lanes(units)
    variance = splat(-math.log(2) * scale * scale)
    for block in range((size + NOISE_BLOCK - 1) // NOISE_BLOCK):
        _fill_units(units, key, part, block)
        for i in range(NOISE_BLOCK // WIDTH):
            pairs[i] = _turn(imag(pairs[i])) * sqrt(variance * log2(real(pairs[i])))
        start = first + block * NOISE_BLOCK
        for i in range(min(NOISE_BLOCK, first + size - start)):
            out[np.uint64(start + i)] = clean[np.uint64(start + i)] + get_lane(pairs + (i >> 2), i & 3)


@kernel
def draw_uniforms(keys: Array, part: int, out: Array) -> None:
    """Fill out[b] with numbers in (0, 1) that belong to keys[:, b]."""
    for b in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[b, j] = uniforms((keys[0, b], keys[1, b], keys[2, b]), part, j)[0]
