"""The general network in ISACRFSelect-v0, whose "full" observation holds the whole problem in single precision."""

import numpy as np

from isac_gym._kernels.dense.episode import UNIT
from isac_gym._support.checks import check_int
from isac_gym._support.types import Array
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.envs.engine import Observation
from isac_gym.model.problem import Problem

_ROUNDING = 1e-6  # of a covariance's largest eigenvalue
_GAIN_ROUNDING = 1e-3  # bits; single precision stays far below it


def unwanted(network: GeneralNetwork, observation: Observation, n_subcarriers: int) -> Array:
    """For one observation, the mask (N,) of the remaining chains that the network would not keep.

    It holds to its choice for the whole problem while that is still possible, and else chooses among what is left.
    """
    _check_subcarriers(observation, n_subcarriers)
    remaining = observation["remaining"] > 0
    n = len(remaining)
    _, kept_share, weight, _ = observation["settings"].tolist()
    k = round(kept_share * n)
    channel = rows_of(observation).reshape(n_subcarriers, -1, n)
    factors = _sensing_factors(observation)

    def choice_among(chains: Array) -> Array:
        sensing = None if factors is None else factors[:, chains]
        problem = Problem(
            channel[..., chains], trm_factors=sensing, wideband=True, snr_db=0, n_slots=1, comm_weight=weight
        )
        return chains[network.choose(problem.flatten(), k)[0]]

    kept = choice_among(np.arange(n))
    if not remaining[kept].all():
        kept = choice_among(np.flatnonzero(remaining))
    remaining[kept] = False
    return remaining


def rows_of(observation: Observation) -> Array:
    """√γ H, with the rows of all subcarriers stacked: (F · N_c, N)."""
    peak_power, _ = _peaks(observation)
    real, imaginary = observation["channel"].astype(float).reshape(2, -1, len(observation["remaining"]))
    return np.sqrt(peak_power) * (real + 1j * imaginary)


def gain_error(observation: Observation, n_subcarriers: int) -> float:
    """How far the gains of a channel on so many subcarriers are from those that the observation shows, in bits."""
    remaining = observation["remaining"] > 0
    channel = rows_of(observation).reshape(n_subcarriers, -1, len(remaining))
    powers = (np.abs(channel) ** 2).sum(axis=1)
    gains = np.log2(1 + powers).mean(axis=0)
    return float(np.abs(gains - UNIT * observation["comm_gains"])[remaining].max())


def _check_subcarriers(observation: Observation, n_subcarriers: int) -> None:
    n_rows = len(rows_of(observation))
    check_int("n_subcarriers", n_subcarriers, 1)
    if n_rows % n_subcarriers or gain_error(observation, n_subcarriers) > _GAIN_ROUNDING:
        raise ValueError(
            f"n_subcarriers={n_subcarriers} does not fit this observation; pass env.unwrapped.n_subcarriers, "
            "and the observation as the environment gave it"
        )


def _peaks(observation: Observation) -> Array:
    """The largest entries of γ |H|² and of γT R_n, by which the observation divides them."""
    return 2 ** (UNIT * observation["levels"].astype(float)) - 1


def _sensing_factors(observation: Observation) -> Array | None:
    """The factors of γT R_n. The observation holds real parts below the diagonal, and imaginary parts above it."""
    _, peak = _peaks(observation)
    if not peak:
        return None
    n = len(observation["remaining"])
    halves = peak * observation["trm_covariance"].astype(float).reshape(-1, n, n)
    powers, vectors = np.linalg.eigh(np.tril(halves) - 1j * np.triu(halves, 1).mT)
    powers = np.where(powers > _ROUNDING * powers[:, -1:], powers, 0)
    return (vectors * np.sqrt(powers)[:, None])[..., powers.any(axis=0)]
