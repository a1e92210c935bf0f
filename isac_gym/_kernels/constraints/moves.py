"""Which exchanges and removals leave an allowed set.

Removal holds one allowed set as a witness. Any other chain can go. So can one of the witness's for which another can
stand in, and only the rest need a search.
"""

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.constraints.guard import ESSENTIAL, GONE, SPARE, WITNESS, Guard
from isac_gym._kernels.constraints.search import find
from isac_gym._support.types import Array

_VETOED = -1000.0  # below any score in bits, and finite, so that a shortlist can still bisect the scores


@routine
def count_held(g: Guard) -> None:
    """Make ready to test the exchanges of the set in `g.held`."""
    for group in range(len(g.counts)):
        g.counts[group] = 0
    for p in range(len(g.structure.groups)):
        for chain in g.held:
            g.counts[g.structure.groups[p, chain]] += 1


@routine
def hold(g: Guard, marks: Array, least: int) -> None:
    """The same for the k chains whose mark is at least this."""
    count = 0
    for chain in range(len(marks)):
        if marks[chain] >= least:
            g.held[count] = chain
            count += 1
    count_held(g)


@inlined
def may_exchange(g: Guard, leaving: int, entering: int) -> bool:
    s = g.structure
    for p in range(len(s.groups)):
        old, new = s.groups[p, leaving], s.groups[p, entering]
        if old != new and (g.counts[old] <= s.least[old] or g.counts[new] >= s.most[new]):
            return False
    fits = True
    for place in range(s.k * s.spaced):
        fits &= (g.held[place] == leaving) | (not s.conflicts[entering, g.held[place]])
    return fits


@routine
def can_spare(g: Guard, roles: Array, chain: int) -> bool:
    """Whether an allowed set remains without a chain of the witness, which must be held. It is left in `g.chosen`."""
    if roles[chain] == ESSENTIAL:
        return False
    other = chain
    for _ in range(len(roles) - 1):  # from its neighbour on, which is the most likely to fit
        other = other + 1 if other + 1 < len(roles) else 0
        if roles[other] == SPARE and may_exchange(g, chain, other):
            for place in range(len(g.held)):
                g.chosen[place] = other if g.held[place] == chain else g.held[place]
            return True
    for other in range(len(roles)):
        g.allowed[other] = roles[other] != GONE and other != chain
        g.required[other] = False
    if not find(g, g.allowed, g.required):
        roles[chain] = ESSENTIAL
    return roles[chain] != ESSENTIAL


@inlined
def adopt_witness(g: Guard, roles: Array) -> None:
    """The set in `g.chosen` becomes the witness."""
    for chain in range(len(roles)):
        if roles[chain] == WITNESS:
            roles[chain] = SPARE
    for chain in g.chosen:
        roles[chain] = max(roles[chain], WITNESS)


@routine
def release(g: Guard, roles: Array, chain: int) -> bool:
    """Move the witness off a chain, if that can be done."""
    if roles[chain] == WITNESS:
        hold(g, roles, WITNESS)
        if can_spare(g, roles, chain):
            adopt_witness(g, roles)
    return roles[chain] == SPARE


@routine
def begin_removals(g: Guard, b: int) -> None:
    count = 0
    for chain in range(len(g.roles)):
        g.roles[chain] = g.first_roles[min(b, len(g.first_roles) - 1), chain]
        g.names[count] = chain
        count += g.roles[chain] != GONE


@inlined
def is_essential(g: Guard, row: int) -> bool:
    """As far as is known: `take` and `veto` find out."""
    return g.roles[g.names[row]] == ESSENTIAL


@routine
def take(g: Guard, row: int) -> bool:
    """Remove the chain of a kernel's row, unless it is essential."""
    is_free = release(g, g.roles, g.names[row])
    if is_free:
        g.roles[g.names[row]] = GONE
    return is_free


@routine
def veto(g: Guard, scores: Array, rows: Array, count: int, tolerance: float) -> float:
    """Lower the scores of essential chains, until all that tie with the best can go. Returns the best."""
    while True:
        best = _VETOED
        for i in range(count):
            if is_essential(g, rows[i]):
                scores[i] = _VETOED
            best = max(best, scores[i])
        is_settled = True
        for i in range(count):
            if scores[i] >= best - 2 * tolerance and scores[i] > _VETOED:
                is_settled &= release(g, g.roles, g.names[rows[i]])
        if is_settled:
            return best
