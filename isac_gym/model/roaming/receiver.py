"""What a testbed records of a channel."""

from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_float, check_floats
from isac_gym._support.types import Array
from isac_gym.model.roaming.parts import MOST_DB, Random, amplitude, drifting, power_of, with_power

_GAIN_SLOTS = 3.0  # for which an error of the common gain lasts
_LEAST = 1e-30  # keeps the logarithm of an exact null finite


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The imperfections of measuring. They become part of the channel, as in a recorded trace. By default none.

    Attributes:
        floor_db: by how much the noise floor, whose power is added, lies under the strongest chain's mean power;
            None for no floor.
        noise_db: the standard deviation of each chain's level in each slot.
        gain_noise_db: that of a gain which all chains share.
        step_db: levels are rounded to its multiples; 0 for no rounding.
        missed: the probability that a chain is not reported in a slot, and keeps its last value.
        phases: whether they are recorded. Without them the channel is the square root of the power.
    """

    floor_db: float | None = None
    noise_db: float = 0.0
    gain_noise_db: float = 0.0
    step_db: float = 0.0
    missed: float = 0.0
    phases: bool = True

    def __post_init__(self) -> None:
        if self.floor_db is not None:
            vars(self)["floor_db"] = check_float("floor_db", self.floor_db, -MOST_DB, MOST_DB)
        check_floats(self, noise_db=(0, MOST_DB), gain_noise_db=(0, MOST_DB), step_db=(0, MOST_DB), missed=(0, 1))
        vars(self)["phases"] = bool(self.phases)

    def record(self, random: Random, channel: Array) -> Array:
        """Of a trajectory (slots, subcarriers, user antennas, chains)."""
        slots, n_chains = len(channel), channel.shape[3]
        power = power_of(channel) + _LEAST
        if self.floor_db is not None:
            peak = power.mean(axis=(1, 2)).max(axis=1).mean()
            power = power + peak * amplitude(-self.floor_db) ** 2
        errors_db = self.noise_db * random.standard_normal((slots, n_chains))
        errors_db += self.gain_noise_db * drifting(random, (slots, 1), _GAIN_SLOTS)
        power = power * amplitude(errors_db)[:, None, None] ** 2
        if self.step_db:
            power = amplitude(self.step_db * np.round(10 * np.log10(power) / self.step_db)) ** 2
        recorded = with_power(channel, power) if self.phases else np.sqrt(power)
        if not self.missed:
            return recorded
        reported = random.rand(slots, n_chains) >= self.missed
        last_report = np.maximum.accumulate(np.where(reported, np.arange(slots)[:, None], 0), axis=0)
        return np.take_along_axis(recorded, last_report[:, None, None], axis=0)
