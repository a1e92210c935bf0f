"""What kernels are handed: a batch of problems as arrays, and scratch memory."""

import ctypes
import functools
import math
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.lanes import WIDTH
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array

VALUE_BYTES = 16 * WIDTH  # of one complex SIMD value
_GROUPED_SIZE = 2047  # SIMD values; a group of larger problems would fall out of the cache


class BlockStack(NamedTuple):
    """A problem's list of blocks, and their weights. The sensing antennas come first, then the subcarriers."""

    n_tiles: int
    n_sense: int
    n_subcarriers: int
    weight: float  # of communication
    sense_share: float  # of one block in its mean
    comm_share: float


class Batch(NamedTuple):
    """B problems. The arrays are contiguous and writable, since any other kind would be compiled anew.

    The TRM covariances come packed, or as R_n = Σ_l powers[n, l] g_l g_lᴴ with g_l = factors[n, :, l], or both. A form
    that is missing has length 0, and an axis of length 1 is shared.
    """

    channel: Array  # (B, F, N_c, N), complex
    covariance: Array  # (B, tiles of N_s, packed entries, 2 * WIDTH)
    factors: Array  # (B, N_s, N, r), complex
    powers: Array  # (B, N_s, r)
    snr: Array  # (B,), linear
    n_slots: float
    stack: BlockStack


class Scratch(NamedTuple):
    """Working memory for one problem at a time."""

    blocks: Array  # a problem's tiles, or those of a group of small problems
    other: Array  # one more problem's
    column: Array  # two columns of one tile, or four of the channel
    values: Array  # a score for each row
    chains: Array  # the chain that each row stands for
    rows: Array  # a list of rows
    removed: Array  # a list of chains
    logs: Array  # (2, WIDTH): the two log-determinants of each problem of a group
    tolerances: Array  # (WIDTH,): their rounding errors


@functools.lru_cache(maxsize=256)
def make_stack(n_sense: int, n_subcarriers: int, weight: float) -> BlockStack:
    n_tiles = tiles_for(n_sense + n_subcarriers)
    return BlockStack(n_tiles, n_sense, n_subcarriers, float(weight), 1 / max(n_sense, 1), 1 / n_subcarriers)


def aligned(*shape: int) -> Array:
    """An uninitialized array of complex SIMD values, each on one cache line."""
    size = math.prod(shape) * 2 * WIDTH
    memory = np.empty(size + 7)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64 // 8  # quicker than memory.ctypes
    return memory[start : start + size].reshape(*shape, 2 * WIDTH)


def tiles_for(n_blocks: int) -> int:
    return -(-n_blocks // WIDTH)


def packed_size(n: int) -> int:
    return n * (n + 1) // 2


def state_size(n_chains: int, n_sense: int, n_subcarriers: int = 1) -> int:
    """The SIMD values in all of a problem's blocks."""
    return tiles_for(n_sense + n_subcarriers) * packed_size(n_chains)


def scratch_for(batch: Batch, n_chains: int | None = None) -> Scratch:
    """For blocks on so many chains; by default, on all."""
    count, _, n_comm, n = batch.channel.shape
    n = n if n_chains is None else n_chains
    size = batch.stack.n_tiles * packed_size(n)
    width = min(count, WIDTH) if size <= _GROUPED_SIZE else 1
    if size > _GROUPED_SIZE:
        check_bytes(f"the blocks of one problem on {n} RF chains", 2 * VALUE_BYTES * size)
    column = aligned(max(2 * n, n_comm, batch.stack.n_tiles))
    chains, rows, removed = np.empty((3, n), np.int64)
    group = np.empty((3, WIDTH))
    return Scratch(
        aligned(width * size), aligned(size), column, np.empty(n), chains, rows, removed, group[:2], group[2]
    )
