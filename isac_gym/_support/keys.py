"""What names a problem to the generator: a seed, a stream and a number."""

import enum

import numpy as np

from isac_gym._support.types import Array, ArrayLike


class Stream(enum.IntEnum):
    """Families of problems that no choice of seed can make overlap."""

    USER = 0
    TRAINING = 1
    VALIDATION = 2
    SUITE = 3


def make_keys(seeds: ArrayLike, stream: Stream, indices: ArrayLike) -> Array:
    """The generator's (3, B) keys, from signed seeds and problem numbers that broadcast."""
    keys = np.empty((3, max(np.size(seeds), np.size(indices))), np.int64)
    keys[0], keys[1], keys[2] = seeds, int(stream), indices
    return keys
