"""The subcarriers that are left out: guards, and those that the user names."""

import re
import warnings
from collections.abc import Iterable

import numpy as np

from isac_gym._support.checks import check_int
from isac_gym.io._variables import FileError
from isac_gym.io._wording import listed_runs, runs

Skipped = str | int | Iterable[int] | None
_SPAN = re.compile(r"(\d{1,9})(?:\s*[:-]\s*(\d{1,9}))?")
_OUTLIER_DB = 30  # over the median subcarrier; Rayleigh fading passes 15 dB once in 10¹⁰


def parse_skipped(skipped: Skipped) -> list[range]:
    """From "0,27:37", in which both ends count, or from the indices."""
    if skipped is None:
        return []
    if not isinstance(skipped, str):
        items = skipped if isinstance(skipped, Iterable) else [skipped]
        indices = [check_int("skip_subcarriers", item, 0) for item in items]
        return [range(index, index + 1) for index in indices]
    spans = []
    for item in re.findall(r"[^,;\s]+", re.sub(r"\s*([:-])\s*", r"\1", skipped.strip(" []"))) or [""]:
        found = _SPAN.fullmatch(item)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise ValueError(
                f"--skip-subcarriers has {item!r}; give indices from 0 and ranges with both ends, as in 0,27:37"
            )
        spans.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return spans


def skipped_of(spans: list[range], count: int) -> np.ndarray:
    """Which of `count` subcarriers the user leaves out."""
    is_skipped = np.zeros(count, bool)
    for span in spans:
        if span[-1] >= count:
            raise FileError(f"--skip-subcarriers has {span[-1]}, but the subcarriers count from 0 to {count - 1}")
        is_skipped[span.start : span.stop] = True
    if is_skipped.all():
        raise FileError(f"--skip-subcarriers leaves none of the {count} subcarriers")
    return is_skipped


def guards_of(channel: np.ndarray, is_skipped: np.ndarray) -> np.ndarray:
    """Which other subcarriers of (realizations, slots, F, N_c, N) are NaN or zero throughout, unless all are."""
    if channel.shape[2] == 1:
        return np.zeros(1, bool)
    is_guard = (np.isnan(channel) | (channel == 0)).all(axis=(0, 1, 3, 4)) & ~is_skipped
    return is_guard & ~(is_guard | is_skipped).all()


def warn_of_outliers(channel: np.ndarray, kept: np.ndarray, skipped: list[range]) -> None:
    """Warn of a few subcarriers far above the rest, as a receiver leaves in those that carry nothing.

    `kept` has the file's index of each subcarrier of `channel`, whose invalid slots are zero.
    """
    if len(kept) < 3:
        return
    with np.errstate(all="ignore"):
        powers = sum(np.einsum("btfij,btfij->bf", part, part) for part in (channel.real, channel.imag))
        usual = np.median(powers, axis=1, keepdims=True)
        excess_db = 10 * np.log10(powers / usual)[usual[:, 0] > 0]
    is_outlier = np.count_nonzero(excess_db > _OUTLIER_DB, axis=0) > len(excess_db) // 10
    if is_outlier.any() and np.count_nonzero(is_outlier) <= max(len(kept) // 4, 1):
        outliers = kept[is_outlier]
        subject = "subcarrier {} is" if len(outliers) == 1 else "subcarriers {} are"
        flag = ",".join(runs(np.unique(np.concatenate([outliers, *skipped])), through=":"))
        warnings.warn(
            f"{subject.format(listed_runs(outliers))} up to {excess_db[:, is_outlier].max():.0f} dB above the others, "
            f"which decides the choice; if that is rubbish, as in a null subcarrier, pass --skip-subcarriers {flag}",
            stacklevel=4,
        )
