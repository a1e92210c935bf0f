"""Upper bounds on a sum of terms, one for each chain, over the ways to complete an allowed set."""

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.constraints.guard import Guard
from isac_gym._kernels.constraints.search import next_clique, open_quotas
from isac_gym._support.types import Array


@inlined
def _quota_sum(g: Guard, p: int, depth: int, live: Array, m: int, terms: Array) -> tuple[float, float]:
    """The highest sum under one partition's quotas, which greedy choice finds; and the least term that none demands."""
    s = g.structure
    left = free = s.k - depth
    for group in range(s.starts[p], s.starts[p + 1]):
        g.tally[group] = 0
        free -= g.lack[depth, group]
    total = 0.0
    least_free = np.inf
    for place in range(m):
        group = s.groups[p, live[place]]
        is_owed = g.tally[group] < g.lack[depth, group]
        if is_owed or (free > 0 and g.tally[group] < g.room[depth, group]):
            g.tally[group] += 1
            g.last[group] = terms[live[place]]
            total += g.last[group]
            if not is_owed:
                free -= 1
                least_free = g.last[group]
            left -= 1
            if left == 0:
                return total, least_free
    return -np.inf, least_free


@routine
def highest_sum(g: Guard, depth: int, live: Array, m: int, terms: Array, floor: float) -> tuple[float, int]:
    """A bound for a level's m chains, which are listed by falling term; or -inf if they complete no set.

    Also drops from the list the chains that are in no set whose sum reaches `floor`, and returns how many are left.
    """
    s = g.structure
    bound = np.inf
    for p in range(len(s.groups)):
        total, least_free = _quota_sum(g, p, depth, live, m, terms)
        if total == -np.inf or total < floor:
            return total, m
        bound = min(bound, total)
        count = 0
        for place in range(m):  # a chain that joins pushes out one of its own group, or else one that none demands
            chain = live[place]
            group = s.groups[p, chain]
            pushed = g.last[group] if g.tally[group] else np.inf
            if g.tally[group] < g.room[depth, group]:
                pushed = min(pushed, least_free)
            live[count] = chain
            count += total - pushed + terms[chain] >= floor or terms[chain] >= pushed
        m = count
    for p in range(len(s.groups) * (m == s.k - depth)):  # one set is left, which an earlier partition may forbid
        if _quota_sum(g, p, depth, live, m, terms)[0] == -np.inf:
            return -np.inf, m
    if s.spaced or not len(s.groups):  # a set has at most one chain of each clique
        for place in range(m):
            g.marks[place] = False
        total = 0.0
        first = 0
        for _ in range(s.k - depth):
            if first == m:
                return -np.inf, m
            total += terms[live[first]]
            first = next_clique(g, live, m, first)
        bound = min(bound, total)
    return bound, m


@kernel
def bound_sum(g: Guard, order: Array, terms: Array) -> float:
    """For whole sets of the chains in `order`, which is by falling term."""
    open_quotas(g)
    return highest_sum(g, 0, order, len(order), terms, -np.inf)[0]
