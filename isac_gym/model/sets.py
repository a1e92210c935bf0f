"""Sets of chains for a flat batch, as indices or as masks."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.problem import Problem


def all_chains(problems: Problem) -> Array:
    return np.tile(np.arange(problems.n_chains), (len(problems), 1))


def complement(indices: Array, n_chains: int) -> Array:
    """For indices (B, m), the mask (B, N) of the other chains."""
    mask = np.ones((len(indices), n_chains), bool)
    mask[np.arange(len(indices))[:, None], indices] = False
    return mask


def members(mask: Array) -> Array:
    """The indices (B, k) of a mask (B, N) with k chains in each row."""
    return (mask.ravel().nonzero()[0] % mask.shape[1]).reshape(len(mask), -1)
