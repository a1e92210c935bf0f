"""What every selection network reads of ISACRFSelect-v0's observations."""

from typing import NamedTuple

from torch import Tensor


class Settings(NamedTuple):
    """The key "settings" of a batch of observations, by name. Each is (B, 1)."""

    steps_left: Tensor
    k: Tensor
    comm_weight: Tensor
    csi_noise: Tensor


def read_settings(observation: dict[str, Tensor]) -> Settings:
    remaining = observation["remaining"]
    if (remaining * (1 - remaining)).any():
        raise ValueError("the network needs observations as they come; remove VecNormalize, or its norm_obs")
    n = remaining.shape[1]
    steps_share, kept_share, comm_weight, csi_noise = observation["settings"].split(1, 1)
    return Settings((steps_share * n).round(), (kept_share * n).round(), comm_weight, csi_noise)
