"""The fields of a scenario, and their checks."""

import math
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np

from isac_gym._kernels.base.sampling import MAX_REPEATS
from isac_gym._support.checks import MAX_CHAINS, check_choice, check_float, check_int, check_range
from isac_gym.model.arrays import check_chains, check_grid, check_spacing


class _Default(int):
    """A default that can be told from the same number given on purpose."""


_DEFAULT_N_TX = _Default(16)
CHANNEL_MODELS = "paths", "users", "rayleigh"


@dataclass(frozen=True, kw_only=True)
class ScenarioFields:
    """All of `Scenario` that the generators read. Its docstring describes the fields."""

    n_tx: int = _DEFAULT_N_TX
    n_chains: int | None = None
    n_comm: int = 8
    n_sense: int = 8
    n_paths: int = 8
    n_targets: int = 8
    domain: str = "beam"
    snr_db: float | tuple[float, float] = 20.0
    n_slots: int = 64
    comm_weight: float = 0.5
    csi_error_db: float | None = None
    distance_range: tuple[float, float] = (10.0, 100.0)
    n_subcarriers: int = 1
    bandwidth_hz: float = 100e6
    delay_spread_s: float = 50e-9
    array: tuple[int, int] | None = None
    beams: tuple[int, int] | None = None
    spacing: float | tuple[float, float] = 0.5
    polarizations: int = 1
    channel_model: str = "paths"
    # `dataclasses.replace` hands this on, and so shows that an n_tx is only carried over and may yield to an array.
    _old_n_tx: InitVar[int | None] = None

    def __post_init__(self, _old_n_tx: int | None) -> None:
        checked: dict[str, Any] = {
            name: check_int(name, getattr(self, name), 0 if name == "n_sense" else 1, MAX_CHAINS)
            for name in ("n_tx", "n_comm", "n_sense", "n_paths", "n_targets")
        }
        n_tx_given = self.n_tx is not _DEFAULT_N_TX and checked["n_tx"] != _old_n_tx
        check_choice("domain", self.domain, ("beam", "antenna"))
        check_choice("channel_model", self.channel_model, CHANNEL_MODELS)
        if self.n_chains is not None:
            checked["n_chains"] = check_int("n_chains", self.n_chains, 1, MAX_CHAINS)
        ranged = isinstance(self.snr_db, tuple | list) or np.ndim(self.snr_db) > 0
        checked["snr_db"] = (check_range if ranged else check_float)("snr_db", self.snr_db, -1000, 1000)
        checked["n_slots"] = check_int("n_slots", self.n_slots, 1, 2**53)
        checked["comm_weight"] = check_float("comm_weight", self.comm_weight, 0, 1)
        if self.csi_error_db is not None:
            checked["csi_error_db"] = check_float("csi_error_db", self.csi_error_db, -1000, 1000)
        checked["distance_range"] = check_range("distance_range", self.distance_range, 1e-6, 1e9)
        checked["n_subcarriers"] = check_int("n_subcarriers", self.n_subcarriers, 1, MAX_REPEATS)
        checked["bandwidth_hz"] = check_float("bandwidth_hz", self.bandwidth_hz, 1, 1e12)
        checked["delay_spread_s"] = check_float("delay_spread_s", self.delay_spread_s, 0, 1)
        checked["spacing"] = check_spacing(self.spacing)
        checked["polarizations"] = check_int("polarizations", self.polarizations, 1, 2)
        for name in "array", "beams":
            if getattr(self, name) is not None:
                checked[name] = check_grid(name, getattr(self, name))
        vars(self).update(checked)
        self._fit_array(n_tx_given)
        vars(self)["_old_n_tx"] = self.n_tx

    def _fit_array(self, n_tx_given: bool) -> None:
        """Set n_tx from the array, and refuse counts of antennas and beams that contradict each other."""
        if self.array is None:
            if self.beams is not None:
                raise ValueError(f"beams={self.beams} needs array=(rows, columns); the beams of a line are n_chains")
            if self.polarizations > 1:
                raise ValueError("polarizations=2 needs array=(rows, columns); a line is array=(1, columns)")
        else:
            n_tx = check_chains("array", self.array, self.polarizations)
            if n_tx_given and self.n_tx != n_tx:
                raise ValueError(
                    f"n_tx={self.n_tx} differs from the {n_tx} antennas of array={self.array}; leave it out"
                )
            vars(self)["n_tx"] = n_tx
        if self.domain == "antenna" and (self.beams is not None or self.n_chains not in (None, self.n_tx)):
            name = "n_chains" if self.beams is None else "beams"
            fault = f"differs from n_tx={self.n_tx}" if self.beams is None else "makes a codebook"
            raise ValueError(
                f"{name}={getattr(self, name)} {fault}, but in the antenna domain each antenna "
                f'has one chain; leave {name} out, or use domain="beam"'
            )
        if self.array is not None:
            n_beams = check_chains("beams", self.beams or self.array, self.polarizations)
            if self.n_chains not in (None, n_beams):
                raise ValueError(
                    f"n_chains={self.n_chains} differs from the {n_beams} beams of the array; "
                    "leave it out, and set an array's beams with beams=(vertical, horizontal)"
                )

    @property
    def chain_count(self) -> int:
        """N, the RF chains to choose from."""
        return math.prod(self.beams) * self.polarizations if self.beams else self.n_chains or self.n_tx
