"""The part of the network that PPO trains: from the forecasts to the worth of each exchange."""

from torch import nn

from isac_gym.agents.common.arrays import Values, library, relu, split, transposed, within
from isac_gym.agents.general_tracker.features import N_CONTEXT_FEATURES, Inputs
from isac_gym.agents.general_tracker.forecaster import LATER, NEXT, SOON, Forecast
from isac_gym.agents.general_tracker.gains import comm_gains

_WIDTH = 16
_N_TERMS = 8  # of a chain, which the policy weighs
_BONUS_UNIT = 0.25  # bits
# The rule that the policy starts as: a chain counts with its forecast plus so many spreads, and a gain must pass this
# share of the switching cost. It is far below 1 because a gain lasts for several slots.
_OPTIMISM = 0.8
_THRESHOLD = 0.35
_FIRST_WEIGHTS = 1.0, 0.3, 0.15, 0.0  # of the terms in `_for_directions`


class PolicyHead(nn.Module):
    """Learns by how much to count each chain above its forecast, and what a switch must gain."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.situation = nn.Linear(width + N_CONTEXT_FEATURES, width)
        self.rule = nn.Linear(width, _N_TERMS + 2)
        self.direction_rule = nn.Linear(width, len(_FIRST_WEIGHTS))
        self.shared = nn.Linear(width, _WIDTH)
        self.chain = nn.Linear(width, _WIDTH, bias=False)
        self.terms = nn.Linear(_N_TERMS, _WIDTH, bias=False)
        self.out = nn.Linear(_WIDTH, 2, bias=False)
        for parameter in *self.rule.parameters(), *self.direction_rule.parameters(), self.out.weight:
            nn.init.zeros_(parameter)

    def __call__(self, chains: Values, episode: Values, forecast: Forecast, inputs: Inputs) -> Values:
        """By how many bits each exchange is held to be better than keeping the set, (..., K, N)."""
        lib = library(chains)
        soon = forecast.mean[..., SOON, None, :]
        trends = forecast.mean[..., [NEXT, LATER], :] - soon
        standing = (soon - inputs.reference) / 3
        terms = lib.concatenate(
            [forecast.spread, trends, inputs.staleness / 4, standing, inputs.active[..., None, :]], -2
        )

        situation = relu(self.situation(lib.concatenate([episode, inputs.context], -1)))[..., None, :]
        term_weights, switch_offset, log_threshold = split(self.rule(situation), [_N_TERMS, 1, 1], -1)
        hidden = relu(self.chain(chains) + self.terms(terms.mT) + self.shared(situation))
        own_optimism, bonus = split(transposed(self.out(hidden)), [1, 1], -2)
        optimism = _OPTIMISM * forecast.spread[..., SOON, None, :] + term_weights @ terms + own_optimism
        gains = comm_gains(soon + optimism, inputs)
        if inputs.directions.are_shown:
            gains = gains + inputs.directions.matter * _for_directions(forecast, self.direction_rule(situation))

        leaving_bonus = (bonus @ inputs.positions).mT
        bonuses = _BONUS_UNIT * (bonus - leaving_bonus - switch_offset)
        threshold = _THRESHOLD * lib.exp(within(log_threshold, 4)) * inputs.switch_cost
        return inputs.weight * (gains + bonuses) + inputs.sensing - threshold


def _for_directions(forecast: Forecast, rule: Values) -> Values:
    """What is added to the gains (..., K, N), by a rule (..., 1, 4)."""
    soon = forecast.correction[..., SOON, :, :]
    trend = forecast.correction[..., NEXT, :, :] - soon
    terms = soon, trend, forecast.doubt[..., SOON, :, :], forecast.doubt[..., NEXT, :, :]
    return sum((_FIRST_WEIGHTS[i] + rule[..., i, None]) * term for i, term in enumerate(terms))
