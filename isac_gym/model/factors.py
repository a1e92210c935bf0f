"""Choosing between a problem's two forms: N × N blocks, or their low-rank factors.

Costs are in SIMD multiply-adds. Their constants are fitted to the sizes at which the two forms take equal time.
"""

import numpy as np

from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.low_rank.factors import ranks_of
from isac_gym._support.types import Array
from isac_gym.model.covariance import factor_covariance

_TRUSTED_SNR = 1e9  # past this effective SNR, what factoring left of a covariance could move a score by 1e-5 bits


def has_factors(batch: Batch) -> bool:
    """Whether the factors may stand for the problems."""
    if not len(batch.covariance):
        return True
    if not len(batch.factors):
        return False
    parts = batch.factors.reshape(*batch.factors.shape[:2], -1).view(np.float64)
    traces = np.einsum("bni,bni->bn", parts, parts).max(axis=1) * batch.powers.max(axis=(1, 2))
    return bool((batch.snr * batch.n_slots * traces).max() <= _TRUSTED_SNR)


def with_factors(batch: Batch) -> Batch:
    """The batch with factors, of whatever rank they take."""
    if len(batch.factors) or not len(batch.covariance):
        return batch
    factors = factor_covariance(batch.covariance, batch.stack.n_sense, batch.channel.shape[3])
    return batch._replace(factors=factors, powers=np.ones((1, batch.stack.n_sense, factors.shape[3])))


def pass_cost(batch: Batch) -> int:
    """Of scoring one chain in the low-rank form."""
    ranks = ranks_of(batch)
    return ranks.root_size + 2 * ranks.vector_size + 6 * batch.stack.n_tiles


def assembly_cost(batch: Batch, m: int) -> int:
    """Of writing the dense blocks on m chains."""
    stack = batch.stack
    sensing = -(-stack.n_sense // 4) * (1 if len(batch.covariance) else batch.factors.shape[3])
    return m * m * (stack.n_tiles + sensing + stack.n_subcarriers * batch.channel.shape[2] // 4) // 2


def removal_costs(batch: Batch) -> tuple[int, int]:
    """Of greedy removal to the end, in the low-rank form and in the dense one."""
    _, _, n_comm, n = batch.channel.shape
    stack = batch.stack
    rank = batch.factors.shape[3]
    columns = stack.n_sense * (rank + 1) + stack.n_subcarriers * (n_comm + 1)
    whitening = stack.n_sense * rank**2 * (n + rank) + stack.n_subcarriers * n_comm**2 * (n + n_comm)
    factored = (whitening + columns * n * (n + 8)) // 4
    return factored, assembly_cost(batch, n) + stack.n_tiles * (2 * n**3 // 3 + 3 * n * n)


def episode_costs(batch: Batch) -> tuple[int, int]:
    """Of an episode: the passes of the low-rank form, and the cost of the dense one."""
    n = batch.channel.shape[3]
    return n * (4 + 3 * n // 8), removal_costs(batch)[1]


def prefers_factors(batch: Batch, passes: float, dense_cost: int) -> bool:
    """Whether scoring so many chains in the low-rank form beats a dense method of this cost."""
    return passes * pass_cost(batch) < dense_cost and has_factors(batch)


def block_factors(batch: Batch) -> tuple[Array, Array]:
    """G (B, blocks, r, N) with blocks I + GᴴG, sensing antennas first, padded with zeros; and their weights."""
    batch = with_factors(batch)
    stack = batch.stack
    count, _, n_comm, n = batch.channel.shape
    rank = batch.factors.shape[3]
    factors = np.zeros((count, stack.n_sense + stack.n_subcarriers, max(rank, n_comm), n), complex)
    factors[:, stack.n_sense :, :n_comm] = batch.channel
    if stack.n_sense:
        factors[:, : stack.n_sense, :rank] = np.sqrt(batch.n_slots * batch.powers)[..., None] * batch.factors.conj().mT
    factors *= np.sqrt(batch.snr)[:, None, None, None]
    shares = [(1 - stack.weight) * stack.sense_share, stack.weight * stack.comm_share]
    return factors, np.repeat(shares, [stack.n_sense, stack.n_subcarriers])
