"""A problem's blocks in low-rank form: each chain's vectors, and a root for each tile (see `roots`).

Nothing here is N × N. This is the arithmetic of the paper's Theorem 1 and Corollary 1, with A = C⁻¹ kept as a root.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    all_positive,
    as_complex,
    lanes,
    log2,
    maximum,
    real,
    splat,
    spread,
    sqrt,
    triangle,
)
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, BlockStack, aligned
from isac_gym._kernels.base.weighing import ends_run, split, tally
from isac_gym._kernels.dense.blocks import channel_entry, load_sensing, rounding_error
from isac_gym._kernels.low_rank.roots import FLOOR, clear, exclude, include, log_determinant, solve_four
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array

_REFRESH = 2.0**-10  # a root is built again once removals have shrunk a determinant by this much


class Ranks(NamedTuple):
    """The rank r of each kind of tile, and so the sizes of a problem's low-rank form in SIMD values.

    A chain's vectors lie tile after tile. So do the roots, each followed by how far it has shrunk.
    """

    sense: int
    mixed: int  # of the tile that holds the first subcarrier
    comm: int
    vector_size: int  # of one chain
    root_size: int


class Form(NamedTuple):
    """Inside a kernel: one problem's low-rank form."""

    vectors: Pointer
    roots: Pointer
    work: Pointer
    ranks: Ranks
    stack: BlockStack


class Workspace(NamedTuple):
    """Working memory for one problem at a time."""

    ranks: Ranks
    vectors: Array
    roots: Array
    work: Array
    solved: Array  # for exchanges: each chain's vectors after the roots, and a value for each tile
    values: Array  # a score for each row
    rows: Array  # a list of rows
    due: Array  # up to four rows that wait to be scored


def ranks_of(batch: Batch) -> Ranks:
    stack = batch.stack
    sense = batch.factors.shape[3]
    comm = batch.channel.shape[2]
    n_full = stack.n_sense // WIDTH
    mixed = max(sense, comm) if stack.n_sense % WIDTH else comm
    n_rest = stack.n_tiles - n_full - 1
    roots = (n_full * sense * (sense + 1) + mixed * (mixed + 1) + n_rest * comm * (comm + 1)) // 2
    return Ranks(sense, mixed, comm, n_full * sense + mixed + n_rest * comm, roots + stack.n_tiles)


def workspace_for(batch: Batch, n_chains: int | None = None) -> Workspace:
    """For so many chains; by default, all."""
    ranks = ranks_of(batch)
    n = batch.channel.shape[3] if n_chains is None else n_chains
    sizes = (
        n * ranks.vector_size,
        ranks.root_size,
        4 * max(ranks.sense, ranks.comm),
        n * (ranks.vector_size + batch.stack.n_tiles),
    )
    check_bytes(f"the factors of one problem on {n} RF chains", VALUE_BYTES * sum(sizes))
    vectors, roots, work, solved = map(aligned, sizes)
    return Workspace(ranks, vectors, roots, work, solved, np.empty(n), np.empty(n, np.int64), np.empty(WIDTH, np.int64))


@inlined
def form_in(space: Workspace, stack: BlockStack) -> Form:
    return Form(lanes(space.vectors), lanes(space.roots), lanes(space.work), space.ranks, stack)


@inlined
def rank_of(form: Form, t: int) -> int:
    mixed = form.stack.n_sense >> 2
    return form.ranks.sense if t < mixed else form.ranks.mixed if t == mixed else form.ranks.comm


@routine
def load(form: Form, batch: Batch, b: int, chains: Array, m: int) -> float:
    """Make chains[:m] of problem b the rows, for m > 0. Returns the rounding error of a score, in bits."""
    channel = batch.channel[b]
    stack = batch.stack
    step = form.ranks.vector_size
    tile = form.vectors
    traces = spread(0j)
    snr = splat(batch.snr[b] * batch.n_slots)
    amplitude = sqrt(splat(batch.snr[b]))
    for t in range(stack.n_tiles):
        trace = splat(0.0)
        first = t * WIDTH - stack.n_sense
        for r in range(rank_of(form, t)):
            sensing = first < 0 and r < form.ranks.sense
            scale = sqrt(load_sensing(tile, step, batch, b, t, r, chains, m) * snr) if sensing else splat(0.0)
            for i in range(m):
                value = tile[i * step] * scale if sensing else spread(0j)
                if first > -WIDTH and r < form.ranks.comm:
                    value += channel_entry(channel, first, r, chains[i]) * amplitude
                tile[i * step] = value
                trace += abs2(value)
            tile += 1
        traces = tally(traces, trace, t, stack)
    return rounding_error(traces, m, stack)


@routine
def _build_root(root: Pointer, r: int, tile: Pointer, form: Form, rows: Array, m: int) -> None:
    clear(root, r)
    root[triangle(r)] = spread(1 + 0j)
    for i in range(m):
        include(root, r, tile + rows[i] * form.ranks.vector_size, form.work)


@routine
def build(form: Form, rows: Array, m: int) -> None:
    """Make the roots those of the set rows[:m]."""
    root, tile = form.roots, form.vectors
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        _build_root(root, r, tile, form, rows, m)
        root += triangle(r) + 1
        tile += r


@routine
def add(form: Form, row: int) -> None:
    root = form.roots
    vector = form.vectors + row * form.ranks.vector_size
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        include(root, r, vector, form.work)
        root += triangle(r) + 1
        vector += r


@routine
def drop(form: Form, row: int, rows: Array, m: int) -> None:
    """Take a row out of the set, which leaves rows[:m]."""
    root, tile = form.roots, form.vectors
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        shrunk = real(root[triangle(r)]) * exclude(root, r, tile + row * form.ranks.vector_size, form.work)
        root[triangle(r)] = as_complex(shrunk)
        if not all_positive(shrunk - splat(_REFRESH)):
            _build_root(root, r, tile, form, rows, m)
        root += triangle(r) + 1
        tile += r


@routine
def log_determinants(form: Form) -> tuple[float, float]:
    """The two MIs of the set."""
    root = form.roots
    sums = spread(0j)
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        sums = tally(sums, log_determinant(root, r), t, form.stack)
        root += triangle(r) + 1
    comm, sense = split(sums, form.stack)
    return max(comm, 0.0), max(sense, 0.0)


@routine
def changes(form: Form, sign: float, rows: Array, first: int, stop: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """What adding (sign 1) or removing (-1) each of rows[first:first + 4] does to the log-determinants, tallied.

    Rows from `stop` on are not read.
    """
    size = form.ranks.vector_size
    stack = form.stack
    root = form.roots
    a = form.vectors + rows[first] * size
    b = form.vectors + rows[min(first + 1, stop - 1)] * size
    c, d = form.vectors + rows[min(first + 2, stop - 1)] * size, form.vectors + rows[min(first + 3, stop - 1)] * size
    one = splat(1.0)
    signs = splat(sign)
    floor = splat(FLOOR)
    w = x = y = z = one
    sums_a = sums_b = sums_c = sums_d = spread(0j)
    for t in range(stack.n_tiles):
        r = rank_of(form, t)
        p, q, u, v = solve_four(form.work, root, r, a, b, c, d)
        w, x = w * maximum(one + signs * p, floor), x * maximum(one + signs * q, floor)
        y, z = y * maximum(one + signs * u, floor), z * maximum(one + signs * v, floor)
        if ends_run(t, stack):
            sums_a, sums_b = tally(sums_a, log2(w), t, stack), tally(sums_b, log2(x), t, stack)
            sums_c, sums_d = tally(sums_c, log2(y), t, stack), tally(sums_d, log2(z), t, stack)
            w = x = y = z = one
        root += triangle(r) + 1
        a += r
        b += r
        c += r
        d += r
    return sums_a, sums_b, sums_c, sums_d


@kernel
def informations(
    batch: Batch, start: int, stop: int, space: Workspace, problems: Array, sets: Array, out: Array
) -> None:
    """out[:, i] = the two MIs of sets[i] on problem problems[i]."""
    form = form_in(space, batch.stack)
    k = sets.shape[1]
    for j in range(k):
        space.rows[j] = j
    for i in range(start, stop):
        load(form, batch, problems[i], sets[i], k)
        build(form, space.rows, k)
        out[0, i], out[1, i] = log_determinants(form)
