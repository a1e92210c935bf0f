"""Plain NumPy versions to measure against. They vectorize over a problem's blocks, and check nothing."""

import itertools

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines import paper

SNR = 100.0
N_SLOTS = 64
WEIGHT = 0.5


def draw(
    rng: np.random.Generator, codebook: Array, n_comm: int = 8, n_sense: int = 8, n_paths: int = 8
) -> tuple[Array, Array]:
    """One channel and its TRM covariances, as `Scenario()` distributes them."""

    def responses(n_antennas: int, n_centres: int) -> Array:
        angles = rng.uniform(-np.pi / 3, np.pi / 3, n_centres) + rng.uniform(-np.pi / 3, np.pi / 3, n_paths)
        return np.exp(-1j * np.pi * np.arange(n_antennas)[:, None] * np.sin(angles))

    gains = (rng.standard_normal(n_paths) + 1j * rng.standard_normal(n_paths)) / np.sqrt(2 * n_paths)
    channel = (responses(n_comm, 1) * gains) @ responses(len(codebook), 1).conj().T @ codebook
    targets = codebook.conj().T @ responses(len(codebook), n_paths)
    powers = 1000 / n_paths / rng.uniform(10, 100, (n_sense, 1, n_paths)) ** 2
    return channel, (targets * powers) @ targets.conj().T


def blocks(channel: Array, covariance: Array) -> tuple[Array, Array]:
    """D and the E_n in one stack, and their weights."""
    stack = np.concatenate([SNR * (channel.conj().T @ channel)[None], SNR * N_SLOTS * covariance])
    weights = np.array([WEIGHT] + [(1 - WEIGHT) / len(covariance)] * len(covariance))
    return stack + np.eye(channel.shape[1]), weights


def gcs(channel: Array, covariance: Array, k: int) -> Array:
    return paper.algorithm_2(*blocks(channel, covariance), k)


def ges(channel: Array, factors: Array, k: int) -> Array:
    """From a channel (N_c, N) or (F, N_c, N), and factors (N_s, N, N_c)."""
    subcarriers = channel.reshape(-1, *channel.shape[-2:])
    stack = np.concatenate([np.sqrt(SNR) * subcarriers, np.sqrt(SNR * N_SLOTS) * factors.conj().mT])
    counts = len(subcarriers), len(factors)
    return paper.algorithm_1(stack, np.repeat(np.divide([WEIGHT, 1 - WEIGHT], counts), counts), k)


def enumerate_subsets(channel: Array, covariance: Array, k: int) -> Array:
    """The best set, by one batched `slogdet` for each block."""
    stack, weights = blocks(channel, covariance)
    subsets = np.array(list(itertools.combinations(range(channel.shape[1]), k)))
    values = [np.linalg.slogdet(block[subsets[:, :, None], subsets[:, None]])[1] for block in stack]
    return subsets[(weights @ values).argmax()]
