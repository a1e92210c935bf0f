"""The sensing of a file's problems: TRM covariances, or their factors from samples or from targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from isac_gym.io._variables import FileError, check_size
from isac_gym.io.channels import gains
from isac_gym.io.channels.axes import COVARIANCE, TRM, Arranged, Role, arrange, parse_axes
from isac_gym.io.channels.fetch import Given, check_batch, fetch, variables_of
from isac_gym.io.channels.stacked_traces import like
from isac_gym.io.channels.targets import read_targets
from isac_gym.io.channels.validity import finite_slots
from isac_gym.io.opening.source import OpenFile
from isac_gym.model.arrays import Panel
from isac_gym.model.record import Record
from isac_gym.model.targets import with_targets


@dataclass
class Sensing:
    """`values` is (realizations or 1, slots or 1, N_s, ...), and zero where it is not `valid`.

    It ends in (N, N) for covariances, (samples, N) for samples, and (N, r) for the factors of targets. Those also have
    `directions`, (realizations or 1, slots or 1, 2, L).
    """

    kind: Literal["covariances", "samples", "targets"]
    values: np.ndarray
    description: str
    directions: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.valid = finite_slots(self.values)
        self.values[~self.valid] = 0

    def normalize(self) -> None:
        """Scale covariances or samples to unit mean gain. Targets keep the powers that the user gave them."""
        if self.kind != "targets":
            scale = gains.normalize_entries if self.kind == "samples" else gains.normalize_covariances
            scale(self.values, self.valid)

    def warn_of_path_loss(self, snr_db: float) -> None:
        if self.kind != "targets":
            gains_of = gains.entry_gains if self.kind == "samples" else gains.diagonal_gains
            gains.warn_of_path_loss("sensing", gains_of(self.values, self.valid), self.values, snr_db)

    def arguments(
        self, numbers: np.ndarray, slots: np.ndarray, codebook: np.ndarray | None, max_gib: float
    ) -> dict[str, np.ndarray]:
        """The keyword of `Problem` for these realizations and slots."""
        values: np.ndarray = _factors_of(self.values) if self.kind == "samples" else self.values
        is_dense = self.kind == "covariances"
        rows = self._rows(numbers, slots)
        values = values.reshape(-1, *values.shape[2:])
        n = values.shape[2] if codebook is None else codebook.shape[1]
        check_size("the sensing", (len(rows), values.shape[1], n, n if is_dense else values.shape[3]), max_gib)
        if codebook is not None:
            values = codebook.conj().T @ values @ codebook if is_dense else codebook.conj().T @ values
        if not np.array_equal(rows, np.arange(len(values))):
            values = values[rows]
        return {"trm_covariance" if is_dense else "trm_factors": values}

    def aimed(self, record: Record, numbers: np.ndarray, slots: np.ndarray) -> Record:
        """The problems made from `arguments`, with the directions of their targets if those are known."""
        if self.directions is None:
            return record
        directions = self.directions.reshape(-1, *self.directions.shape[2:])
        return with_targets(record, directions[self._rows(numbers, slots)])

    def _rows(self, numbers: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """Where these realizations and slots are on the first two axes, flattened; one row if all share it."""
        count, n_slots = self.values.shape[:2]
        if count == n_slots == 1:
            return np.zeros(1, int)
        return (numbers % count) * n_slots + slots % n_slots


def _factors_of(samples: np.ndarray) -> np.ndarray:
    """G with G Gᴴ = R_n = E[gᴴ g] for row n of the TRM, g. The model's TRM has zero mean, so none is subtracted."""
    n_samples, n = samples.shape[-2:]
    rows = np.asarray(np.linalg.qr(samples, mode="r")) if n_samples > n else samples
    return rows.conj().swapaxes(-1, -2) / np.sqrt(n_samples)


@dataclass(frozen=True)
class SensingOptions:
    """Each array is a variable of the channel's file, "FILE", "FILE:VARIABLE" or the numbers themselves."""

    covariance: Given
    covariance_axes: str | Sequence[str] | None
    trm: Given
    trm_axes: str | Sequence[str] | None
    target_angles: Given
    target_elevations: Given
    target_powers: Given
    target_axes: str | Sequence[str] | None

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.covariance, self.trm, self.target_angles)) > 1:
            raise ValueError("sensing has one source: give only one of --covariance, --trm and --target-angles")
        for flag, value, needed, base in (
            ("--covariance-axes", self.covariance_axes, "--covariance", self.covariance),
            ("--trm-axes", self.trm_axes, "--trm", self.trm),
            ("--target-elevations", self.target_elevations, "--target-angles", self.target_angles),
            ("--target-powers", self.target_powers, "--target-angles", self.target_angles),
            ("--target-axes", self.target_axes, "--target-angles", self.target_angles),
        ):
            if value is not None and base is None:
                raise ValueError(f"{flag} needs {needed}")

    def names_in(self, source: OpenFile) -> set[str]:
        """The variables of `source` that hold sensing, and so cannot be the channel."""
        given = self.covariance, self.trm, self.target_angles, self.target_elevations, self.target_powers
        return variables_of(given, source)

    def read(
        self, source: OpenFile, channel: Arranged, panel: Panel, numbered: Callable[[Arranged], Arranged]
    ) -> Sensing | None:
        """`numbered` puts the antennas of several tx axes in the order of the channel's."""
        if self.covariance is not None:
            given, label = _arranged(self.covariance, self.covariance_axes, COVARIANCE, source, channel)
            return Sensing("covariances", given.values, f"covariances {label}, {given}")
        if self.trm is not None:
            given, label = _arranged(self.trm, self.trm_axes, TRM, source, channel)
            return Sensing("samples", numbered(given).values, f"TRM samples {label}, {given}")
        if self.target_angles is None:
            return None
        targets = self.target_angles, self.target_elevations, self.target_powers, self.target_axes
        return Sensing("targets", *read_targets(*targets, source, channel, panel))


def _arranged(
    value: Given, axes: str | Sequence[str] | None, role: Role, source: OpenFile, channel: Arranged
) -> tuple[Arranged, str]:
    """The array in our order, and its label."""
    flag = role.flag.removesuffix("-axes")
    array, label, matlab, _ = fetch(value, flag, source, pads=channel.present is not None)
    given = arrange(array, parse_axes(axes, role), role, f"{flag} {label}", matlab)
    n_tx = channel.values.shape[-1]
    if set(given.values.shape[-role.names.count("tx") :]) != {n_tx}:
        raise FileError(f"{flag} {label} is {given}, but the channel has {n_tx} transmit antennas; check {role.flag}")
    given = like(channel, given, source.max_gib)
    check_batch(f"{flag} {label}", given, channel)
    return given, label
