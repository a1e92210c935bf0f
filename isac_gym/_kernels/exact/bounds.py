"""The three bounds on a level of branch and bound, which `search` explains."""

import math

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import lanes
from isac_gym._kernels.base.layout import BlockStack
from isac_gym._kernels.base.weighing import mix
from isac_gym._kernels.constraints.bounds import highest_sum
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.dense.hermitian import invert, log_diagonal, remove, restrict, scores
from isac_gym._kernels.exact.spectral import spectral_terms
from isac_gym._kernels.exact.state import Search
from isac_gym._support.types import Array

# The spectral bound costs as much as several branches. Tuned on 8 of 44 to 64 antennas, and on easy problems.
_WARM_UP = 200_000  # work before the first try, in which most problems are solved
_FEWEST_DROPS = 5
_RETRY_SHARE = 0.6  # of a level's candidates: it is tried again when no more are left
_REQUIRED_SHARE = 0.5  # of the other bounds' distance from the best set: it is of use only below this
_WORK_PER_WASTE = 100
_FAILURES_PER_SUCCESS = 4  # that one success pays for


@inlined
def sort(items: Array, count: int, keys: Array) -> None:
    """By falling key, stably. Insertion suits lists that are nearly in order."""
    for i in range(1, count):
        item = items[i]
        j = i
        key = keys[item]
        while j > 0 and keys[items[j - 1]] < key:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item


@inlined
def mark(marks: Array, chains: Array, count: int) -> None:
    for c in range(len(marks)):
        marks[c] = 0
    for i in range(count):
        marks[chains[i]] = 1


@inlined
def live_rows(s: Search, depth: int, source: int, chains: Array) -> None:
    """List a level's candidates in ascending order, and in `s.rows` their rows in the blocks of level `source`."""
    mark(s.marks, s.live[depth], s.levels[depth].n_live)
    count = 0
    c = 0
    while count < s.levels[depth].n_live:
        chains[count] = c
        s.rows[count] = s.row[source, c]
        count += s.marks[c]
        c += 1


@inlined
def sum_bound(s: Search, depth: int, needed: int, guard: Guard | None) -> float:
    """The bound from a level's terms, or -1 if too few candidates are left. Discards those in no better set.

    Where the objective is one block, a user with few antennas has few eigenvalues to share the trace, which bounds the
    gain further. For one antenna, that is exact.
    """
    level = s.levels[depth]
    live = s.live[depth]
    terms = s.terms[depth]
    if level.n_live < needed:
        return -1.0
    others = level.base
    for i in range(needed - 1):
        others += terms[live[i]]
    floor = s.status[0].best - s.status[0].tolerance - others
    while level.n_live > needed and terms[live[level.n_live - 1]] < floor:
        level.n_live -= 1
    bound = others + terms[live[needed - 1]]
    if guard is not None:
        least = s.status[0].best - s.status[0].tolerance - level.base
        highest, level.n_live = highest_sum(guard, depth, live, level.n_live, terms, least)
        if highest < least or level.n_live < needed:
            return -1.0
        bound = min(bound, level.base + highest)
    rank = s.status[0].rank
    if rank < needed and not level.spectral:
        trace = 0.0
        for i in range(needed):
            trace += 2.0 ** terms[live[i]] - 1
        bound = min(bound, level.value + rank * math.log2(1 + trace / rank))
    return bound


@inlined
def _update_inverses(s: Search, depth: int, stack: BlockStack) -> None:
    """Bring a level's inverses down to its candidates."""
    level, chains = s.levels[depth], s.inverse_rows[depth]
    x = lanes(s.inverses) + level.inverse_offset
    column = lanes(s.work)
    w = stack.weight
    if level.n_inverse == 0 or level.n_inverse > level.n_live + level.n_live // 2:
        live_rows(s, depth, depth, chains)
        restrict(x, lanes(s.conditioned) + level.offset, level.n_rows, s.rows, level.n_live, stack)
        comm, sense = invert(x, x, level.n_live, stack, column)
        level.whole = level.value + mix(w, comm, sense)
        level.n_inverse = level.n_live
    mark(s.marks, s.live[depth], level.n_live)
    for i in range(level.n_inverse - 1, -1, -1):
        if not s.marks[chains[i]]:
            comm, sense = log_diagonal(x, level.n_inverse, i, stack)
            level.whole += mix(w, comm, sense)
            remove(x, level.n_inverse, i, chains, s.rows, stack, column, x)
            level.n_inverse -= 1


@routine
def contribution_bound(s: Search, depth: int, needed: int, stack: BlockStack) -> tuple[float, int]:
    """The bound from the contributions, and a chain that every better set keeps (or -1)."""
    _update_inverses(s, depth, stack)
    level = s.levels[depth]
    losses = s.values
    order = s.rows
    m, bound = level.n_live, level.whole
    if m == needed:
        return bound, -1
    scores(losses, lanes(s.inverses) + level.inverse_offset, m, stack)
    for i in range(m):
        s.marks[s.inverse_rows[depth, i]] = i
    for i in range(m):  # small gains go with small contributions, so this is nearly the order
        order[i] = s.marks[s.live[depth, m - 1 - i]]
    sort(order, m, losses)
    for i in range(m - needed):
        bound += losses[order[i]]
    without = bound - losses[order[m - needed - 1]] + losses[order[m - 1]]
    return bound, s.inverse_rows[depth, order[m - 1]] if without < s.status[0].best - s.status[0].tolerance else -1


@inlined
def spectral_is_due(s: Search, depth: int, needed: int) -> bool:
    level = s.levels[depth]
    status = s.status[0]
    affordable = status.work >= _WARM_UP + _WORK_PER_WASTE * status.wasted
    return affordable and needed > 2 and needed + _FEWEST_DROPS <= level.n_live <= level.next_try


@routine
def try_spectral(s: Search, depth: int, needed: int, rival: float, stack: BlockStack, guard: Guard | None) -> bool:
    """Give a level the spectral bound's terms, if that bound is well below `rival`. Returns whether it was."""
    level = s.levels[depth]
    status = s.status[0]
    live = s.live[depth]
    order = s.rows
    a = lanes(s.conditioned) + level.offset
    m = level.n_live
    for i in range(m):
        s.rows[i] = s.row[depth, live[i]]
        s.chains[i] = live[i]
    base = spectral_terms(s.values, a, level.n_rows, s.rows, m, needed, status.damping, stack, lanes(s.work))
    base += level.value + 2 * needed * status.rounding
    cost = 2 * stack.n_tiles * m * needed * (needed + 6)
    level.next_try = int(_RETRY_SHARE * m)
    status.work += cost
    for i in range(m):
        order[i] = i
    sort(order, m, s.values)
    bound = base
    for i in range(needed):
        bound += s.values[order[i]]
    if guard is not None:
        for i in range(m):
            s.marks[i] = s.chains[order[i]]
            guard.terms[s.marks[i]] = s.values[order[i]]
        bound = base + highest_sum(guard, depth, s.marks, m, guard.terms, -math.inf)[0]
    if not bound - status.best < (1.0 if level.spectral else _REQUIRED_SHARE) * (rival - status.best):
        status.wasted += cost
        return False
    for i in range(m):
        live[i] = s.chains[order[i]]
        s.terms[depth, live[i]] = s.values[order[i]]
    status.wasted -= _FAILURES_PER_SUCCESS * cost
    level.base = base
    level.n_inverse = 0
    level.spectral = level.under_spectral = True
    return True
