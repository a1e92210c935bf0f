"""Algorithms 1, 2 and 3 of Shin, Jung, Choi and Park (arXiv:2507.09960) in plain NumPy, to read, copy and edit.

`ges`, `gcs` and `dbs` are selectors for one problem, and keep the chains that `baselines.ges` and the others keep:

    benchmark.evaluate({"mine": paper.gcs, "gcs": baselines.gcs}, suite="antenna")

The paper treats D = I + γHᴴH and each E_n = I + γTR_n in the same way, so here they are the blocks of one array, with
the weights ω = (ω_c, ω_s / N_s, ...). A wideband problem has one D for each subcarrier. Unlike the compiled selectors,
these leave exact ties to rounding, and lose accuracy from about 50 dB on.

The rest of the paper, by section:

- II-A: `arrays.steering` gives t(θ) and r(φ), `Scenario.sample` the channel H_c, and `Scenario.sample_trm` H_s.
- II-C: `Problem.trm_covariance` is R_T,n. `Problem.comm_mi` and `Problem.sense_mi` are I_c / T and I_s / N_s, and
  `Problem.objective` is their weighted sum.
- III: a step of the sequential problem is one of `ISACRFSelect-v0`. Theorems 1 and 2 are `baselines.ges` and
  `baselines.gcs`, and III-D is `baselines.select_receive` and `baselines.user_side`.
- IV: the beams U are `arrays.dft_codebook`, and Algorithm 3 is `baselines.dbs`.
- V: `baselines.staged` chooses receive and then transmit chains. P_cir is `PowerModel.circuit_power`, η is
  `baselines.energy_efficiency`, and the boundary is `baselines.pareto`.
"""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.selection.interface import check_task
from isac_gym.model.problem import Problem


def algorithm_1(G: Array, omega: Array, K: int) -> Array:
    """Greedy eigen-based selection on blocks I + GᴴG, with G (blocks, rank, N). A stands for B_n too, and α for β."""
    A = np.linalg.inv(np.eye(G.shape[1]) + G @ G.conj().mT)
    alpha = (G.conj() * (A @ G)).sum(axis=1).real  # Theorem 1: without chain j, a determinant falls by 1 - α_j
    chains = np.arange(G.shape[2])
    while len(chains) > K:
        J = chains[(omega @ np.log2(1 - alpha.take(chains, 1))).argmax()]
        chains = chains[chains != J]
        a = A @ G[:, :, J, None] / np.sqrt(1 - alpha[:, J, None, None])  # Corollary 1
        a_H = a.conj().mT
        A += a * a_H
        alpha += np.abs(a_H @ G)[:, 0] ** 2
    return chains


def algorithm_2(D: Array, omega: Array, K: int) -> Array:
    """Greedy cofactor-based selection on blocks D (blocks, N, N). D stands for E_n too, and δ for ε."""
    D_inv, chains = np.linalg.inv(D), np.arange(D.shape[1])
    while len(chains) > K:
        delta = D_inv.diagonal(axis1=1, axis2=2).real  # Theorem 2: without chain j, a determinant falls by δ_j
        J = (omega @ np.log2(delta)).argmax()
        others = np.flatnonzero(chains != chains[J])
        chains = chains[others]
        if len(chains) > K:
            d = D_inv[:, others, J]  # Corollary 2
            D_inv = D_inv.take(others, 1).take(others, 2) - d[:, :, None] * (d.conj() / delta[:, J, None])[:, None]
    return chains


def algorithm_3(D: Array, omega: Array, K: int) -> Array:
    """Diagonal beam selection: the K chains with the largest weighted product of the blocks' diagonal entries."""
    d = D.diagonal(axis1=1, axis2=2).real
    return np.sort(np.argsort(-omega @ np.log2(d), kind="stable")[:K])


def blocks(problem: Problem) -> tuple[Array, Array]:
    """D and the E_n as a selector may see them, (blocks, N, N), and their weights."""
    if problem.batch_shape:
        raise ValueError("the paper's plain algorithms take one problem; loop over the batch, or use baselines.gcs")
    gamma, T, F, N_s = 10 ** (problem.snr_db / 10), problem.n_slots, problem.n_subcarriers, problem.n_sense
    H = problem.observed.channel.reshape(F, problem.n_comm, problem.n_chains)
    X, omega = gamma * H.conj().mT @ H, [problem.comm_weight / F] * F
    if N_s:
        X = np.concatenate([X, gamma * T * problem.trm_covariance])
        omega += [(1 - problem.comm_weight) / N_s] * N_s
    return np.eye(problem.n_chains) + X, np.array(omega)


def ges(problem: Problem, k: int) -> Array:
    """Algorithm 1 on one problem, as a selector."""
    D, omega = blocks(problem)
    values, vectors = np.linalg.eigh(D - np.eye(problem.n_chains))
    rank = max((values > 1e-13 * values[:, -1:]).sum(axis=1).max(), 1)
    G = np.sqrt(values[:, -rank:, None].clip(0)) * vectors[:, :, -rank:].conj().mT
    return algorithm_1(G, omega, check_task(problem, k))


def gcs(problem: Problem, k: int) -> Array:
    """Algorithm 2 on one problem, as a selector."""
    return algorithm_2(*blocks(problem), check_task(problem, k))


def dbs(problem: Problem, k: int) -> Array:
    """Algorithm 3 on one problem, as a selector."""
    return algorithm_3(*blocks(problem), check_task(problem, k))
