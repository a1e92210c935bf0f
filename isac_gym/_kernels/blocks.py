"""From a problem's arrays to its blocks D = I + γHᴴH and E_n = I + γTR_n, and to its objective."""

from isac_gym._kernels.compiler import kernel, routine
from isac_gym._kernels.hermitian import eliminate_last, log_determinants, weigh
from isac_gym._kernels.lanes import (
    WIDTH,
    Pointer,
    abs2,
    all_positive,
    as_complex,
    conj,
    gather,
    imag,
    lanes,
    maximum,
    real,
    set_lane,
    splat,
    spread,
    total,
    triangle,
)
from isac_gym._kernels.layout import Array, Batch, Scratch

EPSILON = 2.0**-52


@routine
def assemble(out: Pointer, batch: Batch, b: int, chains: Array, m: int, columns: Pointer) -> float:
    """Write the stack of problem b's blocks on m ascending chains. Returns the rounding error of a score, in bits.

    Rounding the entries moves a block's eigenvalues, which are at least 1, by about epsilon times its trace.
    """
    channel, n_sense, snr = batch.channel[b], batch.n_sense, batch.snr[b]
    n_comm, n = channel.shape
    covariance = lanes(batch.covariance[min(b, len(batch.covariance) - 1)])
    zero, one, scale = spread(0j), spread(1 + 0j), splat(snr * batch.n_slots)
    n_tiles = n_sense // WIDTH + 1
    for t in range(n_tiles):
        for i in range(m):
            row, source = out + (t * triangle(m) + triangle(i)), covariance + (t * triangle(n) + triangle(chains[i]))
            for j in range(i + 1):
                row[j] = source[chains[j]] * scale if t * WIDTH < n_sense else zero
            row[i] += one

    # For the Gram matrix, the lanes run over the user's antennas.
    depth = (n_comm + WIDTH - 1) // WIDTH
    for i in range(m):
        columns[i * depth + depth - 1] = zero
        for r in range(n_comm):
            set_lane(columns + (i * depth + (r >> 2)), r & 3, channel[r, chains[i]])
    for i in range(m):
        row = out + ((n_tiles - 1) * triangle(m) + triangle(i))
        for j in range(i + 1):
            product = zero
            for r in range(depth):
                product += conj(columns[i * depth + r]) * columns[j * depth + r]
            value = complex(snr * total(real(product)) + (i == j), snr * total(imag(product)))
            set_lane(row + j, n_sense & (WIDTH - 1), value)

    sums = last = splat(0.0)
    for t in range(n_tiles):
        last = splat(0.0)
        for i in range(m):
            last += real(out[t * triangle(m) + triangle(i) + i]) - splat(1.0)
        sums += last
    return 4 * EPSILON * (weigh(sums, last, n_sense, batch.weight) + 4 * m)


@routine
def assemble_all(out: Pointer, batch: Batch, b: int, scratch: Scratch) -> float:
    """`assemble` on every chain; `scratch.indices[0]` then lists them."""
    chains = scratch.indices[0]
    for j in range(len(chains)):
        chains[j] = j
    return assemble(out, batch, b, chains, len(chains), lanes(scratch.column))


@kernel
def informations(
    batch: Batch, start: int, stop: int, scratch: Scratch, problems: Array, sets: Array, out: Array
) -> None:
    """out[:, i] = the two MIs of the ascending sets[i] on problem problems[i]."""
    blocks, column, k = lanes(scratch.blocks), lanes(scratch.column), sets.shape[1]
    for i in range(start, stop):
        assemble(blocks, batch, problems[i], sets[i], k, column)
        out[0, i], out[1, i] = log_determinants(blocks, k, batch.n_sense, column)


@kernel
def pack(raw: Array, start: int, stop: int, out: Array, traces: Array, sound: Array, work: Array) -> None:
    """Pack the Hermitian parts of raw (B, N_s, N, N), and find each problem's largest trace.

    A problem is `sound` if its covariances are finite, Hermitian, and positive semidefinite to double precision, which
    a Cholesky factorization of R + tiny I shows. A closer look at the others is left to the caller.
    """
    _, n_sense, n, _ = raw.shape
    copy = lanes(work)
    column = copy + triangle(n)
    for b in range(start, stop):
        good, traces[b] = True, 0.0
        for t in range(out.shape[1]):
            tile, used = lanes(out[b, t]), min(WIDTH, n_sense - t * WIDTH)
            trace = skew = splat(0.0)
            first = raw[b, t * WIDTH]
            for i in range(n):
                for j in range(i + 1):
                    lower = gather(first, i * n + j, n * n, used)
                    upper = conj(gather(first, j * n + i, n * n, used))
                    tile[triangle(i) + j] = copy[triangle(i) + j] = (lower + upper) * splat(0.5)
                    skew += abs2(lower - upper)
                trace += real(tile[triangle(i) + i])
            good &= all_positive(trace * trace * splat(1e-20) + splat(1e-300) - skew)
            shift = as_complex(maximum(trace * splat(2 * EPSILON), splat(1e-300)))
            for i in range(n):
                copy[triangle(i) + i] += shift
            for size in range(n, 0, -1):
                good &= all_positive(eliminate_last(copy, size, column))
            for lane in range(used):
                traces[b] = max(traces[b], trace[lane])
        sound[b] = good
