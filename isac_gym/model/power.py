"""The circuit power of a link (the paper's section V-B)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from isac_gym._support.checks import check_float, check_int
from isac_gym._support.types import ArrayLike
from isac_gym.model.problem import Problem
from isac_gym.model.problem_input import read_indices

__all__ = ["PowerModel"]

_MAX_BITS = 64


@dataclass(frozen=True, kw_only=True)
class PowerModel:
    """P_cir = P_BS + P_UE + P_s, in watts. A side has one oscillator, and a converter and P_RF per active chain.

        P_DAC = dac_static_w · 2^b + dac_switching_j · b · f_s        P_ADC = adc_step_j · 2^b · f_s

    A resolution b is one number for a whole side, or a sequence with one for each of its chains. A communication-only
    problem has no sensing receiver, so it pays for two oscillators.

    f_s does not follow a scenario's bandwidth, and each polarization of an element is a chain of its own.

    Attributes:
        dac_bits: resolution of the base station's DACs.
        comm_adc_bits: resolution of the user's ADCs.
        sense_adc_bits: resolution of the sensing antennas' ADCs.
        sample_rate_hz: f_s.
        oscillator_w: P_LO.
        rf_chain_w: P_RF.
        dac_static_w: a DAC's static power for each of its 2^b levels.
        dac_switching_j: a DAC's energy for each bit of a sample.
        adc_step_j: an ADC's energy for each conversion step (Walden's figure of merit).
    """

    dac_bits: int | Sequence[int] = 16
    comm_adc_bits: int | Sequence[int] = 16
    sense_adc_bits: int | Sequence[int] = 16
    sample_rate_hz: float = 100e6
    oscillator_w: float = 22.5e-3
    rf_chain_w: float = 31.6e-3
    dac_static_w: float = 1.5e-5
    dac_switching_j: float = 9e-12
    adc_step_j: float = 494e-15

    def __post_init__(self) -> None:
        for field in fields(self):
            name = field.name
            value = getattr(self, field.name)
            if not name.endswith("_bits"):
                value = check_float(name, value, 0, 1e100)
            elif isinstance(value, list | tuple | range) or np.ndim(value):
                value = tuple(check_int(f"{name}[{i}]", bits, 1, _MAX_BITS) for i, bits in enumerate(value))
            else:
                value = check_int(name, value, 1, _MAX_BITS)
            vars(self)[name] = value

    def circuit_power(
        self,
        problem: Problem,
        indices: ArrayLike | None = None,
        comm_indices: ArrayLike | None = None,
        sense_indices: ArrayLike | None = None,
    ) -> Any:
        """P_cir in watts for the active transmit chains, user's chains and sensing antennas; by default, for all.

        Each set is (..., count), and the result has their broadcast leading shape. `problem` gives only the sizes.
        """
        if not isinstance(problem, Problem):
            raise ValueError(f"circuit_power takes a Problem first, not {type(problem).__name__}")
        bits = self._resolutions("dac_bits", problem.n_chains)
        dacs = self.dac_static_w * 2**bits + self.dac_switching_j * bits * self.sample_rate_hz
        total = self._side(dacs, indices) + self._side(self._adcs("comm_adc_bits", problem.n_comm), comm_indices)
        if problem.n_sense:
            total = total + self._side(self._adcs("sense_adc_bits", problem.n_sense), sense_indices)
        elif sense_indices is not None and np.size(sense_indices):
            raise ValueError("sense_indices were given, but a communication-only problem has no sensing antennas")
        return total if np.ndim(total) else float(total)

    def _resolutions(self, name: str, n_chains: int) -> np.ndarray:
        bits = np.array(getattr(self, name), float)
        if bits.ndim and len(bits) != n_chains:
            raise ValueError(
                f"{name} has {len(bits)} resolutions, but that side has {n_chains} chains; "
                "give one number, or one for each chain"
            )
        return np.broadcast_to(bits, n_chains)

    def _adcs(self, name: str, n_chains: int) -> np.ndarray:
        return self.adc_step_j * 2 ** self._resolutions(name, n_chains) * self.sample_rate_hz

    def _side(self, converters: np.ndarray, indices: ArrayLike | None) -> Any:
        active = converters if indices is None else converters[read_indices(indices, len(converters))]
        return self.oscillator_w + (active + self.rf_chain_w).sum(axis=-1)
