"""Which problem each place of a batch plays next."""

import secrets
from collections.abc import Sequence

import numpy as np

from isac_gym._support.checks import MAX_SEED, check_int, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array


def _signed(seed: int) -> int:
    """Gymnasium allows seeds of any size, and draws its own from 128 bits. Those past 64 bits are hashed."""
    seed = check_int("seed", seed, 0)
    return check_seed(seed if seed <= MAX_SEED else np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


class Seeds:
    """A seed for each of `count` places, and how far each has come in its seed's sequence.

    Attributes:
        first: the random seed s with which a new object begins: place i has s + i.
    """

    def __init__(self, count: int) -> None:
        self.first = secrets.randbits(62)
        self._keys = make_keys(self.first + np.arange(count), Stream.USER, 0)

    def restart(self, seeds: Sequence[int | None], stream: Stream, start: int) -> None:
        """Go to number `start` in these seeds' sequences. A place whose seed is None stays where it is."""
        count = self._keys.shape[1]
        if len(seeds) != count:
            raise ValueError(f"{len(seeds)} seeds were given for {count} environments")
        given = {i: _signed(seed) for i, seed in enumerate(seeds) if seed is not None}
        if given:
            self._keys[:, list(given)] = make_keys(list(given.values()), stream, start)

    def take(self, places: Array | slice = slice(None)) -> Array:
        """The generator's keys (3, places) of the next episodes, by default of all. Each place moves on by one."""
        keys = self._keys[:, places].copy()
        self._keys[2, places] += 1
        return keys

    def current(self) -> tuple[int, ...]:
        """Each place's seed."""
        return tuple(self._keys[0].view(np.uint64).tolist())
