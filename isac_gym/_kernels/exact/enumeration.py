"""Scoring every subset. It shares no bound or update with branch and bound, so each can check the other."""

from isac_gym._kernels.base.compiler import inlined, kernel
from isac_gym._kernels.base.lanes import abs2, as_complex, conj, lanes, log2, real, splat, spread, sqrt, triangle
from isac_gym._kernels.base.layout import Batch, Scratch
from isac_gym._kernels.base.weighing import tally, weigh
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.search import next_set
from isac_gym._kernels.dense.blocks import assemble_all, oracle_tolerance
from isac_gym._support.types import Array


@inlined
def _next_subset(subset: Array, n: int, guard: Guard | None) -> int:
    """Returns the first place that changed, or -1 after the last subset."""
    k = len(subset)
    if guard is not None:
        changed = next_set(guard)
        for i in range(max(changed, 0), k):
            subset[i] = guard.chosen[i]
        return changed
    changed = k - 1
    while changed >= 0 and subset[changed] == n - k + changed:
        changed -= 1
    if changed >= 0:
        subset[changed] += 1
        for i in range(changed + 1, k):
            subset[i] = subset[i - 1] + 1
    return changed


@kernel
def enumerate_subsets(
    batch: Batch, b: int, scratch: Scratch, subset: Array, count: int, best: float, out: Array, guard: Guard | None
) -> float:
    """Score up to `count` subsets in lexicographic order from `subset` on, and put any that beats `best` in `out`.

    Returns the best value. `subset` is left at the next one, or starts with -1 after the last. Neighbours share a
    prefix, and so all but the last rows of their Cholesky factors, whose diagonals are stored as reciprocals. With
    a guard, the subsets are those of its listing, which must stand at `subset`.
    """
    a = lanes(scratch.blocks)
    factor = lanes(scratch.other)
    values = scratch.values
    n = batch.channel.shape[3]
    k = len(subset)
    changed = 0
    tolerance = oracle_tolerance(assemble_all(a, batch, b, scratch))
    for _ in range(count):
        for i in range(changed, k):
            sums = spread(0j)
            for t in range(batch.stack.n_tiles):
                source = a + (t * triangle(n) + triangle(subset[i]))
                tile = factor + t * triangle(k)
                row = tile + triangle(i)
                pivot = real(source[subset[i]])
                for j in range(i):
                    above = tile + triangle(j)
                    value = source[subset[j]]
                    for p in range(j):
                        value -= row[p] * conj(above[p])
                    row[j] = value * real(above[j])
                    pivot -= abs2(row[j])
                row[i] = as_complex(splat(1.0) / sqrt(pivot))
                logs = log2(pivot)
                sums = tally(sums, logs, t, batch.stack)
            values[i] = (values[i - 1] if i else 0.0) + weigh(sums, batch.stack)
        if values[k - 1] > best + tolerance:
            best = values[k - 1]
            for i in range(k):
                out[i] = subset[i]
        changed = _next_subset(subset, n, guard)
        if changed < 0:
            subset[0] = -1
            break
    return best
