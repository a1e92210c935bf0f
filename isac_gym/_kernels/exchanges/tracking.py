"""The bookkeeping of a tracking step: sets, masks, measurements and each chain's features."""

import math

from isac_gym._kernels.base.compiler import kernel
from isac_gym._kernels.dense.episode import UNIT
from isac_gym._support.types import Array


@kernel
def make_exchanges(selected: Array, actions: Array, n: int, switched: Array) -> None:
    """Apply each action to its ascending set, in place."""
    for b in range(len(selected)):
        kept = selected[b]
        place = actions[b] // n
        chain = actions[b] % n
        switched[b] = True
        for other in kept:
            switched[b] &= other != chain
        if switched[b]:
            while place > 0 and kept[place - 1] > chain:
                kept[place] = kept[place - 1]
                place -= 1
            while place + 1 < len(kept) and kept[place + 1] < chain:
                kept[place] = kept[place + 1]
                place += 1
            kept[place] = chain


@kernel
def note_measurements(channel: Array, snr: Array, chains: Array, measurements: Array, age: Array) -> None:
    """Store √γ times the columns `chains` (B, K) of the channel. The other chains' measurements grow older."""
    count, n_subcarriers, n_comm, n = channel.shape
    for b in range(count):
        scale = math.sqrt(snr[b])
        for j in range(n):
            age[b, j] += 1
        for j in chains[b]:
            age[b, j] = 0
            for f in range(n_subcarriers):
                for r in range(n_comm):
                    measurements[b, f, r, j] = channel[b, f, r, j] * scale


@kernel
def mark_actions(selected: Array, out: Array) -> None:
    """out (B, K, N) = the exchanges that change the set, and the first action that keeps it."""
    count, k, n = out.shape
    for b in range(count):
        for place in range(k):
            for j in range(n):
                out[b, place, j] = True
            for j in selected[b]:
                out[b, place, j] = False
        out[b, 0, selected[b, 0]] = True


@kernel
def describe_tracked(selected: Array, age: Array, comm: Array, sense: Array, out: Array) -> None:
    """out (4, B, N) = whether each chain is active, then log2(1 + age) and its two MIs alone, in units."""
    for b in range(len(selected)):
        for j in range(age.shape[1]):
            out[0, b, j] = 0.0
            out[1, b, j] = math.log2(1.0 + age[b, j]) / UNIT
            out[2, b, j] = comm[b, j] / UNIT
            out[3, b, j] = sense[b, j] / UNIT
        for j in selected[b]:
            out[0, b, j] = 1.0
