"""Sums that tell problems apart, and that move only as far as their entries do."""

import numpy as np

from isac_gym import Problem

_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and never repeat


def checksums(problems: Problem, probed: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """For each row of a batch, a weighted sum and the norm of its channel, covariances and estimate.

    Every entry has its own weight, so a transpose, a conjugate or a swap shows too. If `probed`, no covariance is
    formed from factors.
    """
    sensing = np.zeros(len(problems))
    if problems.n_sense:
        sensing = _probe(problems) if probed else problems.trm_covariance
    sums = []
    norms = []
    for array in (problems.channel, sensing, problems.observed.channel):
        values = np.ascontiguousarray(array, dtype=complex).reshape(len(problems), -1).view(float)
        sums.append((values * weights(values.shape[1])).sum(axis=1))
        norms.append(np.linalg.norm(values, axis=1))
    return np.stack(sums, axis=1), np.stack(norms, axis=1)


def weights(size: int) -> np.ndarray:
    """From 0.5 to 1.5, in no order."""
    return 0.5 + np.arange(1.0, size + 1) ** 2 * _GOLDEN % 1.0


def _probe(problems: Problem) -> np.ndarray:
    """R_n v for a fixed v, which is the same for any choice of factors."""
    vector = weights(problems.n_chains)
    factors = problems.trm_factors
    if factors is None:
        return problems.trm_covariance @ vector
    return factors @ (vector @ factors).conj()[..., None]
