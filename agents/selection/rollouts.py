"""The best of several rollouts of a selector's network, in batches of bounded memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.problem import Problem

_PAIRS_AT_ONCE = 2**18
_BLOCKS_TO_A_TILE = 8  # an episode holds its pairs once for so many log-determinants


class Rollouts(NamedTuple):
    kept: Array  # (B, k)
    values: Array  # (B,): by which they are compared
    violations: Array  # (B,): of the constraint, which count first
    invalid: Array  # (B,): how often each chose a removed chain


Play = Callable[[Problem, int, Array], Rollouts]  # takes a flat batch, k, and the noise (draws, B, N) for its logits


def best_of(play: Play, problems: Problem, k: int, samples: int, seed: int, n_draws: int) -> Rollouts:
    """Each problem's best rollout, and of equal ones the first. Rollout i has the same noise on every problem."""
    count = len(problems)
    n_tiles = -(-(problems.n_sense + problems.n_subcarriers) // _BLOCKS_TO_A_TILE)
    at_once = max(1, _PAIRS_AT_ONCE // (problems.n_chains**2 * n_tiles))
    best = Rollouts(np.empty((count, k), int), np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count, int))
    for first in range(0, samples, at_once):
        numbers = range(first, min(first + at_once, samples))
        noise = np.stack([_noise(seed, number, (n_draws, problems.n_chains)) for number in numbers], axis=1)
        size = max(1, at_once // len(numbers))
        for start in range(0, count, size):
            rows = np.arange(start, min(start + size, count))
            played = play(problems[rows.repeat(len(numbers))], k, np.tile(noise, (1, len(rows), 1)))
            by_problem = (-played.values.reshape(len(rows), -1), played.violations.reshape(len(rows), -1))
            winners = np.arange(len(rows)) * len(numbers) + np.lexsort(by_problem)[:, 0]
            fewer = best.violations[rows] - played.violations[winners]
            better = (fewer > 0) | ((fewer == 0) & (played.values[winners] > best.values[rows]))
            for column, new in zip(best, played, strict=True):
                column[rows[better]] = new[winners[better]]
    return best


def _noise(seed: int, number: int, shape: tuple[int, int]) -> Array:
    """The largest logit after Gumbel noise is a sample of their softmax. The first rollout has none."""
    return np.random.default_rng([seed, number]).gumbel(size=shape) if number else np.zeros(shape)
