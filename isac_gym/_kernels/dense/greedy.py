"""The greedy selectors."""

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.lanes import Pointer, lanes, triangle
from isac_gym._kernels.base.layout import Batch, Scratch
from isac_gym._kernels.base.weighing import first_best
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import begin_removals, take, veto
from isac_gym._kernels.dense.blocks import assemble, assemble_all
from isac_gym._kernels.dense.hermitian import invert, invert_group, remove, scores
from isac_gym._support.types import Array


@routine
def _choose(m: int, batch: Batch, b: int, tolerance: float, scratch: Scratch, guard: Guard | None) -> int:
    """The first row whose score, in `scratch.values`, ties with the best.

    A score at the very edge of the tolerance could tie or not, by the rounding of the removals that led to it. In that
    rare case a fresh factorization of problem b decides, so that an episode agrees with GCS. b = -1 turns this off.
    """
    values = scratch.values
    fresh = lanes(scratch.other)
    column = lanes(scratch.column)
    if guard is not None:
        veto(guard, values, scratch.chains, m, tolerance)
    if b >= 0:
        row = first_best(values, m, 1.5 * tolerance)
        if row == first_best(values, m, 0.5 * tolerance):
            return row
        assemble(fresh, batch, b, scratch.chains, m, column)
        invert(fresh, fresh, m, batch.stack, column)
        scores(values, fresh, m, batch.stack)
        if guard is not None:
            veto(guard, values, scratch.chains, m, tolerance)
    return first_best(values, m, tolerance)


@routine
def pivot_greedily(
    a: Pointer, m: int, out: Array, batch: Batch, b: int, tolerance: float, scratch: Scratch, guard: Guard | None
) -> None:
    """Fill `out` with the pivots of a Cholesky factorization that always takes the largest weighted log-diagonal.

    On the blocks this is greedy addition. On their inverses it is GCS. `scratch.chains` names the rows. A guard
    is for removal only.
    """
    values = scratch.values
    chains = scratch.chains
    rows = scratch.rows
    for step in range(len(out)):
        scores(values, a, m - step, batch.stack)
        j = _choose(m - step, batch, b, tolerance, scratch, guard)
        out[step] = chains[j]
        if guard is not None:
            take(guard, chains[j])
        if step + 1 < len(out):
            remove(a, m - step, j, chains, rows, batch.stack, lanes(scratch.column), a)


@kernel
def greedy_order(
    batch: Batch, start: int, stop: int, scratch: Scratch, backward: bool, out: Array, guard: Guard | None
) -> None:
    """The chains that GCS removes (if `backward`), or that greedy addition adds, in order."""
    a = lanes(scratch.blocks)
    n = batch.channel.shape[3]
    tolerances = scratch.tolerances
    size = batch.stack.n_tiles * triangle(n)
    width = len(scratch.blocks) // size
    for first in range(start, stop, width):
        count = min(width, stop - first)
        for i in range(count):
            tolerances[i] = assemble_all(a + i * size, batch, first + i, scratch)
        if backward:
            invert_group(a, count, n, batch.stack, lanes(scratch.other), lanes(scratch.column), scratch.logs)
        for i in range(count):
            for j in range(n):
                scratch.chains[j] = j
            if guard is not None:
                begin_removals(guard, first + i)
            pivot_greedily(
                a + i * size, n, out[first + i], batch, first + i if backward else -1, tolerances[i], scratch, guard
            )


@kernel
def diagonal_order(batch: Batch, start: int, stop: int, scratch: Scratch, out: Array) -> None:
    """The chains with the largest weighted log-diagonals (DBS)."""
    a = lanes(scratch.blocks)
    n = batch.channel.shape[3]
    values = scratch.values
    for b in range(start, stop):
        assemble_all(a, batch, b, scratch)
        scores(values, a, n, batch.stack)
        for step in range(out.shape[1]):
            out[b, step] = first_best(values, n, 1e-13)  # nothing cancels in a diagonal, at any SNR
            values[out[b, step]] = -1.0
