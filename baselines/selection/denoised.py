"""The classical answer to a noisy channel estimate: denoise it, then search."""

from __future__ import annotations

import numpy as np

from isac_gym._support.types import Array
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.blocks import adjoint
from isac_gym.baselines.selection.greedy import swap
from isac_gym.baselines.selection.interface import Selection, batched, read_rules, scored
from isac_gym.constraints.reading import ConstraintLike
from isac_gym.model.problem import Problem
from isac_gym.objectives.information import INFORMATION
from isac_gym.objectives.reading import ObjectiveLike, refuse

_OVERSAMPLING = 4  # arrival directions for each receive antenna
_ITERATIONS = 40
_CHUNK_ENTRIES = 2**18
_FLOOR = 1e-12  # keeps every power positive


@batched
def denoised_swap(
    problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None
) -> Selection:
    """`swap` on the channel's posterior mean, given the estimate and the error level `csi_error_db`.

    Without an error level there is nothing to remove, and this is `swap`. It refuses any `objective` but mutual
    information, since its prior is that of one user's antennas.

    The prior is fitted to each estimate alone: a power for each chain, and a few directions of arrival at the user's
    uniform linear array. Subcarriers are denoised together, as delay taps.
    """
    refuse(objective, "denoised_swap")
    rules = read_rules(problem, k, constraint)
    seen = problem.observed.flatten()
    if seen.csi_error_db is None:
        return swap(problem, k, constraint=constraint)
    step = max(1, _CHUNK_ENTRIES // (seen.n_subcarriers * seen.n_chains * _OVERSAMPLING * seen.n_comm))
    parts = (seen[start : start + step] for start in range(0, len(seen), step))
    error = 10 ** (seen.csi_error_db / 10)
    indices = [generic.swap(INFORMATION, part.replace(channel=denoise(part.channel, error)), rules) for part in parts]
    return scored(problem, np.concatenate(indices), rules=rules)


def denoise(estimate: Array, error: float) -> Array:
    """E[H | Y] for Y = H + CN(0, error), (B, N_c, N) or (B, F, N_c, N), under a prior that is fitted to each Y alone.

    Column j of H is modelled as CN(0, p_j R). The powers p_j tell strong beams from those that hold only noise, and
    R = Σ_g q_g r_g r_gᴴ, over a grid of directions, captures that all columns arrive along the same few paths. p and q
    maximize the likelihood of Y, by multiplicative updates (sparse Bayesian learning). In R's eigenbasis the posterior
    mean is a Wiener gain for each entry.

    Subcarriers are first turned into delay taps, of which a few paths fill only a few. The taps share p and R, and
    each has a strength of its own: CN(0, c_f p_j R).
    """
    y = estimate / np.sqrt(error)  # noise of unit variance
    if y.ndim == 3:
        return np.sqrt(error) * _posterior_mean(y[:, None])[:, 0]
    taps = _posterior_mean(np.fft.ifft(y, axis=1, norm="ortho"))
    return np.sqrt(error) * np.fft.fft(taps, axis=1, norm="ortho")


def _posterior_mean(y: Array) -> Array:
    """For taps (B, F, N_c, N) in noise of unit variance."""
    count, n_taps, n_comm, _ = y.shape
    n_directions = _OVERSAMPLING * n_comm
    responses = np.exp(-2j * np.pi * np.outer(np.arange(n_comm), np.arange(n_directions)) / n_directions)
    arrivals = np.full((count, 1, 1, n_directions), 1 / n_directions)
    powers = np.maximum(_squared(y).mean(axis=(1, 2), keepdims=True) - 1, 0.1)
    strengths = np.ones((count, n_taps, 1, 1))
    for iteration in range(_ITERATIONS + 1):
        levels, basis = np.linalg.eigh((responses * arrivals) @ adjoint(responses))
        levels = np.maximum(levels, _FLOOR * levels[..., -1:])[..., None]
        rotated = adjoint(basis) @ y
        columns = strengths * powers
        precision = 1 / (1 + levels * columns)
        if iteration == _ITERATIONS:
            break
        # Each update is the square root of the energy that the data show over the energy that the model expects.
        whitened = precision * rotated
        directions = adjoint(responses) @ basis
        shown = (_squared(directions @ whitened) * columns).sum(axis=(1, 3))
        expected = (_squared(directions) @ precision * columns).sum(axis=(1, 3))
        arrivals = np.maximum(arrivals * np.sqrt(shown / expected)[:, None, None], _FLOOR)
        energies = [(levels * part).sum(axis=2, keepdims=True) for part in (_squared(whitened), precision)]
        if n_taps > 1 and iteration % 2:  # in turns with the powers: three updates at once would overshoot
            strengths = _updated(strengths, energies, powers, axis=3)
        else:
            powers = _updated(powers, energies, strengths, axis=1)
    return basis @ ((1 - precision) * rotated)


def _updated(values: Array, energies: list[Array], weights: Array, axis: int) -> Array:
    shown, expected = ((weights * part).sum(axis=axis, keepdims=True) for part in energies)
    return np.maximum(values * np.sqrt(shown / expected), _FLOOR)


def _squared(values: Array) -> Array:
    return values.real**2 + values.imag**2
