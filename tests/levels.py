"""Levels of 8 beams in 6 slots, in dBm, and tables of them as text."""

import numpy as np

BEST = [2, 2, 3, 3, 4, 5]
DB = np.round(-62 - 7 * abs(np.arange(8) - np.c_[BEST]) + np.random.default_rng(0).uniform(-1.5, 1.5, (6, 8)), 1)
AMPLITUDES = 10 ** (DB / 20)
ROWS = [(slot, beam + 1, float(DB[slot, beam])) for slot, beam in np.ndindex(DB.shape)]


def text(rows, *above, delimiter=","):
    return "".join(f"{line}\n" for line in [*above, *(delimiter.join(map(str, row)) for row in rows)])


def amplitudes(file):
    """(snapshots, chains), for a user with one antenna."""
    return (file.snapshots or file).problems.channel.reshape(-1, (file.snapshots or file).problems.n_chains)


def best_bits(k):
    """Each slot's optimum at 20 dB, when it is scaled to unit mean gain."""
    powers = 10 ** (DB / 10)
    return np.log2(1 + 100 * np.sort(powers / powers.mean(axis=1, keepdims=True))[:, -k:].sum(axis=1))
