"""Choosing beams greedily by what they are expected to bring in one slot. `envs.scene.rule.Terms` gives the sum.

An uncertain direction stands as a few weighted points. A point feels only the beams within two widths of it, so
turning a beam on or off changes the values of few others.
"""

import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes.geometry import count_points, detection_chance, looked_up, point
from isac_gym._kernels.scenes.layout import Entry, floats
from isac_gym._support.types import Array

SERVE, REVISIT, SEARCH = range(3)  # the parts of a value
# `got` is the gain that it has from the active beams, and `first` the first beam of those that it feels.
SPOT = np.dtype([("part", "i8"), ("first", "i8"), *floats("weight", "snr", "got")])
_NEGLIGIBLE = 1e-3
_NEAR_WIDTHS = 2.0  # of a beam: users further apart do not interfere


class Desk(NamedTuple):
    """Scratch memory, for one episode at a time."""

    spots: Array  # SPOT
    gains: Array  # (spots, beams felt)
    shares: Array  # (spots, beams felt): what the spot adds to each beam's value
    sums: Array  # (2, N): of those shares, for SERVE and REVISIT
    amplitudes: Array  # (U, N)
    forced: Array  # (N,)


@inlined
def _yield(spot: Entry, threshold: float, gain: float) -> float:
    snr = spot.snr * max(gain, 0.0)
    return spot.weight * (math.log2(1 + snr) if spot.part == SERVE else detection_chance(threshold, snr))


@routine
def _share_out(desk: Desk, i: int, active: Array, threshold: float) -> None:
    """What each beam that spot i feels adds to it, beside the other active ones."""
    spot = desk.spots[i]
    now = _yield(spot, threshold, spot.got)
    j = spot.first
    for w in range(desk.gains.shape[1]):
        sign = -1.0 if active[j] else 1.0
        share = sign * (_yield(spot, threshold, spot.got + sign * desk.gains[i, w]) - now)
        desk.sums[spot.part, j] += share - desk.shares[i, w]
        desk.shares[i, w] = share
        j = j + 1 if j + 1 < len(active) else 0


@routine
def _add_spots(
    desk: Desk, count: int, claim: Entry, part: int, settings: Entry, pattern: Array, sines: Array, active: Array
) -> int:
    """The points of one user's rate, or of one track's echo. Returns the new count."""
    weight, snr = (claim.weight, claim.power) if part == SERVE else (claim.worth, claim.echo)
    if not abs(weight) > _NEGLIGIBLE:
        return count
    n, width = len(sines), desk.gains.shape[1]
    n_points = count_points(claim.spread, int(settings.n_tx))
    for p in range(n_points):
        deviation, share = point(p, n_points)
        direction = min(max(claim.direction + deviation * claim.spread, -1.0), 1.0)
        spot = desk.spots[count + p]
        spot.part, spot.weight, spot.snr, spot.got = part, weight * share, snr, 0.0
        spot.first = (math.floor(direction * n / 2) - width // 2 + 1) % n
        for w in range(width):
            j = spot.first + w if spot.first + w < n else spot.first + w - n
            desk.gains[count + p, w] = looked_up(pattern, direction - sines[j]) ** 2
            desk.shares[count + p, w] = 0.0
        _share_out(desk, count + p, active, settings.threshold)
    return count + n_points


@inlined
def _apart(first: float, second: float, cross: float) -> float:
    """log2 of the share of det(I + G) that two users keep, from the entries of their Gram matrix G."""
    return math.log2(max(1 - cross * cross / ((1 + first) * (1 + second)), 1e-9))


@routine
def _add_interference(values: Array, desk: Desk, u: int, v: int, weight: float, echoes: Array, active: Array) -> None:
    """`echoes` (U, N) is the reflected power, which tells two users apart since its phases are unrelated."""
    a, b = desk.amplitudes[u], desk.amplitudes[v]
    first = second = cross = 0.0
    for j in range(len(active)):
        if active[j]:
            first += a[j] ** 2 + echoes[u, j]
            second += b[j] ** 2 + echoes[v, j]
            cross += a[j] * b[j]
    now = _apart(first, second, cross)
    for j in range(len(active)):
        sign = -1.0 if active[j] else 1.0
        one, other = sign * (a[j] ** 2 + echoes[u, j]), sign * (b[j] ** 2 + echoes[v, j])
        values[SERVE, j] += weight * sign * (_apart(first + one, second + other, cross + sign * a[j] * b[j]) - now)


@routine
def _appraise(values: Array, desk: Desk, terms: Entry, b: int, active: Array) -> None:
    """What each beam adds to the other active ones, (3, N)."""
    n = len(active)
    for j in range(n):
        values[SERVE, j] = desk.sums[SERVE, j] + terms.scatter[b, j]
        values[REVISIT, j] = desk.sums[REVISIT, j]
        values[SEARCH, j] = terms.search[b, j]
    step = terms.settings[b].n_tx / n  # between two beams, in widths
    for j in range(n):
        for apart in range(1, min(int(1.5 / step), (n - 1) // 2) + 1 if active[j] else 0):
            shared = min(terms.sharing[b] / (apart * step) ** 2, 1.0)
            for other in ((j + apart) % n, (j - apart) % n):
                values[SEARCH, other] -= shared * min(terms.search[b, j], terms.search[b, other])
    for u in range(len(desk.amplitudes)):
        for v in range(u):
            one, another = terms.claims[b, u], terms.claims[b, v]
            if abs(one.direction - another.direction) * terms.settings[b].n_tx / 2 < _NEAR_WIDTHS:
                weight = terms.overlap[b] * min(one.weight, another.weight)
                _add_interference(values, desk, u, v, weight, terms.reflected[b], active)


@routine
def _toggle(
    beam: int, values: Array, totals: Array, desk: Desk, count: int, terms: Entry, b: int, active: Array
) -> None:
    sign = -1.0 if active[beam] else 1.0
    active[beam] = not active[beam]
    for part in range(3):
        totals[part] += sign * values[part, beam]
    for i in range(count):
        w = beam - desk.spots[i].first
        w = w + len(active) if w < 0 else w
        if w < desk.gains.shape[1]:
            desk.spots[i].got += sign * desk.gains[i, w]
            _share_out(desk, i, active, terms.settings[b].threshold)
    _appraise(values, desk, terms, b, active)


@inlined
def _best_idle(values: Array, toll: Array, active: Array) -> int:
    """The idle beam that is worth most, or -1 if none is worth its toll."""
    best, most = -1, -1e-9
    for j in range(len(active)):
        net = values[SERVE, j] + values[REVISIT, j] + values[SEARCH, j] - toll[j]
        if net > most and not active[j]:
            best, most = j, net
    return best


@kernel
def choose_beams(
    terms: Entry, pattern: Array, sines: Array, k: Array, desk: Desk, chosen: Array, values: Array, totals: Array
) -> None:
    """Add beams to those `chosen` (B, N), up to k, and then offer the place of each added one once to the others.

    `values` (B, 3, N) gets what each beam adds to the rest of the set, and `totals` (B, 3), from zeros, its value.
    """
    n_users, n = desk.amplitudes.shape
    for b in range(len(chosen)):
        active, own, total = chosen[b], values[b], totals[b]
        for j in range(n):
            desk.forced[j], active[j] = active[j], False
            desk.sums[SERVE, j] = desk.sums[REVISIT, j] = 0.0
        count = 0
        for i in range(terms.claims.shape[1]):
            claim = terms.claims[b, i]
            count = _add_spots(desk, count, claim, REVISIT, terms.settings[b], pattern, sines, active)
            if i < n_users:
                count = _add_spots(desk, count, claim, SERVE, terms.settings[b], pattern, sines, active)
                for j in range(n):
                    desk.amplitudes[i, j] = math.sqrt(claim.power) * looked_up(pattern, claim.direction - sines[j])
        _appraise(own, desk, terms, b, active)
        room = k[b]
        for j in range(n):
            if desk.forced[j]:
                _toggle(j, own, total, desk, count, terms, b, active)
                room -= 1
        for _ in range(room):
            best = _best_idle(own, terms.toll[b], active)
            if best >= 0:
                _toggle(best, own, total, desk, count, terms, b, active)
        for j in range(n):
            if active[j] and not desk.forced[j]:
                _toggle(j, own, total, desk, count, terms, b, active)
                best = _best_idle(own, terms.toll[b], active)
                if best >= 0:
                    _toggle(best, own, total, desk, count, terms, b, active)
