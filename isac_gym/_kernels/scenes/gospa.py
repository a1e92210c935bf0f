"""GOSPA with p = α = 2 (Rahmathullah, García-Fernández and Svensson, FUSION 2017), by an optimal assignment."""

import math

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes.layout import floats
from isac_gym._support.types import Array

# A point of either set, with its `index` there and its price in the dual problem. The rest serves the larger set.
POINT = np.dtype(
    [("index", "i8"), ("partner", "i8"), ("parent", "i8"), ("is_reached", "i8"), *floats("x", "y", "price", "slack")]
)
PARTS = np.dtype(floats("missed", "false", "localization"))


@inlined
def _gather(places: Array, room: Array) -> int:
    """Write the places that are not NaN after row 0 of `room`, the root of the search. Returns the rows in use."""
    count = 1
    for i in range(len(places)):
        if not math.isnan(places[i, 0]):
            each = room[count]
            each.index, each.x, each.y = i, places[i, 0], places[i, 1]
            each.price, each.partner = 0.0, 0
            count += 1
    return count


@routine
def _assign(fewer: Array, more: Array, ceiling: float) -> None:
    """Give each of `fewer` a partner in `more`, at the least Σ min(d², ceiling), by shortest augmenting paths."""
    for start in range(1, len(fewer)):
        for j in range(len(more)):
            more[j].slack, more[j].is_reached = math.inf, 0
        more[0].partner = start
        last = 0
        while more[last].partner:
            more[last].is_reached = 1
            one = fewer[more[last].partner]
            step, nearest = math.inf, 0
            for j in range(1, len(more)):
                other = more[j]
                if not other.is_reached:
                    cost = min((one.x - other.x) ** 2 + (one.y - other.y) ** 2, ceiling) - one.price - other.price
                    if cost < other.slack:
                        other.slack, other.parent = cost, last
                    if other.slack < step or (other.slack == step and not other.partner):
                        step, nearest = other.slack, j
            for j in range(len(more)):
                if more[j].is_reached:
                    fewer[more[j].partner].price += step
                    more[j].price -= step
                else:
                    more[j].slack -= step
            last = nearest
        while last:
            more[last].partner = more[more[last].parent].partner
            last = more[last].parent


@kernel
def score(targets: Array, estimates: Array, cutoff: float, room: Array, parts: Array, found: Array) -> None:
    """GOSPA's parts between places (B, m, 2) and (B, n, 2), of which NaN ones are left out.

    `found` (B, m) comes as false, and marks the targets that have an estimate. `room` is (2, 1 + max(m, n)) of POINT.
    """
    for b in range(len(targets)):
        true = room[0, : _gather(targets[b], room[0])]
        guessed = room[1, : _gather(estimates[b], room[1])]
        more_are_true = len(true) > len(guessed)
        fewer, more = (guessed, true) if more_are_true else (true, guessed)
        _assign(fewer, more, cutoff**2)
        matches, total = 0, 0.0
        for j in range(1, len(more)):
            if more[j].partner:
                one, other = fewer[more[j].partner], more[j]
                square = (one.x - other.x) ** 2 + (one.y - other.y) ** 2
                if square < cutoff**2:
                    found[b, other.index if more_are_true else one.index] = True
                    matches += 1
                    total += square
        parts[b].missed, parts[b].false = len(true) - 1 - matches, len(guessed) - 1 - matches
        parts[b].localization = total
