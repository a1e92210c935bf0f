"""A channel and a receiver, put together as one kind of trajectory."""

import math
from dataclasses import dataclass, field

import numpy as np

from isac_gym._kernels.base.sampling import MAX_REPEATS
from isac_gym._support.checks import MAX_CHAINS, check_floats, check_int
from isac_gym._support.types import Array
from isac_gym.model.roaming.channels import Beams, Field, Shape
from isac_gym.model.roaming.parts import MOST_DB, Random, amplitude, check_part, power_of
from isac_gym.model.roaming.receiver import Receiver

_ENTRY_BYTES = 16
_COPIES = 6  # of the channel, while it fades, is recorded and gets its estimate


@dataclass(frozen=True, kw_only=True)
class Route:
    """One kind of trajectory. Pass it as `mobility=`, in place of a `Mobility`.

    The scenario gives the numbers of chains, user antennas and subcarriers, the SNR, the CSI error and the targets.
    Its paths and its array do not shape the user's channel. Each trajectory is scaled to a mean gain of `gain_db`.

    Attributes:
        channel: `Beams` or a `Field`.
        receiver: what is recorded of it.
        slots: the length of a trajectory.
        gain_db: the mean power of an entry of the channel.
        antennas: only so many of the user's antennas receive, and the other rows are zero; by default all.
        targets: whether the scenario's targets are there. They move as in `Mobility()`.
    """

    channel: Beams | Field = field(default_factory=Beams)
    receiver: Receiver = field(default_factory=Receiver)
    slots: int = 60
    gain_db: float = 0.0
    antennas: int | None = None
    targets: bool = True

    def __post_init__(self) -> None:
        check_part("channel", self.channel, (Beams, Field))
        check_part("receiver", self.receiver, [Receiver])
        check_floats(self, gain_db=(-MOST_DB, MOST_DB))
        vars(self).update(slots=check_int("slots", self.slots, 2, MAX_REPEATS), targets=bool(self.targets))
        if self.antennas is not None:
            vars(self)["antennas"] = check_int("antennas", self.antennas, 1, MAX_CHAINS)

    def working_bytes(self, shape: Shape) -> int:
        """About the most that drawing a trajectory takes, beside the batch that it goes into."""
        return _ENTRY_BYTES * (_COPIES * math.prod(shape) + self.channel.working_entries(shape))

    def draw(self, random: Random, shape: Shape) -> Array:
        """The channel (slots, subcarriers, user antennas, chains)."""
        slots, n_subcarriers, n_comm, n_chains = shape
        receiving = min(self.antennas or n_comm, n_comm)
        true = self.channel.draw(random, (slots, n_subcarriers, receiving, n_chains))
        recorded = self.receiver.record(random, true)
        channel = np.zeros(shape, complex)
        channel[:, :, :receiving] = recorded * (amplitude(self.gain_db) / np.sqrt(power_of(recorded).mean()))
        return channel
