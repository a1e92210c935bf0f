"""The state of a batch of episodes: the inverse blocks over the remaining chains, as in GCS."""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import WIDTH, Pointer, abs2, lanes, log2, maximum, real, splat, spread, triangle
from isac_gym._kernels.base.layout import Batch, BlockStack, Scratch
from isac_gym._kernels.base.weighing import first_best, mix, split, tally
from isac_gym._kernels.dense.blocks import assemble_all
from isac_gym._kernels.dense.greedy import pivot_greedily
from isac_gym._kernels.dense.hermitian import invert_group, log_diagonal, remove
from isac_gym._support.types import Array

UNIT = 16.0  # bits to one unit of an observation
TOP = 3.0  # units; the limit on the effective SNR keeps every gain below 42 bits
SPREAD = 4.0  # standard deviations at which `relative` is clipped


class State(NamedTuple):
    """Pairs of values are (communication, sensing). Rows are the remaining chains, in ascending order."""

    seen: Array  # (B, size): the inverses of the blocks that the agent sees, or their low-rank form
    truth: Array  # the same for the true channel, or empty if that is the one it sees
    chains: Array  # (B, row)
    remaining: Array  # (B, chain)
    contributions: Array  # (B, 2, row)
    gains: Array  # (B, 2, chain): the value of each chain alone
    overlaps: Array  # (B, 2, packed pairs of chains), or empty
    informations: Array  # (2, B): the true MIs
    tolerances: Array  # (B,)
    stack: BlockStack


@routine
def _diagonals(out: Array, a: Pointer, m: int, stack: BlockStack, sign: float) -> None:
    for j in range(m):
        comm, sense = log_diagonal(a, m, j, stack)
        out[0, j], out[1, j] = max(sign * comm, 0.0), max(sign * sense, 0.0)


@inlined
def _pair_value(a: Pointer, m: int, i: int, j: int, stack: BlockStack) -> tuple[float, float]:
    """-log2(1 - |a_ij|² / (a_ii a_jj)) for j < i, in units: by how much a pair's log-determinant is not a sum."""
    sums = spread(0j)
    for t in range(stack.n_tiles):
        product = real(a[triangle(i) + i]) * real(a[triangle(j) + j])
        logs = log2(maximum(splat(1.0) - abs2(a[triangle(i) + j]) / product, splat(1e-14)))
        sums = tally(sums, logs, t, stack)
        a += triangle(m)
    comm, sense = split(sums, stack)
    return max(-comm / UNIT, 0.0), max(-sense / UNIT, 0.0)


@routine
def _describe_blocks(s: State, b: int, n: int) -> None:
    a = lanes(s.seen[b])
    _diagonals(s.gains[b], a, n, s.stack, 1.0)
    for i in range(n):
        s.chains[b, i] = i
        s.remaining[b, i] = True
        for j in range(i if len(s.overlaps) else 0):
            s.overlaps[b, 0, triangle(i) + j], s.overlaps[b, 1, triangle(i) + j] = _pair_value(a, n, i, j, s.stack)


@kernel
def begin(seen: Batch, truth: Batch, start: int, stop: int, scratch: Scratch, s: State) -> None:
    n = seen.channel.shape[3]
    spare = lanes(scratch.other)
    column = lanes(scratch.column)
    for first in range(start, stop, WIDTH):
        count = min(WIDTH, stop - first)
        for b in range(first, first + count):
            s.tolerances[b] = assemble_all(lanes(s.seen[b]), seen, b, scratch)
            _describe_blocks(s, b, n)
        invert_group(lanes(s.seen[first]), count, n, s.stack, spare, column, scratch.logs)
        if len(s.truth):
            for b in range(first, first + count):
                assemble_all(lanes(s.truth[b]), truth, b, scratch)
            invert_group(lanes(s.truth[first]), count, n, s.stack, spare, column, scratch.logs)
        for b in range(first, first + count):
            for side in range(2):
                s.informations[side, b] = max(scratch.logs[side, b - first], 0.0)
            _diagonals(s.contributions[b], lanes(s.seen[b]), n, s.stack, -1.0)


@inlined
def claim_row(s: State, b: int, m: int, actions: Array, values: Array) -> int:
    """Mark episode b's action as removed, and return its row. An action that names a removed chain is replaced."""
    row = -1
    w = s.stack.weight
    for i in range(m):
        values[i] = mix(w, s.contributions[b, 0, i], s.contributions[b, 1, i])
        if s.chains[b, i] == actions[b]:
            row = i
    if row < 0:
        row = first_best(values, m, s.tolerances[b])
        actions[b] = s.chains[b, row]
    s.remaining[b, actions[b]] = False
    return row


@kernel
def advance(s: State, m: int, start: int, stop: int, scratch: Scratch, actions: Array, rewards: Array) -> None:
    """Remove a chain from each episode with m chains left."""
    rows = scratch.rows
    column = lanes(scratch.column)
    w = s.stack.weight
    for b in range(start, stop):
        seen = lanes(s.seen[b])
        stride = s.seen.shape[1]
        row = claim_row(s, b, m, actions, scratch.values)
        comm, sense = s.contributions[b, 0, row], s.contributions[b, 1, row]
        if len(s.truth):
            truth = lanes(s.truth[b])
            comm, sense = log_diagonal(truth, m, row, s.stack)
            comm, sense = max(-comm, 0.0), max(-sense, 0.0)
            remove(truth, m, row, scratch.chains, rows, s.stack, column, truth + stride)
        rewards[b] = 0.0 - mix(w, comm, sense)
        s.informations[0, b] = max(s.informations[0, b] - comm, 0.0)
        s.informations[1, b] = max(s.informations[1, b] - sense, 0.0)
        remove(seen, m, row, s.chains[b], rows, s.stack, column, seen + stride)
        _diagonals(s.contributions[b], seen, m - 1, s.stack, -1.0)


@kernel
def describe_chains(
    contributions: Array, gains: Array, chains: Array, tolerances: Array, w: float, m: int, out: Array
) -> None:
    """Fill in the remaining chains' features, out (7, B, N), in the order of `observation.CHAIN_KEYS`."""
    share = 1 / m
    for b in range(out.shape[1]):
        comm = contributions[b, 0]
        sense = contributions[b, 1]
        mean = 0.0
        variance = 0.0
        for i in range(m):
            mean += mix(w, comm[i], sense[i]) * share
        for i in range(m):
            variance += (mix(w, comm[i], sense[i]) - mean) ** 2 * share
        floor = min(1e3 * tolerances[b], 1e-5 + 10 * tolerances[b])  # ties must not be blown up into differences
        scale = 1 / (math.sqrt(variance) + floor)
        for i in range(m):
            j = chains[b, i]
            contribution = mix(w, comm[i], sense[i])
            out[0, b, j] = 1.0
            out[1, b, j] = contribution / UNIT
            out[2, b, j] = min(max((contribution - mean) * scale, -SPREAD), SPREAD)
            out[3, b, j], out[4, b, j] = comm[i] / UNIT, sense[i] / UNIT
            out[5, b, j], out[6, b, j] = gains[b, 0, j] / UNIT, gains[b, 1, j] / UNIT


@kernel
def describe_pairs(s: State, m: int, start: int, stop: int, out: Array) -> None:
    """Fill in the remaining pairs' features, out (4, B, N, N), in the order of `observation.PAIR_KEYS`."""
    for b in range(start, stop):
        for i in range(m):
            for j in range(i):
                p, q = s.chains[b, i], s.chains[b, j]
                comm, sense = _pair_value(lanes(s.seen[b]), m, i, j, s.stack)
                out[0, b, p, q] = out[0, b, q, p] = s.overlaps[b, 0, triangle(p) + q]
                out[1, b, p, q] = out[1, b, q, p] = s.overlaps[b, 1, triangle(p) + q]
                out[2, b, p, q] = out[2, b, q, p] = comm
                out[3, b, p, q] = out[3, b, q, p] = sense


@kernel
def roll_out(s: State, m: int, batch: Batch, start: int, stop: int, scratch: Scratch, out: Array) -> None:
    """The chains that GCS would go on to remove, leaving the state as it is."""
    copy = lanes(scratch.blocks)
    for b in range(start, stop):
        for e in range(s.stack.n_tiles * triangle(m)):
            copy[e] = lanes(s.seen[b])[e]
        for i in range(m):
            scratch.chains[i] = s.chains[b, i]
        pivot_greedily(copy, m, out[b], batch, b, s.tolerances[b], scratch, None)
