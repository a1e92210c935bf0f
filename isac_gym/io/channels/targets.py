"""Targets' angles and powers, as factors of a TRM covariance."""

import warnings
from collections.abc import Sequence

import numpy as np

from isac_gym.io._variables import FileError, check_size, show_shape
from isac_gym.io.channels.axes import TARGETS, Arranged, arrange, parse_axes
from isac_gym.io.channels.fetch import IN_HAND, Fetched, Given, check_batch, fetch
from isac_gym.io.channels.stacked_traces import like
from isac_gym.io.opening.source import OpenFile
from isac_gym.model.arrays import Panel


def read_targets(
    angles: Given,
    elevations: Given,
    powers: Given,
    axes: str | Sequence[str] | None,
    source: OpenFile,
    channel: Arranged,
    panel: Panel,
) -> tuple[np.ndarray, str, np.ndarray]:
    """Factors (realizations or 1, slots or 1, 1, N, r), their description, and the directions (..., 2, L) in radians.

    NaN goes through, to be reported.
    """
    first = _fetch_real(angles, "--target-angles", source, channel)
    names = parse_axes(axes, TARGETS) or _axes_of(first, "--target-angles", channel, None)
    azimuths = _arranged(first, names, "--target-angles", channel, source.max_gib)
    n_targets = azimuths.shape[2]

    def beside(value: Given, flag: str, default: float) -> np.ndarray:
        if value is None:
            return np.full((1, 1, n_targets), default)
        given = _fetch_real(value, flag, source, channel)
        alike = given.array.shape == first.array.shape
        own = names if alike else _axes_of(given, flag, channel, n_targets)
        values = _arranged(given, own, flag, channel, source.max_gib)
        if values.shape[2] != n_targets and (values.shape[2] > 1 or flag == "--target-powers"):
            noun = flag.removeprefix("--target-")
            raise ValueError(f"there are {n_targets} target angles but {values.shape[2]} {noun}; give one for each")
        return values

    heights = beside(elevations, "--target-elevations", 0.0)
    gains = beside(powers, "--target-powers", 1 / n_targets)
    if np.any(gains < 0):
        raise ValueError(f"--target-powers has {np.nanmin(gains):g}; powers are linear gains, not dB")
    for flag, values, origin in ("angles", azimuths, "broadside"), ("elevations", heights, "the horizon"):
        if np.any(abs(values) > 90):
            worst = values[abs(values) > 90][0]
            raise ValueError(f"--target-{flag} has {worst:g}; {flag} are degrees from {origin}, from -90 to 90")
    if (azimuths.any() or heights.any()) and np.all(abs(azimuths) <= np.pi / 2) and np.all(abs(heights) <= np.pi / 2):
        warnings.warn("all target angles are within 1.6 degrees of broadside; are they radians?", stacklevel=5)

    count, n_slots, _ = np.broadcast_shapes(azimuths.shape, heights.shape, gains.shape)
    rank = panel.polarizations * n_targets
    check_size("the targets' responses", (count, n_slots, panel.n_antennas, rank), source.max_gib)
    directions = np.radians(np.stack(np.broadcast_arrays(azimuths, heights, gains)[:2], axis=2))
    with np.errstate(all="ignore"):
        responses = panel.target_factors(directions[:, :, 0], directions[:, :, 1])
        factors = responses * np.tile(np.sqrt(gains), panel.polarizations)[:, :, None]
    whose = "of its own for each realization" if count > 1 else "shared by all realizations"
    description = f"1 target {whose}" if n_targets == 1 else f"{n_targets} targets {whose}"
    return factors[:, :, None], f"{description}, moving" if n_slots > 1 else description, directions


def _fetch_real(value: Given, flag: str, source: OpenFile, channel: Arranged) -> Fetched:
    given = fetch(value, flag, source, pads=channel.present is not None)
    if np.iscomplexobj(given.array):
        raise ValueError(f"{flag} {given.label} is complex; give real numbers")
    return given


def _arranged(given: Fetched, axes: tuple[str, ...], flag: str, channel: Arranged, max_gib: float) -> np.ndarray:
    """(realizations or 1, slots or 1, targets). A vector takes one name, whether it is a row or a column."""
    array = given.array.reshape(-1) if len(axes) == 1 and _is_vector(given.array) else given.array
    arranged = like(channel, arrange(array, axes, TARGETS, f"{flag} {given.label}", given.is_matlab), max_gib)
    check_batch(f"{flag} {given.label}", arranged, channel)
    return arranged.values.real


def _is_vector(array: np.ndarray) -> bool:
    return max(array.shape, default=1) == array.size


def _axes_of(given: Fetched, flag: str, channel: Arranged, n_targets: int | None) -> tuple[str, ...]:
    """The axes that the array's shape implies. `n_targets` settles a vector, if it is known."""
    array = given.array
    count, n_slots = channel.values.shape[:2]
    what = f"{flag} {given.label} is {show_shape(array.shape)}"
    lengths = {"batch": count}
    if channel.has_time:
        lengths["time"] = n_slots if channel.stacked is None else int(channel.stacked.sum())
    if channel.has_time and array.shape[:-1] == (count, n_slots):
        return "batch", "time", "target"
    fitting = [name for name, length in lengths.items() if array.ndim == 2 and len(array) == length]
    if len(fitting) > 1:
        raise FileError(f"{what}, which can be read in two ways; pass --target-axes batch,target or time,target")
    if fitting and not (len(array) == 1 and array.size == lengths.get("time")):
        return fitting[0], "target"
    if not _is_vector(array):
        raise FileError(
            f"{what}; give a vector, or {count} realizations x targets, or name its axes with --target-axes"
        )

    fitting = [name for name, length in lengths.items() if array.size == length > 1]
    if fitting and n_targets == 1:
        return (fitting[0],)
    # NumPy says "shared" by a first axis of length 1. MATLAB and text give any vector two axes.
    if fitting and n_targets is None and (array.ndim == 1 or given.is_matlab or given.is_text):
        each = "realization" if fitting[0] == "batch" else "slot"
        doubt = (
            f"{flag} {given.label} has {array.size} angles for {array.size} {each}s, which can be read in two ways: "
            f"pass --target-axes {fitting[0]} for one target in each {each}, or --target-axes target for "
            f"{array.size} targets shared by all"
        )
        if array.ndim == 1 and given.label != IN_HAND:
            raise FileError(doubt)
        warnings.warn(f"{doubt}, as they are read now", stacklevel=6)
    return ("target",)
