"""What Python asks about the allowed sets, for a batch of masks at a time."""

from isac_gym._kernels.base.compiler import kernel, routine
from isac_gym._kernels.base.sampling import uniforms
from isac_gym._kernels.constraints.guard import GONE, SPARE, WITNESS, Guard
from isac_gym._kernels.constraints.moves import can_spare, count_held, hold, may_exchange, release
from isac_gym._kernels.constraints.search import admits, choose, find, next_set, open_quotas, open_root
from isac_gym._support.types import Array

_TRIES = 4096  # of drawing an allowed set by rejection


@kernel
def find_sets(g: Guard, remaining: Array, kept: Array, out: Array) -> None:
    """Mark in out (B, N) an allowed set that has the kept chains and only remaining ones, where there is one."""
    for b in range(len(out)):
        if find(g, remaining[b], kept[b]):
            for chain in g.chosen:
                out[b, chain] = True


@kernel
def update_masks(g: Guard, roles: Array, removed: Array, out: Array) -> None:
    """Remove a chain from each row of `roles`, unless `removed` is empty, and mark the chains that can go next."""
    for b in range(len(roles)):
        own = roles[b]
        if len(removed):
            release(g, own, removed[b])
            own[removed[b]] = GONE
        for chain in range(len(own)):
            out[b, chain] = own[chain] == SPARE
        hold(g, own, WITNESS)
        for chain in g.held:
            out[b, chain] = can_spare(g, own, chain)


@kernel
def mark_additions(g: Guard, remaining: Array, kept: Array, out: Array) -> None:
    """Mark the chains that an allowed set has together with the kept ones. Most fit into the first set found."""
    for b in range(len(out)):
        if not find(g, remaining[b], kept[b]):
            continue
        n_kept = 0
        for place in range(len(g.held)):
            g.held[place] = g.chosen[place]
            n_kept += kept[b, g.held[place]]
        count_held(g)
        for chain in g.live[n_kept, : g.n_live[n_kept]]:
            out[b, chain] = True
        for chain in range(out.shape[1]):
            fits = not out[b, chain]
            for other in g.held[n_kept:]:
                fits = fits or other == chain or may_exchange(g, other, chain)
            if not fits:
                kept[b, chain] = True
                out[b, chain] = find(g, remaining[b], kept[b])
                kept[b, chain] = False


@kernel
def mark_exchanges(g: Guard, sets: Array, out: Array) -> None:
    """out[b, i, c] = whether c may take the place of sets[b, i]."""
    for b in range(len(sets)):
        for place in range(len(g.held)):
            g.held[place] = sets[b, place]
        count_held(g)
        for place in range(len(g.held)):
            for chain in range(out.shape[2]):
                out[b, place, chain] = may_exchange(g, g.held[place], chain)
            for chain in g.held:
                out[b, place, chain] = False


@routine
def pick(g: Guard, wishes: Array, remaining: Array, out: Array) -> None:
    """Take each of the wishes in turn that an allowed set still has room for. `out` is then such a set, if any is."""
    for chain in range(len(remaining)):
        g.required[chain] = False
    count = 0
    for chain in wishes:
        if count < len(out) and not g.required[chain]:
            g.required[chain] = True
            g.required[chain] = find(g, remaining, g.required)
            count += g.required[chain]
            for place in range(len(out) * g.required[chain]):
                out[place] = g.chosen[place]


@kernel
def pick_sets(g: Guard, wishes: Array, remaining: Array, out: Array) -> None:
    for b in range(len(out)):
        pick(g, wishes[b], remaining[b], out[b])


@kernel
def draw_sets(g: Guard, keys: Array, part: int, out: Array) -> None:
    """Draw k chains again and again until they are an allowed set, which is then uniform. Rows that fail stay as is."""
    n = len(g.roles)
    k = len(g.chosen)
    open_quotas(g)
    for b in range(len(out)):
        for attempt in range(_TRIES):
            depth = 0
            while depth < k:
                chain = int(n * uniforms((keys[0, b], keys[1, b], keys[2, b]), part, n + attempt * k + depth)[0])
                fits = True
                for level in range(depth + 1):
                    fits &= admits(g, level, chain)
                if not fits:
                    break
                choose(g, depth, chain)
                depth += 1
            if depth == k:
                for place in range(k):
                    out[b, place] = g.chosen[place]
                break


@kernel
def begin_listing(g: Guard) -> None:
    """For a new guard."""
    for chain in range(len(g.allowed)):
        g.allowed[chain] = True
    open_root(g, g.names, g.allowed)


@kernel
def list_sets(g: Guard, out: Array) -> int:
    """Fill `out` with the next allowed sets. Returns how many there were."""
    for i in range(len(out)):
        if next_set(g) < 0:
            return i
        for place in range(out.shape[1]):
            out[i, place] = g.chosen[place]
    return len(out)


@kernel
def skip_sets(g: Guard, least: int) -> int:
    """Pass over at least so many allowed sets, or all that are left, and return their number."""
    count = 0
    last = len(g.chosen) - 1
    while count < least and next_set(g) >= 0:
        count += g.n_live[last]
        g.cursors[last] = g.n_live[last]
    return count
