"""From forecasts of the chains' levels to the gains of exchanges, and the network's correction of those."""

import functools
import math

import numpy as np
from torch import nn

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, library, like, relu, softplus, split, transposed, within
from isac_gym.agents.general_tracker.directions import N_ESTIMATES, N_EXCHANGE_FEATURES
from isac_gym.agents.general_tracker.features import Inputs

N_HORIZONS = 2  # the coming slot, and those soon after
_HIGHEST_LEVEL = 60.0  # bits; its power still fits a float32
_LEAST_DOUBT = 0.03  # bits
_TRUST_UNIT = 0.25


def contributions_at(levels: Values, inputs: Inputs) -> Values:
    """(..., K, N), if the chains have these levels (..., 1, N) and keep their directions."""
    lib = library(levels)
    snr = lib.exp(math.log(2) * within(levels, _HIGHEST_LEVEL))
    kept = (snr @ inputs.positions).mT
    others = like(kept, _all_but_one(kept.shape[-2])) @ kept
    passed = 1 / (1 + others)
    if inputs.directions.are_shown:
        passed = passed + inputs.directions.novelty * (1 - passed)
    return lib.log2(1 + snr * passed)


@functools.lru_cache(maxsize=8)
def _all_but_one(k: int) -> Array:
    """Sums the others' powers without a subtraction, which would lose them beside a strong chain."""
    return 1 - np.eye(k, dtype=np.float32)


def comm_gains(levels: Values, inputs: Inputs) -> Values:
    """What each exchange then adds to the communication MI."""
    return _over_own(contributions_at(levels, inputs), inputs.positions)


def _over_own(values: Values, positions: Values) -> Values:
    """Less the value of the chain that holds each position."""
    return values - (values * positions.mT).sum(-1)[..., None]


class Corrector(nn.Module):
    """Learns how far to trust each estimate of a contribution, since directions do not last."""

    def __init__(self, width: int) -> None:
        super().__init__()
        hidden = width // 2
        self.entering = nn.Linear(width, hidden)
        self.leaving = nn.Linear(width, hidden, bias=False)
        self.clues = nn.Linear(N_EXCHANGE_FEATURES, hidden, bias=False)
        self.mix = nn.Linear(hidden, hidden)
        self.out = nn.Linear(hidden, N_HORIZONS * (N_ESTIMATES + 2))
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)

    def __call__(self, chains: Values, levels: Values, inputs: Inputs) -> tuple[Values, Values]:
        """What to add to `comm_gains(levels, inputs)`, and the deviation of the error left, each (..., 2, K, N)."""
        directions = inputs.directions
        if not directions.are_shown:
            return directions.estimates, directions.estimates
        entering = self.entering(chains)[..., None, :, :]
        leaving = self.leaving(inputs.positions.mT @ chains)[..., None, :]
        hidden = relu(self.clues(directions.exchanges) + entering + leaving)
        out = self.out(hidden + relu(self.mix(hidden)))
        *batch, k, n, _ = out.shape
        out = transposed(out.reshape(*batch, k * n, -1)).reshape(*batch, N_HORIZONS, -1, k, n)

        offers = _TRUST_UNIT * (directions.estimates - contributions_at(levels, inputs)[..., None, :, :])
        trust, offset, raw_doubt = split(out, [N_ESTIMATES, 1, 1], -3)
        change = (trust * offers[..., None, :, :, :]).sum(-3) + offset.squeeze(-3)
        doubt = softplus(raw_doubt.squeeze(-3)) + _LEAST_DOUBT
        return _over_own(change, inputs.positions[..., None, :, :]), doubt
