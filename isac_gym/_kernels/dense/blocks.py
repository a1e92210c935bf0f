"""From a problem's arrays to its blocks D_f = I + γH_fᴴH_f and E_n = I + γTR_n, and to its objective."""

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    as_complex,
    conj,
    gather,
    gather_between,
    imag,
    join,
    lanes,
    minus_product,
    prefetch,
    real,
    set_lane,
    splat,
    spread,
    triangle,
    with_lane,
)
from isac_gym._kernels.base.layout import Batch, BlockStack, Scratch
from isac_gym._kernels.base.weighing import tally, weigh
from isac_gym._kernels.dense.hermitian import log_determinants, subtract_two_outers
from isac_gym._support.types import Array

EPSILON = 2.0**-52


@routine
def load_sensing(out: Pointer, step: int, batch: Batch, b: int, t: int, r: int, chains: Array, m: int) -> Lanes:
    """out[i step] = entry chains[i] of factor r of tile t's sensing antennas. Returns the factor's powers."""
    factors, powers = batch.factors[min(b, len(batch.factors) - 1)], batch.powers[min(b, len(batch.powers) - 1)]
    n_own, n, rank = factors.shape
    used = min(WIDTH, batch.stack.n_sense - t * WIDTH)
    stride = n * rank if n_own > 1 else 0
    power = splat(0.0)
    for lane in range(used):
        power = with_lane(power, lane, powers[t * WIDTH + lane, r])
    if n_own == 1:
        for i in range(m):
            out[i * step] = spread(factors[0, chains[i], r])
    elif used == WIDTH:  # the same as below, without a test for each lane
        for i in range(m):
            out[i * step] = gather(factors, t * WIDTH * stride + chains[i] * rank + r, stride, WIDTH)
    else:
        for i in range(m):
            out[i * step] = gather(factors, t * WIDTH * stride + chains[i] * rank + r, stride, used)
    return power


@inlined
def channel_entry(channel: Array, first: int, r: int, chain: int) -> Lanes:
    """conj H_f[r, chain] of a channel (F, N_c, N), from subcarrier `first` on. Lanes that have none get zero."""
    n_subcarriers, n_comm, n = channel.shape
    return conj(gather_between(channel, (first * n_comm + r) * n + chain, n_comm * n, -first, n_subcarriers - first))


@routine
def form_covariance(out: Pointer, batch: Batch, b: int, t: int, chains: Array, m: int, columns: Pointer) -> None:
    """Tile t of problem b's R_n on m > 0 chains, from their factors.

    Checkpoints hash generated problems, so the order of these sums must never change.
    """
    rank = batch.factors.shape[3]
    zero = splat(0.0)
    for e in range(triangle(m)):
        out[e] = spread(0j)
    for r in range(0, rank, 2):  # with an odd rank, the last factor's partner has no power
        first = load_sensing(columns, 1, batch, b, t, r, chains, m)
        second = load_sensing(columns + m, 1, batch, b, t, min(r + 1, rank - 1), chains, m)
        subtract_two_outers(out, columns, zero - first, zero - second if r + 1 < rank else zero, m, m)
    for i in range(m):
        out[triangle(i) + i] = as_complex(real(out[triangle(i) + i]))


@routine
def _write_sensing(out: Pointer, batch: Batch, b: int, chains: Array, m: int, columns: Pointer) -> None:
    """The E_n, and the identity in every other lane."""
    one = spread(1 + 0j)
    scale = splat(batch.snr[b] * batch.n_slots)
    for t in range(batch.stack.n_tiles):
        tile = out + t * triangle(m)
        if t * WIDTH >= batch.stack.n_sense:
            for e in range(triangle(m)):
                tile[e] = spread(0j)
        elif len(batch.covariance):
            packed = lanes(batch.covariance[min(b, len(batch.covariance) - 1), t])
            for i in range(m):
                row = tile + triangle(i)
                source = packed + triangle(chains[i])
                for j in range(i + 1):
                    row[j] = source[chains[j]] * scale
        elif m:
            form_covariance(tile, batch, b, t, chains, m, columns)
            for e in range(triangle(m)):
                tile[e] *= scale
        for i in range(m):
            tile[triangle(i) + i] += one


@routine
def _write_channel(out: Pointer, batch: Batch, b: int, chains: Array, m: int, columns: Pointer) -> None:
    """The one D of a narrowband problem. For its Gram matrix, the lanes run over four chains."""
    channel = batch.channel[b, 0]
    n_sense = batch.stack.n_sense
    snr = batch.snr[b]
    n_comm, n = channel.shape
    comm = out + (n_sense >> 2) * triangle(m)
    upcoming = lanes(batch.factors[min(b + 1, len(batch.factors) - 1) :])
    if len(batch.covariance):
        upcoming = lanes(batch.covariance[min(b + 1, len(batch.covariance) - 1) :])
    for first in range(0, m, WIDTH):
        for r in range(n_comm):
            re = im = splat(0.0)
            for lane in range(WIDTH):
                entry = channel[r, chains[min(first + lane, m - 1)]]
                re, im = with_lane(re, lane, entry.real), with_lane(im, lane, entry.imag)
            columns[r] = join(re, im)
        for i in range(first, m):
            product = spread(0j)
            row = comm + (triangle(i) + first)
            for r in range(n_comm):
                product = minus_product(product, columns[r], spread(channel[r, chains[i]]))
            product *= splat(-snr)
            for lane in range(min(WIDTH, i + 1 - first)):
                value = complex(real(product)[lane] + (first + lane == i), imag(product)[lane])
                set_lane(row + lane, n_sense & (WIDTH - 1), value)
                if m == n:  # the next problem's sensing arrays load meanwhile
                    prefetch(upcoming)
                    prefetch(upcoming + 1)
                    upcoming += 2


@routine
def _add_subcarriers(out: Pointer, batch: Batch, b: int, chains: Array, m: int, columns: Pointer) -> None:
    """Add γ H_fᴴH_f to the identity in the lane of each subcarrier."""
    channel = batch.channel[b]
    stack = batch.stack
    scale = splat(-batch.snr[b])
    n_comm = channel.shape[1]
    for t in range(stack.n_sense >> 2, stack.n_tiles):
        first = t * WIDTH - stack.n_sense
        for r in range(0, n_comm, 2):
            for i in range(m):
                columns[i] = channel_entry(channel, first, r, chains[i])
                columns[m + i] = channel_entry(channel, first, r + 1, chains[i]) if r + 1 < n_comm else spread(0j)
            subtract_two_outers(out + t * triangle(m), columns, scale, scale, m, m)


@inlined
def rounding_error(traces: Lanes, m: int, stack: BlockStack) -> float:
    """Of a score on m chains, in bits, from the tallied traces of the blocks less the identity.

    Rounding the entries moves a block's eigenvalues, which are at least 1, by about epsilon times its trace.
    """
    return 4 * EPSILON * (weigh(traces, stack) + 4 * m)


@routine
def assemble(out: Pointer, batch: Batch, b: int, chains: Array, m: int, columns: Pointer) -> float:
    """Write the stack of problem b's blocks on m ascending chains. Returns the rounding error of a score, in bits."""
    _write_sensing(out, batch, b, chains, m, columns)
    if batch.stack.n_subcarriers == 1:
        _write_channel(out, batch, b, chains, m, columns)
    else:
        _add_subcarriers(out, batch, b, chains, m, columns)
    sums = spread(0j)
    for t in range(batch.stack.n_tiles):
        trace = splat(0.0)
        for i in range(m):
            trace += real(out[t * triangle(m) + triangle(i) + i]) - splat(1.0)
        sums = tally(sums, trace, t, batch.stack)
    return rounding_error(sums, m, batch.stack)


@routine
def oracle_tolerance(tolerance: float) -> float:
    """An optimum can be short by as much as counts as a tie, so the oracles leave less room than the heuristics."""
    return min(tolerance, max(tolerance / 4, 1e-12), 5e-4)


@routine
def assemble_all(out: Pointer, batch: Batch, b: int, scratch: Scratch) -> float:
    """`assemble` on every chain; `scratch.chains` then lists them."""
    chains = scratch.chains
    for j in range(len(chains)):
        chains[j] = j
    return assemble(out, batch, b, chains, len(chains), lanes(scratch.column))


@routine
def _prefetch_rows(batch: Batch, b: int, chains: Array) -> None:
    """Of the sensing that problem b does not share."""
    if len(batch.covariance) > 1:
        for t in range(batch.covariance.shape[1]):
            for i in range(len(chains)):
                for j in range(i + 1):
                    prefetch(lanes(batch.covariance[b, t]) + (triangle(chains[i]) + chains[j]))
    elif len(batch.factors) > 1:
        for n in range(batch.factors.shape[1]):
            for chain in chains:
                for r in range(0, batch.factors.shape[3], WIDTH):
                    prefetch(lanes(batch.factors[b, n, chain]) + (r >> 2))


@kernel
def informations(
    batch: Batch, start: int, stop: int, scratch: Scratch, problems: Array, sets: Array, out: Array
) -> None:
    """out[:, i] = the two MIs of the ascending sets[i] on problem problems[i]."""
    blocks = lanes(scratch.blocks)
    column = lanes(scratch.column)
    k = sets.shape[1]
    for i in range(start, stop):
        assemble(blocks, batch, problems[i], sets[i], k, column)
        if i + 1 < stop:
            _prefetch_rows(batch, problems[i + 1], sets[i + 1])
        comm, sense = log_determinants(blocks, k, batch.stack, column)
        out[0, i], out[1, i] = max(comm, 0.0), max(sense, 0.0)
