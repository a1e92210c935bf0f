"""Where an environment's problems come from. A source maps the generator's keys to a flat batch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isac_gym._kernels.base.sampling import ORDER, draw_uniforms
from isac_gym._support.types import Array
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario, draw_keys


@dataclass(frozen=True)
class Generated:
    """Fresh problems of a scenario."""

    scenario: Scenario

    def example(self) -> Problem:
        """A batch of one with the sizes and the form of all. Its SNR is one that no draw takes past the limit."""
        return replace(self.scenario, snr_db=-1000.0).sample(1, seed=0)

    def __call__(self, keys: Array) -> Problem:
        return draw_keys(self.scenario, keys, keys.shape[1:])


@dataclass(frozen=True)
class Given:
    """The user's problems, in passes that each visit every problem once."""

    problems: Problem

    def example(self) -> Problem:
        return self.problems[:1]

    def __call__(self, keys: Array) -> Problem:
        return self.problems[pass_order(keys, len(self.problems))]


def pass_order(keys: Array, count: int) -> Array:
    """The rows that these keys name among `count` of the user's, in passes that each visit every row once."""
    # A pass walks round the rows with a random start and stride, so it needs no table for each environment.
    passes = keys.copy()
    draws = np.empty((keys.shape[1], 2))
    passes[2], places = np.divmod(keys[2], count)
    draw_uniforms(passes, ORDER, draws)
    numbers = []
    for place, (first, stride) in zip(places.tolist(), (draws * count).astype(int).tolist(), strict=True):
        while math.gcd(stride, count) != 1:
            stride += 1
        numbers.append((first + place * stride) % count)
    return np.array(numbers)
