"""Depth-first search for allowed sets. Whether one exists is NP-hard in general, but bounds settle most cases at once.

Each level keeps the chains that may still join. It fails if the quotas cannot be filled from those, or if fewer cliques
of conflicting chains cover them than chains are needed. For quotas alone on one partition, and for spacing alone on a
line, those tests are exact, so the search never turns back.
"""

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._support.types import Array

_PATIENCE = 20_000_000  # dead ends in one search: about a minute


@inlined
def _limit_room(g: Guard, depth: int) -> None:
    """No group may take the places that the others of its partition still need."""
    s = g.structure
    for p in range(len(s.groups)):
        free = s.k - depth
        for group in range(s.starts[p], s.starts[p + 1]):
            free -= g.lack[depth, group]
        for group in range(s.starts[p], s.starts[p + 1]):
            g.room[depth, group] = min(g.room[depth, group], g.lack[depth, group] + free)


@routine
def open_quotas(g: Guard) -> None:
    for group in range(len(g.tally)):
        g.lack[0, group], g.room[0, group] = g.structure.least[group], g.structure.most[group]
    _limit_room(g, 0)


@inlined
def choose(g: Guard, depth: int, chain: int) -> None:
    """Give the next level its quotas."""
    g.chosen[depth] = chain
    for group in range(len(g.tally)):
        g.lack[depth + 1, group], g.room[depth + 1, group] = g.lack[depth, group], g.room[depth, group]
    for p in range(len(g.structure.groups)):
        group = g.structure.groups[p, chain]
        g.lack[depth + 1, group] = max(g.lack[depth, group] - 1, 0)
        g.room[depth + 1, group] -= 1
    _limit_room(g, depth + 1)


@inlined
def admits(g: Guard, depth: int, chain: int) -> bool:
    """Whether a chain that the level above admitted may join at this one."""
    fits = depth == 0 or not g.structure.conflicts[g.chosen[depth - 1], chain]
    for p in range(len(g.structure.groups)):
        fits &= g.room[depth, g.structure.groups[p, chain]] > 0
    return fits


@routine
def open_root(g: Guard, order: Array, remaining: Array) -> None:
    open_quotas(g)
    count = 0
    for chain in order:
        g.live[0, count] = chain
        count += remaining[chain] and admits(g, 0, chain)
    g.n_live[0] = count


@routine
def descend(g: Guard, depth: int, chain: int, first: int) -> None:
    """Choose a chain. The next level gets what it admits of this one's chains, from place `first` on."""
    choose(g, depth, chain)
    count = 0
    for place in range(first, g.n_live[depth]):
        other = g.live[depth, place]
        g.live[depth + 1, count] = other
        count += admits(g, depth + 1, other)
    g.n_live[depth + 1] = count
    g.cursors[depth + 1] = 0


@inlined
def next_clique(g: Guard, chains: Array, m: int, first: int) -> int:
    """Mark a clique, greedily from place `first` on. Returns the next place that is not marked, or m."""
    size = 0
    for place in range(first, m):
        member = 0
        while not g.marks[place] and member < size and g.structure.conflicts[g.clique[member], chains[place]]:
            member += 1
        if member == size and not g.marks[place]:
            g.marks[place] = True
            g.clique[size] = chains[place]
            size += 1
    while first < m and g.marks[first]:
        first += 1
    return first


@routine
def promising_place(g: Guard, depth: int) -> int:
    """The place of a chain from the group with the fewest to spare; or -1 if the level cannot be completed."""
    s = g.structure
    live = g.live[depth]
    m = g.n_live[depth]
    needed = s.k - depth
    if m < needed:
        return -1
    best = 0
    fewest = m
    for group in range(len(g.tally)):
        g.tally[group] = 0
    for p in range(len(s.groups)):
        for place in range(m):
            g.tally[s.groups[p, live[place]]] += 1
        surplus = -needed
        for group in range(s.starts[p], s.starts[p + 1]):
            if g.tally[group] < g.lack[depth, group]:
                return -1
            surplus += min(g.tally[group], g.room[depth, group])
        if surplus < 0:
            return -1
        for place in range(m):
            group = s.groups[p, live[place]]
            owed = max(g.lack[depth, group], min(g.tally[group], g.room[depth, group]) - surplus)
            if owed > 0 and g.tally[group] - owed < fewest:
                fewest = g.tally[group] - owed
                best = place
    if s.spaced:
        for place in range(m):
            g.marks[place] = False
        first = 0
        for _ in range(needed - 1):
            first = next_clique(g, live, m, first)
            if first == m:
                return -1
    return best


@routine
def _discard(g: Guard, depth: int) -> None:
    """The level's choice is in no allowed set. Nor then is a chain of the same groups that has all its conflicts."""
    s = g.structure
    failed = g.chosen[depth]
    live = g.live[depth]
    n_rivals = 0
    for place in range(g.n_live[depth]):
        g.marks[live[place]] = live[place] == failed
        g.clique[n_rivals] = live[place]
        n_rivals += s.conflicts[failed, live[place]]
    count = 0
    for place in range(g.n_live[depth]):
        chain = live[place]
        is_worse = True
        for p in range(s.n_stated):
            is_worse &= s.groups[p, chain] == s.groups[p, failed]
        for rival in g.clique[: n_rivals * is_worse]:
            is_worse &= g.marks[rival] | s.conflicts[chain, rival]
        g.marks[chain] = is_worse
        live[count] = chain
        count += not is_worse
    g.n_live[depth] = count


@routine
def find(g: Guard, remaining: Array, kept: Array) -> bool:
    """Whether an allowed set has all chains of the mask `kept`, and only remaining ones. It is left in `g.chosen`."""
    if g.patience[0] < 0:
        return False
    g.patience[0] = _PATIENCE
    open_root(g, g.structure.order, remaining)
    depth = 0
    for chain in range(len(kept)):
        if kept[chain]:
            is_live = False
            for place in range(g.n_live[depth]):
                is_live |= g.live[depth, place] == chain
            if depth == g.structure.k or not is_live:
                return False
            descend(g, depth, chain, 0)
            depth += 1
    top = depth
    while depth < g.structure.k:
        place = promising_place(g, depth)
        if place >= 0:
            descend(g, depth, g.live[depth, place], 0)
            depth += 1
            continue
        g.patience[0] -= 1
        depth -= 1
        if depth < top or g.patience[0] < 0:
            return False
        _discard(g, depth)
    return True


@inlined
def next_set(g: Guard) -> int:
    """Put the lexicographically next allowed set in `g.chosen`. Returns the first place that changed, or -1."""
    k = g.structure.k
    depth = changed = k - 1
    while depth >= 0:
        place = g.cursors[depth]
        if place + k - depth > g.n_live[depth]:
            depth -= 1
            changed = min(changed, depth)
            continue
        g.cursors[depth] += 1
        g.chosen[depth] = g.live[depth, place]
        if depth == k - 1:
            return changed
        descend(g, depth, g.chosen[depth], place + 1)
        if depth + 2 == k or promising_place(g, depth + 1) >= 0:
            depth += 1
        else:
            g.n_live[depth + 1] = 0
    return -1
