"""Greedy steps and local search on the roots of the low-rank form. They choose as those of the dense form do.

Evaluation is lazy, which submodularity makes exact: a chain's score only falls from step to step, so one whose old
score is already below the best new one need not be scored again.
"""

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    as_complex,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    triangle,
)
from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.base.weighing import ends_run, first_best, mix, tally, weigh
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import hold, may_exchange
from isac_gym._kernels.low_rank.factors import (
    Form,
    Workspace,
    add,
    build,
    changes,
    drop,
    form_in,
    load,
    log_determinants,
    rank_of,
)
from isac_gym._kernels.low_rank.roots import FLOOR, solve
from isac_gym._support.types import Array


@routine
def load_all(form: Form, batch: Batch, b: int, space: Workspace) -> float:
    """`load` with a row for every chain; `space.rows` then lists them."""
    for j in range(len(space.rows)):
        space.rows[j] = j
    return load(form, batch, b, space.rows, len(space.rows))


@inlined
def _score(form: Form, sign: float, values: Array, rows: Array, count: int) -> float:
    """Score up to four rows. Returns the best."""
    best = -np.inf
    sums = changes(form, sign, rows, 0, count)
    for i in range(count):
        values[rows[i]] = weigh(sums[i], form.stack)
        best = max(best, values[rows[i]])
    return best


@routine
def _best_place(form: Form, sign: float, m: int, tolerance: float, space: Workspace) -> int:
    """The first of `space.rows[:m]` whose score ties with the best."""
    values = space.values
    rows = space.rows
    due = space.due
    leader = 0
    highest = -np.inf
    for i in range(m):
        if values[rows[i]] > highest:
            leader = rows[i]
            highest = values[rows[i]]
    # The last leader goes first, since it sets a high bar. Twice the tolerance allows for the old scores' rounding.
    due[0] = leader
    count = 1
    best = -np.inf
    bar = -np.inf
    for i in range(m):
        if values[rows[i]] >= bar and rows[i] != leader:
            due[count] = rows[i]
            count += 1
            if count == WIDTH:
                best = max(best, _score(form, sign, values, due, count))
                count = 0
                bar = best - 2 * tolerance
    if count:
        best = max(best, _score(form, sign, values, due, count))
    for i in range(m):
        if values[rows[i]] >= best - tolerance:
            return i
    return 0


@routine
def choose_greedily(form: Form, backward: bool, m: int, tolerance: float, space: Workspace, out: Array) -> None:
    """Fill `out` with the rows that GCS removes from `space.rows[:m]`, or that greedy addition adds from them."""
    rows = space.rows
    build(form, rows, m if backward else 0)
    for i in range(m):
        space.values[rows[i]] = np.inf
    for step in range(len(out)):
        place = _best_place(form, -1.0 if backward else 1.0, m, tolerance, space)
        out[step] = rows[place]
        m -= 1
        for i in range(place, m):
            rows[i] = rows[i + 1]
        if step + 1 < len(out):
            if backward:
                drop(form, out[step], rows, m)
            else:
                add(form, out[step])


@kernel
def greedy_order(batch: Batch, start: int, stop: int, space: Workspace, backward: bool, out: Array) -> None:
    """The chains that GCS removes (if `backward`), or that greedy addition adds, in order."""
    form = form_in(space, batch.stack)
    for b in range(start, stop):
        choose_greedily(form, backward, len(space.rows), load_all(form, batch, b, space), space, out[b])


@routine
def gain_alone(form: Form, row: int) -> Lanes:
    """A row's log-determinants as a set of its own, tallied."""
    vector = form.vectors + row * form.ranks.vector_size
    sums = spread(0j)
    for t in range(form.stack.n_tiles):
        norm = splat(0.0)
        for r in range(rank_of(form, t)):
            norm += abs2(vector[r])
        sums = tally(sums, log2(splat(1.0) + norm), t, form.stack)
        vector += rank_of(form, t)
    return sums


@kernel
def diagonal_order(batch: Batch, start: int, stop: int, space: Workspace, out: Array) -> None:
    """The chains that are best alone (DBS)."""
    form = form_in(space, batch.stack)
    n = len(space.rows)
    values = space.values
    for b in range(start, stop):
        load_all(form, batch, b, space)
        for j in range(n):
            values[j] = weigh(gain_alone(form, j), form.stack)
        for step in range(out.shape[1]):
            out[b, step] = first_best(values, n, 1e-13)  # nothing cancels in a diagonal, at any SNR
            values[out[b, step]] = -1.0


@routine
def _whiten(solved: Pointer, form: Form, kept: Array) -> None:
    """For each chain and tile: 1 + vᴴC⁻¹v, or 1 - vᴴC⁻¹v if it is kept, and then conj(L⁻¹v)."""
    vector = form.vectors
    for j in range(len(kept)):
        root = form.roots
        sign = splat(-1.0 if kept[j] else 1.0)
        for t in range(form.stack.n_tiles):
            r = rank_of(form, t)
            solved[0] = as_complex(maximum(splat(1.0) + sign * solve(solved + 1, root, r, vector), splat(FLOOR)))
            root += triangle(r) + 1
            vector += r
            solved += r + 1


@routine
def _scale_by_pivots(solved: Pointer, form: Form) -> None:
    """Turn one chain's conj(L⁻¹v) into conj(D⁻¹L⁻¹v)."""
    root = form.roots
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        for i in range(r):
            solved[i + 1] *= real(root[triangle(i) + i])
        root += triangle(r) + 1
        solved += r + 1


@inlined
def _exchange_gain(leaving: Pointer, entering: Pointer, form: Form) -> float:
    """Exchanging i for j multiplies a determinant by (1 - q_ii)(1 + q_jj) + |q_ij|², where q_ij = v_iᴴC⁻¹v_j."""
    sums = spread(0j)
    product = splat(1.0)
    for t in range(form.stack.n_tiles):
        r = rank_of(form, t)
        link = spread(0j)
        for i in range(1, r + 1):
            link = minus_product(link, leaving[i], entering[i])
        product *= real(leaving[0]) * real(entering[0]) + abs2(link)
        if ends_run(t, form.stack):
            sums = tally(sums, log2(product), t, form.stack)
            product = splat(1.0)
        leaving, entering = leaving + (r + 1), entering + (r + 1)
    return weigh(sums, form.stack)


@routine
def _improve(form: Form, kept: Array, tolerance: float, rows: Array, solved: Pointer, guard: Guard | None) -> None:
    """Make the best exchange in the mask `kept` until none gains.

    A round here costs K N r, where `exchanges.kept_set` takes K² N to begin: far more for a large set of low rank.
    """
    n = len(kept)
    size = form.ranks.vector_size + form.stack.n_tiles
    value = -1.0
    leaving = 0
    entering = 0
    while True:
        k = 0
        for j in range(n):
            if kept[j]:
                rows[k] = j
                k += 1
        build(form, rows, k)
        comm, sense = log_determinants(form)
        reached = mix(form.stack.weight, comm, sense)
        if reached <= value:  # the gain was rounding; going on could cycle
            kept[leaving], kept[entering] = 1, 0
            return
        value = reached
        best = 0.0
        _whiten(solved, form, kept)
        if guard is not None:
            hold(guard, kept, 1)
        for place in range(k):
            own = solved + rows[place] * size
            _scale_by_pivots(own, form)
            for j in range(n):
                if not kept[j] and (guard is None or may_exchange(guard, rows[place], j)):
                    gain = _exchange_gain(own, solved + j * size, form)
                    if gain > best + tolerance:
                        best = gain
                        leaving = rows[place]
                        entering = j
        if best == 0.0:
            return
        kept[leaving], kept[entering] = 0, 1


@kernel
def local_search(batch: Batch, start: int, stop: int, space: Workspace, kept: Array, guard: Guard | None) -> None:
    """Improve each problem's mask `kept` by exchanges."""
    form = form_in(space, batch.stack)
    for b in range(start, stop):
        _improve(form, kept[b], load_all(form, batch, b, space), space.rows, lanes(space.solved), guard)
