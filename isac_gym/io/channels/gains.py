"""The scale of a file's arrays (realizations, slots, ...): normalized in place, or warned of.

Invalid slots are zero by then, and `valid` (realizations, slots) keeps them out of the means.
"""

import warnings

import numpy as np


def _divide(values: np.ndarray, scales: np.ndarray) -> None:
    """Divide each realization in place, as real numbers: NumPy's complex division overflows on tiny scales."""
    parts = values.reshape(len(values), -1).view(float)
    parts /= np.where(scales > 0, scales, 1.0)[:, None]


def normalize_entries(values: np.ndarray, valid: np.ndarray) -> None:
    """Give each realization a mean |entry|² of 1, over all its slots and subcarriers together."""
    parts = values.reshape(len(values), -1).view(float)
    _divide(values, np.maximum(parts.max(axis=1), -parts.min(axis=1)))  # So that no square leaves the range.
    _divide(values, np.sqrt(entry_gains(values, valid)))


def normalize_covariances(covariance: np.ndarray, valid: np.ndarray) -> None:
    _divide(covariance, diagonal_gains(covariance, valid))


def entry_gains(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    rows = values.reshape(len(values), -1, values.shape[-1])
    energies = sum(np.einsum("bij,bij->b", part, part) for part in (rows.real, rows.imag))
    return energies / (values[0, 0].size * np.maximum(valid.sum(axis=1), 1))


def diagonal_gains(covariance: np.ndarray, valid: np.ndarray) -> np.ndarray:
    blocks = covariance.reshape(len(covariance), -1, *covariance.shape[-2:])
    return np.einsum("bnii->bni", blocks).real.mean(axis=(1, 2)) * (valid.shape[1] / np.maximum(valid.sum(axis=1), 1))


def warn_of_path_loss(name: str, gains: np.ndarray, values: np.ndarray, snr_db: float) -> None:
    """Warn when the typical gain of `values` is below -20 dB, and leaves an effective SNR below 0 dB."""
    gains = gains[values.reshape(len(values), -1).any(axis=1)]
    gain_db = 10 * np.log10(max(np.median(gains), 1e-300)) if len(gains) else 0.0
    if gain_db < -20 and (effective := gain_db + snr_db) < 0:
        warnings.warn(
            f"the {name} gain is {gain_db:.0f} dB per entry, so the effective SNR is {effective:.0f} dB; that "
            "looks like raw path loss. Pass --normalize, or give transmit power over noise power as --snr-db",
            stacklevel=4,
        )
