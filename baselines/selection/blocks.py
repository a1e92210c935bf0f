"""Log-determinants of single blocks, which the kernels only give as weighted sums. Problems have one batch axis."""

import math

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.problem import Problem, record_of

_GROUP = 32  # chains in one Cholesky factor; more makes the work quadratic, and fewer makes many small calls


def entries_of(problem: Problem) -> int:
    """About how many numbers the functions here hold for each problem."""
    record = record_of(problem)
    n = problem.n_chains
    rank = n if record.covariance is not None or record.factors is None else record.factors.shape[3]
    return max(n, _GROUP) * (problem.n_sense * rank + problem.n_subcarriers * max(problem.n_comm, min(n, _GROUP)))


def antenna_bits(problem: Problem, indices: Array | None = None) -> Array:
    """log2 det E_n[S,S], (B, N_s), where S is `indices` (B, k) or all chains."""
    factors = _sensing_factors(problem, indices)
    if factors is None:
        blocks = _sensing_blocks(problem, indices)
    else:  # det(I + GᴴG) = det(I + G Gᴴ), so take the smaller
        blocks = _block(factors if factors.shape[-1] < factors.shape[-2] else adjoint(factors))
    return np.linalg.slogdet(blocks).logabsdet / math.log(2)


def prefix_objectives(problem: Problem, order: Array) -> Array:
    """f(order[:k]) for k = 1..N, as (B, N)."""
    record = record_of(problem)
    channel = np.take_along_axis(record.channel, order[:, None, None], axis=3)
    gains = record.comm_weight * _factor_gains(np.sqrt(record.snr)[:, None, None, None] * channel).mean(axis=1)
    if problem.n_sense:
        factors = _sensing_factors(problem, order)
        sense = _gains(_sensing_blocks(problem, order)) if factors is None else _factor_gains(factors)
        gains += (1 - record.comm_weight) * sense.mean(axis=1)
    return gains.cumsum(axis=1)


def _gains(blocks: Array) -> Array:
    """What each chain adds to those before it. A Cholesky factor's diagonal holds every leading minor."""
    return 2 * np.log2(np.linalg.cholesky(blocks).diagonal(axis1=-2, axis2=-1).real)


def _factor_gains(factors: Array) -> Array:
    """`_gains` of I + GᴴG without forming it: given the columns P, those of C have I + Cᴴ (I + P Pᴴ)⁻¹ C."""
    gains = [_gains(_block(factors[..., :_GROUP]))]
    earlier: Array = np.eye(factors.shape[-2])
    for start in range(_GROUP, factors.shape[-1], _GROUP):
        last = factors[..., start - _GROUP : start]
        group = factors[..., start : start + _GROUP]
        earlier = earlier + last @ adjoint(last)
        gains.append(_gains(_block(np.linalg.solve(np.linalg.cholesky(earlier), group))))
    return np.concatenate(gains, axis=-1)


def _sensing_factors(problem: Problem, indices: Array | None) -> Array | None:
    """G (B, N_s, r, k) with E_n[S,S] = I + GᴴG, with S as ordered; or None if the problem was given covariances."""
    record = record_of(problem)
    if record.factors is None or record.powers is None or record.covariance is not None:
        return None
    factors = record.factors
    if indices is not None:
        factors = np.take_along_axis(factors, indices[:, None, :, None], axis=2)
    return np.sqrt(record.n_slots * record.snr[:, None, None] * record.powers)[..., None] * adjoint(factors)


def _sensing_blocks(problem: Problem, indices: Array | None) -> Array:
    """E_n[S,S] as (B, N_s, k, k), with S as ordered."""
    blocks = problem.trm_covariance
    if indices is not None:
        numbers = np.arange(len(problem))[:, None, None]
        blocks = np.moveaxis(blocks[numbers, :, indices[:, :, None], indices[:, None, :]], -1, 1)
    return np.eye(blocks.shape[-1]) + record_of(problem).snr[:, None, None, None] * problem.n_slots * blocks


def _block(factors: Array) -> Array:
    return np.eye(factors.shape[-1]) + adjoint(factors) @ factors


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)
