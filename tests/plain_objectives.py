"""The shipped objectives on one set, straight from their definitions."""

import numpy as np


def rates(channel, snr, precoder):
    """Each user's rate, for H (U, k)."""
    n_users = len(channel)
    if precoder == "mrt":
        columns = channel.conj().T
    elif precoder == "zf":
        columns = np.linalg.pinv(channel)
    else:
        left, singular, right = np.linalg.svd(channel, full_matrices=False)
        columns = right.conj().T * (singular / (singular**2 + n_users / snr)) @ left.conj().T
    return rates_of(channel, snr, columns / np.linalg.norm(columns, axis=0))


def rates_of(channel, snr, columns):
    received = snr / len(channel) * abs(channel @ columns) ** 2
    signal = np.diag(received)
    return np.log2(1 + signal / (1 + (received - np.diag(signal)).sum(axis=1)))


def least_power(channel, snr, target, steps=3000):
    """By the textbook fixed point of the dual uplink."""
    h = np.sqrt(snr) * channel.conj().T
    powers = np.ones(len(channel))
    for _ in range(steps):
        covariance = np.eye(len(h)) + h * powers @ h.conj().T
        previous = powers
        powers = target / (1 + target) / (h.conj() * np.linalg.solve(covariance, h)).sum(axis=0).real
        if np.allclose(powers, previous, rtol=1e-13, atol=0):
            break
    return powers.sum()


def angle_information(responses, slopes):
    """‖Π⊥ d_l‖² for responses and their derivatives (k, L)."""
    rest = slopes - responses @ np.linalg.lstsq(responses, slopes, rcond=None)[0]
    return (abs(rest) ** 2).sum(axis=0)
