"""The grid's settings. Each has the paper's values but for what its name says."""

import dataclasses
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario

Change = Callable[[Problem, np.random.Generator], Problem]


@dataclass(frozen=True)
class Setting:
    """`outside` marks what the general agent's training mixture never holds."""

    name: str
    k: int
    scenario: Scenario
    change: Change | None = None
    outside: bool = False

    @property
    def n_problems(self) -> int:
        """Fewer where each takes long."""
        work = self.scenario.chain_count * (1 + self.scenario.n_subcarriers // 16)
        if work <= 32:
            return 300
        return 100 if work <= 128 else 30

    def problems(self, count: int) -> Problem:
        """From the users' stream of problems, which training and validation never reach."""
        seed = zlib.crc32(self.name.encode())
        problems = self.scenario.sample(count, seed=seed)
        return self.change(problems, np.random.default_rng(seed)) if self.change else problems


def _white(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def _rayleigh(correlation: float) -> Change:
    def change(problems: Problem, rng: np.random.Generator) -> Problem:
        places = np.arange(problems.n_chains)
        root = np.linalg.cholesky(correlation ** np.abs(places - places[:, None])).T
        return problems.replace(channel=_white(rng, *problems.channel.shape) @ root)

    return change


def _rician(problems: Problem, rng: np.random.Generator) -> Problem:
    """The scenario's one path, and scattering 6 dB below it."""
    return problems.replace(
        channel=np.sqrt(0.8) * problems.channel + np.sqrt(0.2) * _white(rng, *problems.channel.shape)
    )


def _distributed(problems: Problem, rng: np.random.Generator) -> Problem:
    """Antennas 10 m above users, all scattered over a square of 100 m, with a path-loss exponent of 3.5."""
    count, n_users, n = problems.channel.shape
    offsets = rng.uniform(0, 100, (count, n_users, 1, 2)) - rng.uniform(0, 100, (count, 1, n, 2))
    gains = (100 + (offsets**2).sum(axis=3)) ** -1.75
    return problems.replace(
        channel=_white(rng, count, n_users, n) * np.sqrt(gains / gains.mean(axis=(1, 2), keepdims=True))
    )


def _clutter(problems: Problem, rng: np.random.Generator) -> Problem:
    """Covariances of full rank, as from many scatterers."""
    n = problems.n_chains
    return Problem(problems.channel, trm_factors=_white(rng, len(problems), problems.n_sense, n, n) / np.sqrt(n))


def _noted(name: str, note: str) -> str:
    return f"{name}, {note}" if note else name


def _antennas(k: int, n: int, note: str = "", change: Change | None = None, **fields: Any) -> Setting:
    sizes: dict[str, Any] = {} if "array" in fields else {"n_tx": n}
    scenario = Scenario(domain="antenna", **sizes, **fields)
    return Setting(_noted(f"{k} of {n} antennas", note), k, scenario, change)


def _beams(k: int, n: int, note: str = "", **fields: Any) -> Setting:
    sizes: dict[str, Any] = {} if "array" in fields else {"n_tx": n, "n_chains": n}
    scenario = Scenario(**sizes | fields)
    return Setting(_noted(f"{k} of {n} beams", note), k, scenario)


_INSIDE = (
    _antennas(3, 8),
    _antennas(2, 16),
    _antennas(8, 16),
    _antennas(12, 16),
    _antennas(6, 32),
    _antennas(16, 32),
    _antennas(8, 64),
    _antennas(4, 128),
    _antennas(32, 128),
    _antennas(4, 16, "2 user antennas, 3 targets", n_comm=2, n_targets=3),
    _antennas(4, 24, "-10 dB", snr_db=-10),
    _antennas(6, 24, "40 dB", snr_db=40),
    _antennas(5, 24, "weight 0.1", comm_weight=0.1),
    _antennas(5, 24, "weight 0.9", comm_weight=0.9),
    _antennas(6, 32, "no sensing", n_sense=0),
    _antennas(4, 32, "1 user antenna", n_comm=1),
    _antennas(6, 32, "4x8 panel", array=(4, 8)),
    _antennas(8, 32, "4x4 panel, 2 polarizations", array=(4, 4), polarizations=2),
    _antennas(4, 16, "16 subcarriers", n_comm=2, n_subcarriers=16),
    _antennas(8, 32, "i.i.d. Rayleigh, no sensing", _rayleigh(0.0), n_sense=0),
    _antennas(6, 32, "correlated Rayleigh", _rayleigh(0.8), n_comm=4),
    _beams(4, 16),
    _beams(9, 28),
    _beams(16, 64),
    _beams(8, 256),
    _beams(6, 16, "0 dB, 2 user antennas", snr_db=0, n_comm=2),
    _beams(4, 48, "3 times oversampled", n_tx=16),
    _beams(10, 64, "twice oversampled", n_tx=32),
    _beams(6, 64, "8x8 panel", array=(8, 8)),
    _beams(6, 64, "4x4 panel, oversampled", array=(4, 4), beams=(8, 8)),
    _beams(5, 32, "8 subcarriers, no sensing", n_comm=4, n_sense=0, n_subcarriers=8),
)
_OUTSIDE = (
    _antennas(3, 6),
    _antennas(6, 512),
    _antennas(4, 16, "-20 dB", snr_db=-20),
    _antennas(6, 24, "60 dB", snr_db=60),
    _antennas(6, 24, "64 user antennas, 40 paths", n_comm=64, n_paths=40),
    _antennas(4, 16, "128 subcarriers", n_comm=2, n_subcarriers=128),
    _antennas(5, 32, "Rician", _rician, n_paths=1),
    _antennas(8, 32, "distributed, no sensing", _distributed, n_sense=0),
    _antennas(6, 24, "full-rank clutter", _clutter, n_sense=2),
    _beams(4, 64, "8 times oversampled", n_tx=8),
)
SETTINGS = (*_INSIDE, *(dataclasses.replace(setting, outside=True) for setting in _OUTSIDE))
