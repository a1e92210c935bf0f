"""The low-rank form of a tile: C = I + Σ v_j v_jᴴ over a set of chains, where v_j is chain j's row of the factors.

C is only r × r, and has the determinant of the block. Adding or removing chain j multiplies that by 1 ± v_jᴴC⁻¹v_j.
A root holds C = L D Lᴴ as a packed triangle: L below the diagonal, and 1 / D on it. C itself is never formed, since
its rounding would swamp the small eigenvalues at high SNR. The recurrences are those of Gill, Golub, Murray and
Saunders (Math. Comp. 28, 1974).
"""

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import (
    Lanes,
    Pointer,
    abs2,
    as_complex,
    conj,
    log2,
    maximum,
    minus_product,
    real,
    splat,
    spread,
    triangle,
)

FLOOR = 1e-16  # under 1 - vᴴC⁻¹v, which only rounding can take lower


@inlined
def minus_inner(x: Pointer, y: Pointer, rank: int) -> Lanes:
    """-yᴴx."""
    product = spread(0j)
    for e in range(rank):
        product = minus_product(product, x[e], y[e])
    return product


@routine
def clear(root: Pointer, r: int) -> None:
    """C = I."""
    for e in range(triangle(r)):
        root[e] = spread(0j)
    for i in range(r):
        root[triangle(i) + i] = spread(1 + 0j)


@routine
def include(root: Pointer, r: int, v: Pointer, work: Pointer) -> None:
    """C += v vᴴ, by Givens rotations without square roots, a row at a time. `work` takes 3 r values."""
    solved = work
    turns = work + r
    keeps = work + 2 * r
    growth = splat(1.0)
    for i in range(r):
        row = root + triangle(i)
        rest = v[i]
        for j in range(i):
            old = row[j]
            row[j] = minus_product(old * real(keeps[j]), rest, turns[j])
            rest = minus_product(rest, old, solved[j])
        inverse = real(row[i])
        before = growth
        growth += abs2(rest) * inverse
        share = splat(1.0) / growth
        solved[i] = conj(rest)
        turns[i] = rest * (splat(0.0) - inverse * share)
        keeps[i] = as_complex(before * share)
        row[i] = as_complex(inverse * (before * share))


@inlined
def solve(out: Pointer, root: Pointer, r: int, v: Pointer) -> Lanes:
    """out = conj(L⁻¹v). Returns vᴴC⁻¹v."""
    form = splat(0.0)
    for i in range(r):
        row = root + triangle(i)
        y = v[i]
        for j in range(i):
            y = minus_product(y, row[j], out[j])
        out[i] = conj(y)
        form += abs2(y) * real(row[i])
    return form


@inlined
def solve_four(out: Pointer, root: Pointer, r: int, a: Pointer, b: Pointer, c: Pointer, d: Pointer) -> tuple:
    """vᴴC⁻¹v for four vectors. One solve is a chain of dependent steps, so four take little longer."""
    p = q = s = t = splat(0.0)
    for i in range(r):
        row = root + triangle(i)
        w = a[i]
        x = b[i]
        y = c[i]
        z = d[i]
        solved = out
        for j in range(i):
            entry = row[j]
            w, x = minus_product(w, entry, solved[0]), minus_product(x, entry, solved[1])
            y, z = minus_product(y, entry, solved[2]), minus_product(z, entry, solved[3])
            solved += 4
        solved[0], solved[1], solved[2], solved[3] = conj(w), conj(x), conj(y), conj(z)
        inverse = real(row[i])
        p, q, s, t = p + abs2(w) * inverse, q + abs2(x) * inverse, s + abs2(y) * inverse, t + abs2(z) * inverse
    return p, q, s, t


@routine
def exclude(root: Pointer, r: int, v: Pointer, work: Pointer) -> Lanes:
    """C -= v vᴴ. Returns the factor by which det C falls; the root's error grows by its inverse."""
    solved = work
    tail = work + r
    ratio = after = maximum(splat(1.0) - solve(solved, root, r, v), splat(FLOOR))
    for j in range(r - 1, -1, -1):
        p = conj(solved[j])
        diagonal = root + (triangle(j) + j)
        scale = real(diagonal[0]) / after
        after += abs2(p) * real(diagonal[0])
        diagonal[0] = as_complex(scale * after)
        turn = p * scale
        tail[j] = p
        for i in range(j + 1, r):
            old = root[triangle(i) + j]
            root[triangle(i) + j] = minus_product(old, tail[i], turn)
            tail[i] += old * p
    return ratio


@routine
def log_determinant(root: Pointer, r: int) -> Lanes:
    logs = splat(0.0)
    for i in range(r):
        logs -= log2(real(root[triangle(i) + i]))
    return logs
