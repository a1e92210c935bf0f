"""The part of the network that PPO trains: from the forecasts to the worth of each exchange."""

import math

import numpy as np
from torch import nn

from isac_gym.agents.general_tracker.arrays import Values, library, like, relu, sigmoid, transposed, within
from isac_gym.agents.general_tracker.features import N_CONTEXT_FEATURES, Seen
from isac_gym.agents.general_tracker.forecaster import LATER, NEXT, SOON, Forecast

_HIGHEST_LEVEL = 60.0  # bits; its power still fits a float32
_WIDTH = 16
_N_TERMS = 8  # of a chain, which the policy weighs
_BONUS_UNIT = 0.25  # bits
# The rule that the policy starts as: a chain counts with its forecast plus so many spreads, and a gain must pass this
# share of the switching cost. It is far below 1 because a gain lasts for several slots.
_OPTIMISM = 0.8
_THRESHOLD = 0.35


class Policy(nn.Module):
    """Learns by how much to count each chain above its forecast, and what a switch must gain."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.situation = nn.Linear(width + N_CONTEXT_FEATURES, width)
        self.rule = nn.Linear(width, _N_TERMS + 2)
        self.shared = nn.Linear(width, _WIDTH)
        self.chain = nn.Linear(width, _WIDTH, bias=False)
        self.terms = nn.Linear(_N_TERMS, _WIDTH, bias=False)
        self.out = nn.Linear(_WIDTH, 2, bias=False)
        for parameter in self.rule.weight, self.rule.bias, self.out.weight:
            nn.init.zeros_(parameter)

    def __call__(self, chains: Values, episode: Values, forecast: Forecast, seen: Seen) -> Values:
        """By how many bits each exchange is held to be better than keeping the set, (..., K, N)."""
        lib = library(chains)
        soon = forecast.mean[..., SOON, None, :]
        trends = forecast.mean[..., NEXT::LATER, :] - soon
        standing = (soon - seen.reference) / 3
        terms = lib.concatenate([forecast.spread, trends, seen.staleness / 4, standing, seen.active[..., None, :]], -2)

        situation = relu(self.situation(lib.concatenate([episode, seen.context], -1)))[..., None, :]
        rule = self.rule(situation)
        own = transposed(self.out(relu(self.chain(chains) + self.terms(terms.mT) + self.shared(situation))))
        optimism = _OPTIMISM * forecast.spread[..., SOON, None, :] + rule[..., :_N_TERMS] @ terms + own[..., :1, :]
        gains = comm_gains(soon + optimism, forecast.turning, seen)

        bonus = own[..., 1:, :]
        bonuses = _BONUS_UNIT * (bonus - (bonus @ seen.places).mT - rule[..., -2:-1])
        threshold = _THRESHOLD * lib.exp(within(rule[..., -1:], 4)) * seen.switch_cost
        return seen.weight * (gains + bonuses) + seen.sensing - threshold


def comm_gains(levels: Values, turning: Values, seen: Seen) -> Values:
    """What each exchange adds to the communication MI, (..., K, N), if the chains have these levels (..., 1, N)."""
    lib = library(levels)
    snr = lib.exp(math.log(2) * within(levels, _HIGHEST_LEVEL))
    kept = (snr @ seen.places).mT
    others = like(kept, 1 - np.eye(kept.shape[-2], dtype=np.float32)) @ kept
    passed = own_passed = 1 / (1 + others)
    if seen.novelty.any():
        shares = sigmoid(turning)
        trusted = 2 * shares[..., :1, :] * seen.novelty
        new = shares[..., 1:, :] ** 4 * seen.novelty.mean(-1)[..., None]  # a sixteenth, before training
        passed = passed + (trusted + new) * (1 - passed)
        own_passed = (passed * seen.places.mT).sum(-1)[..., None]
    return (lib.log(1 + snr * passed) - lib.log(1 + kept * own_passed)) / math.log(2)
