"""The general network in ISACRFSelect-v0, whose "full" observation holds the whole problem in single precision."""

import numpy as np

from isac_gym._kernels.dense.episode import UNIT
from isac_gym._support.types import Array
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.envs.select.observation import Observation
from isac_gym.model.problem import Problem

_ROUNDING = 1e-6  # of a covariance's largest eigenvalue


def unwanted(network: GeneralNetwork, observation: Observation) -> Array:
    """For one observation, the mask (N,) of the remaining chains that the network would not keep.

    It holds to its choice for the whole problem while that is still possible, and else chooses among what is left.
    """
    remaining = observation["remaining"] > 0
    k, weight = round(float(observation["settings"][1]) * len(remaining)), float(observation["settings"][2])
    channel, factors = _arrays(observation)
    for chains in np.arange(len(remaining)), np.flatnonzero(remaining):
        sensing = None if factors is None else factors[:, chains]
        problem = Problem(
            channel[..., chains], trm_factors=sensing, wideband=True, snr_db=0, n_slots=1, comm_weight=weight
        )
        kept = chains[network.choose(problem.flatten(), k)[0]]
        if remaining[kept].all():
            break
    remaining[kept] = False
    return remaining


def _arrays(observation: Observation) -> tuple[Array, Array | None]:
    """√γ H, (F, N_c, N), and the factors of γT R_n."""
    n = len(observation["remaining"])
    peak, top = 2 ** (UNIT * observation["levels"].astype(float)) - 1
    real, imaginary = observation["channel"].astype(float).reshape(2, -1, n)
    rows = np.sqrt(peak) * (real + 1j * imaginary)

    def misfit(count: int) -> float:
        """The observation does not say how many subcarriers its rows make, but each remaining chain's gain does."""
        gains = np.log2(1 + (np.abs(rows.reshape(count, -1, n)) ** 2).sum(axis=1)).mean(axis=0)
        return float(np.abs(gains - UNIT * observation["comm_gains"])[observation["remaining"] > 0].max())

    channel = rows.reshape(min((f for f in range(1, len(rows) + 1) if len(rows) % f == 0), key=misfit), -1, n)
    if not top:
        return channel, None
    halves = top * observation["trm_covariance"].astype(float).reshape(-1, n, n)
    powers, vectors = np.linalg.eigh(np.tril(halves) - 1j * np.triu(halves, 1).mT)
    powers *= powers > _ROUNDING * powers[:, -1:]
    return channel, (vectors * np.sqrt(powers)[:, None])[..., powers.any(axis=0)]
