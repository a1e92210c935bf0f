"""Random structural constraints, each with its allowed sets as plain Python finds them."""

import itertools
import math

import numpy as np

from isac_gym import Scenario
from isac_gym.constraints import Apart, Avoid, Groups, Keep, SubArrays

# Each array's keywords, and its antennas' positions in wavelengths.
ARRAYS = [
    ({"n_tx": 12, "spacing": 0.25}, [(0, j / 4) for j in range(12)]),
    ({"array": (3, 4), "spacing": (0.3, 0.25)}, [(0.3 * i, j / 4) for i in range(3) for j in range(4)]),
    ({"array": (2, 3), "spacing": 0.25, "polarizations": 2}, [(i / 4, j / 4) for i in range(2) for j in range(3)] * 2),
]
N = 12


def _groups(rng, positions, k):
    labels = rng.integers(rng.integers(2, 6), size=N).tolist()
    least = int(rng.random() < 0.3)
    most = int(rng.integers(1, 4))
    return Groups(labels, least, most), lambda s: all(least <= [labels[c] for c in s].count(g) <= most for g in labels)


def _sub_arrays(rng, positions, k):
    n = int(rng.choice([n for n in (1, 2, 3, 4, 6) if k % n == 0][-2:]))
    return SubArrays(n), lambda s: [c // (N // n) for c in s] == sorted([*range(n)] * (k // n))


def _apart(rng, positions, k):
    least = float(rng.choice([0.35, 0.5, 0.6, 0.75]))
    given = rng.uniform(0, 2, (N, 2)) if rng.random() < 0.3 else None
    places = positions if given is None else given
    return Apart(least, given), lambda s: all(
        math.dist(places[a], places[b]) >= least - 1e-12 for a, b in itertools.combinations(s, 2)
    )


def _keep(rng, positions, k):
    chains = set(rng.integers(N, size=rng.integers(1, 3)).tolist())
    return Keep(chains), chains.issubset


def _avoid(rng, positions, k):
    chains = set(rng.integers(N, size=rng.integers(1, 4)).tolist())
    return Avoid(chains), chains.isdisjoint


def case(seed, **fields):
    """A scenario, k, one to three constraints, and the sets (m, k) that they allow, which may be none."""
    rng = np.random.default_rng(seed)
    array, positions = ARRAYS[seed % len(ARRAYS)]
    k = int(rng.integers(1, 7))
    makers = rng.choice([_groups, _groups, _sub_arrays, _apart, _apart, _keep, _avoid], rng.integers(1, 4), False)
    parts, tests = zip(*(make(rng, positions, k) for make in makers), strict=True)
    allowed = [s for s in itertools.combinations(range(N), k) if all(test(s) for test in tests)]
    return Scenario(domain="antenna", **array, **fields), k, list(parts), np.array(allowed, np.int64).reshape(-1, k)


def possible_cases(count, start=0, **fields):
    cases = (case(seed, **fields) for seed in itertools.count(start))
    return itertools.islice((found for found in cases if len(found[-1])), count)


def as_masks(sets):
    return (sets[..., None] == np.arange(N)).any(axis=-2)


def removable(allowed, remaining):
    """By enumeration."""
    masks = as_masks(allowed)
    return remaining & (~masks[~(masks & ~remaining).any(axis=1)]).any(axis=0)


def backward_greedy(value, allowed):
    remaining = np.ones(N, bool)
    while remaining.sum() > allowed.shape[1]:
        options = np.flatnonzero(removable(allowed, remaining))
        values = value(np.array([np.flatnonzero(remaining & (np.arange(N) != chain)) for chain in options]))
        remaining[options[np.argmax(values >= values.max() - 1e-10)]] = False
    return np.flatnonzero(remaining)
