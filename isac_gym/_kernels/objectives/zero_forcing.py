"""Backward greedy on the zero-forcing rates, by rank-one updates. Here the lanes are four chains of one problem.

With A = (H Hᴴ)⁻¹, V = A H and the leverages t_j = h_jᴴ v_j, user u has the SINR 1 / A_uu, and removing chain j adds
v_j v_jᴴ / (1 - t_j) to A. So all candidates together cost as much as one pass over V, and so does the update.
"""

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import (
    WIDTH,
    Lanes,
    Pointer,
    abs2,
    all_positive,
    as_complex,
    conj,
    get_lane,
    imag,
    lanes,
    log2,
    maximum,
    minus_product,
    real,
    set_lane,
    splat,
    spread,
    total,
)
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.moves import begin_removals, is_essential, take
from isac_gym._kernels.objectives.matrices import dot, invert, multiply
from isac_gym._support.types import Array

# The updates give up where rounding could change a choice: near a singular matrix, and at very low rates.
_LEAST_SHARE = 1e-4
_LEAST_SLACK = 1e-7
_LEAST_RATE = 1e-3
_USERS_PER_LOGARITHM = 16  # at the highest SNR that a problem can have, the product of more could overflow


@inlined
def _state_size(n_users: int, depth: int) -> int:
    """Of one subcarrier: H and V, (U, depth) each; 1 - t, (depth,); and the diagonal of A, (U,)."""
    return (2 * n_users + 1) * depth + n_users


def removal_work_size(n_subcarriers: int, n_users: int, m: int) -> int:
    depth = -(-m // WIDTH)
    return n_subcarriers * _state_size.py_func(n_users, depth) + depth + n_users * (n_users + 2)


@routine
def _begin(state: Pointer, channel: Array, scale: float, chains: Array, depth: int, spare: Pointer) -> bool:
    n = len(channel)
    products = state + n * depth
    slacks = products + n * depth
    diagonal = slacks + depth
    for u in range(n):
        state[(u + 1) * depth - 1] = spread(0j)
        for j in range(len(chains)):
            set_lane(state + (u * depth + j // WIDTH), j % WIDTH, scale * channel[u, chains[j]])
        for v in range(u + 1):
            parts = dot(state + u * depth, state + v * depth, depth)
            spare[u * n + v] = spread(complex(total(real(parts)), total(imag(parts))))
        diagonal[u] = spare[u * n + u]
    invert(spare, n, spare + n * n)
    for u in range(n):
        if not all_positive(splat(1.0) / real(diagonal[u] * spare[u * n + u]) - splat(_LEAST_SHARE)):
            return False
        diagonal[u] = spare[u * n + u]
    multiply(products, spare, state, n, depth)
    for g in range(depth):
        slack = spread(1 + 0j)
        for u in range(n):
            slack = minus_product(slack, products[u * depth + g], state[u * depth + g])
        slacks[g] = slack
    return True


@inlined
def _rates_without(products: Pointer, diagonal: Pointer, slack: Lanes, n: int, depth: int, least: bool) -> Lanes:
    """In bits, without each of the four chains whose columns of V start at `products`."""
    reciprocal = splat(1.0) / slack
    rate = splat(0.0)
    largest = splat(0.0)
    for first in range(0, n, _USERS_PER_LOGARITHM):
        growth = splat(1.0)
        for u in range(first, min(n, first + _USERS_PER_LOGARITHM)):
            noise = real(diagonal[u]) + abs2(products[u * depth]) * reciprocal
            largest = maximum(largest, noise)
            growth += growth / noise
        rate += log2(growth)
    return log2(splat(1.0) + splat(1.0) / largest) if least else rate


@routine
def _remove(state: Pointer, n: int, depth: int, j: int, spare: Pointer) -> None:
    products = state + n * depth
    slacks = products + n * depth
    diagonal = slacks + depth
    group, lane = divmod(j, WIDTH)
    reciprocal = splat(1 / real(slacks[group])[lane])
    column = spare + n
    for u in range(n):
        spare[u] = spread(get_lane(state + (u * depth + group), lane))
        column[u] = spread(get_lane(products + (u * depth + group), lane))
        diagonal[u] += as_complex(abs2(column[u]) * reciprocal)
        set_lane(products + (u * depth + group), lane, 0j)
    set_lane(slacks + group, lane, 1 + 0j)
    for g in range(depth):
        overlap = spread(0j)  # minus h_jᴴ v_i
        for u in range(n):
            overlap = minus_product(overlap, products[u * depth + g], spare[u])
        slacks[g] -= as_complex(abs2(overlap) * reciprocal)
        factor = conj(overlap) * reciprocal
        for u in range(n):
            products[u * depth + g] = minus_product(products[u * depth + g], column[u], factor)


@routine
def _first_best(scores: Pointer, left: Array, tie: float, guard: Guard | None) -> int:
    """The first chain that is left whose score ties with the best; or -1 if the scores are too low to tell."""
    best = 0.0
    for j in range(len(left)):
        if left[j] and (guard is None or not is_essential(guard, j)):
            best = max(best, real(scores[j // WIDTH])[j % WIDTH])
    for j in range(len(left) if best > _LEAST_RATE else 0):
        is_best = left[j] and real(scores[j // WIDTH])[j % WIDTH] >= best * (1 - tie)
        if is_best and (guard is None or not is_essential(guard, j)):
            return j
    return -1


@routine
def _shrink(
    channel: Array,
    scale: float,
    chains: Array,
    k: int,
    least: bool,
    tie: float,
    work: Pointer,
    left: Array,
    guard: Guard | None,
) -> None:
    n_subcarriers, n, _ = channel.shape
    depth = (len(chains) + WIDTH - 1) // WIDTH
    size = _state_size(n, depth)
    scores = work + n_subcarriers * size
    spare = scores + depth
    for f in range(n_subcarriers):
        if not _begin(work + f * size, channel[f], scale, chains, depth, spare):
            return
    for _ in range(len(chains) - k):
        for g in range(depth):
            score = splat(0.0)
            for f in range(n_subcarriers):
                products = work + (f * size + n * depth)
                slacks = products + n * depth
                if not all_positive(real(slacks[g]) - splat(_LEAST_SLACK)):
                    return
                score += _rates_without(products + g, slacks + depth, real(slacks[g]), n, depth, least)
            scores[g] = as_complex(score)
        j = _first_best(scores, left, tie, guard)
        if guard is not None:
            while j >= 0 and not take(guard, j):
                j = _first_best(scores, left, tie, guard)
        if j < 0:
            return
        left[j] = False
        for f in range(n_subcarriers):
            _remove(work + f * size, n, depth, j, spare)


@kernel
def shrink_by_updates(
    channel: Array,
    scales: Array,
    kept: Array,
    k: int,
    least: bool,
    tie: float,
    start: int,
    stop: int,
    work: Array,
    left: Array,
    guard: Guard | None,
) -> None:
    """Clear in `left` (B, m) the places of `kept` that go. A problem on which the updates give up keeps more than k."""
    for b in range(start, stop):
        if guard is not None:
            begin_removals(guard, b)
        _shrink(channel[b], scales[b], kept[b], k, least, tie, lanes(work), left[b], guard)
