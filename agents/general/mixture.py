"""The mixture of settings that the general agent learns from.

- Chains and k: 8 to 256 chains, mostly up to 80. Any k, mostly 3 to 12.
- Arrays: lines, and panels with one or two polarizations. Antennas, beams, and codebooks oversampled up to 3 times.
- Channels: 70 % from `Scenario`, with 1 to 24 paths. 30 % Rayleigh: i.i.d., correlated, or with unequal powers.
- Subcarriers: one, or in 15 % of the settings 2 to 16.
- Link: -10 to 40 dB, any weight, 1 to 32 user antennas, 1 to 256 slots.
- Sensing: none, or 1 to 15 antennas and 1 to 16 targets.
"""

import math
from typing import Any

import numpy as np

from isac_gym._support.keys import Stream
from isac_gym._support.types import Array
from isac_gym.model.generator import geometry_of
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario, draw

VERSION = 1  # rises with any change to what is drawn, so that no run resumes on other problems
CHAINS = 8, 256
SNR_DB = -10.0, 40.0
MEAN_BYTES = 2**14  # of a problem
_MOST_PROBLEMS = 2**16  # of one setting
# The chance of each range of sizes. Large problems cost much, and teach little that smaller ones do not.
_CHAIN_RANGES = {(CHAINS[0], 14): 0.1, (14, 36): 0.55, (36, 80): 0.27, (80, CHAINS[1]): 0.08}
_SENSING_ANTENNAS = {0: 0.35, 1: 0.15, 2: 0.1, 3: 0.3, 7: 0.08, 15: 0.02}
_USUAL = 0.35  # how often a field has the paper's value


def draw_setting(seed: int, stream: Stream, number: int, n_nodes: int) -> tuple[Problem, int]:
    """The setting with this number: its problems, of about `n_nodes` chains in all, and its k."""
    rng = np.random.default_rng([seed, stream, number])
    scenario = _scenario(rng)
    n = scenario.chain_count
    numbers = number * _MOST_PROBLEMS + np.arange(max(2, n_nodes // n))
    problems = draw(scenario, seed, numbers, stream)
    if rng.random() < 0.3:
        problems = problems.replace(channel=_rayleigh(rng, scenario, problems.channel.shape))
    if rng.random() < 0.7:
        return problems, _between(rng, 3, min(12, n // 2 + 1))
    if n <= 64 or rng.random() < 0.3:
        return problems, int(rng.integers(1, n))
    return problems, _between(rng, 8, n // 3)


def _between(rng: np.random.Generator, low: float, high: float) -> int:
    """Uniform in the logarithm."""
    return round(math.exp(rng.uniform(math.log(low), math.log(high))))


def _one_of(rng: np.random.Generator, chances: dict[Any, float]) -> Any:
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))]


def _scenario(rng: np.random.Generator) -> Scenario:
    n = _between(rng, *_one_of(rng, _CHAIN_RANGES))
    beams = rng.random() < 0.45
    wideband = rng.random() < 0.15
    oversampling = rng.uniform(1.2, 3) if beams and rng.random() < 0.45 else 1
    fields: dict[str, Any] = {
        "n_comm": _between(rng, 0.7, 32),
        "n_sense": _one_of(rng, _SENSING_ANTENNAS),
        "n_paths": _between(rng, 1.4, 24),
        "n_targets": _between(rng, 1, 16),
        "snr_db": rng.uniform(*SNR_DB),
        "n_slots": _between(rng, 1, 256),
        "comm_weight": float(np.clip(rng.uniform(-0.05, 1.05), 0, 1)),
    }
    fields = {name: value for name, value in fields.items() if rng.random() >= _USUAL}
    if wideband:
        fields["n_subcarriers"] = _between(rng, 2, 16)
        fields["n_comm"] = _between(rng, 0.7, 8)
        fields["delay_spread_s"] = _between(rng, 2, 200) * 1e-9
    if rng.random() < 0.25:
        polarizations = 2 if n >= 16 and rng.random() < 0.3 else 1
        rows = _between(rng, 2, math.sqrt(n / polarizations))
        columns = min(math.ceil(n / polarizations / rows), CHAINS[1] // polarizations // rows)
        fields |= {"array": (rows, max(2, round(columns / oversampling))), "polarizations": polarizations}
        fields["beams"] = (rows, columns) if beams else None
    else:
        fields |= {"n_tx": max(4, round(n / oversampling)), "n_chains": n}
    spacing = rng.uniform(0.2, 1.0) if rng.random() < 0.1 else 0.5
    return Scenario(domain="beam" if beams else "antenna", spacing=spacing, **fields)


def _rayleigh(rng: np.random.Generator, scenario: Scenario, shape: tuple[int, ...]) -> Array:
    """Independent entries, or with exponential correlation on either side, or with unequal powers on either side."""

    def side(size: int) -> Array:
        """A square root (problems, size, size) of the covariance, with unit mean power."""
        lags = np.arange(size) - np.arange(size)[:, None]
        correlation = math.sqrt(rng.uniform(0, 0.98)) if rng.random() < 0.5 else 0.0
        root = np.linalg.cholesky(correlation ** np.abs(lags)).T
        powers = 10 ** rng.normal(0, rng.uniform(0, 0.8) if rng.random() < 0.3 else 0, (shape[0], size))
        turns = np.exp(1j * rng.uniform(-np.pi, np.pi, (shape[0], 1)) * np.arange(size))
        return root * (turns * np.sqrt(powers / powers.mean(axis=1, keepdims=True)))[:, None]

    size = shape[0], scenario.n_subcarriers, scenario.n_comm, scenario.n_tx
    white = (rng.standard_normal(size) + 1j * rng.standard_normal(size)) / math.sqrt(2)
    channel: Array = side(scenario.n_comm).mT[:, None] @ white @ side(scenario.n_tx)[:, None]
    if scenario.domain == "beam":
        geometry = geometry_of(scenario)
        channel = channel @ geometry.panel.codebook(geometry.beams)
    return channel.reshape(shape)
