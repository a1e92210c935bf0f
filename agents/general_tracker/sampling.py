"""The distribution of actions in training. Its most likely choices are the agent's own.

One softmax over all exchanges and holding would switch whenever many exchanges are nearly worth it. So there are two
draws: whether to switch, by the best exchange's worth, and then which exchange to make.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from isac_gym.agents.general_tracker.features import Inputs

_NEVER = -1e4  # the worth of naming a chain that is active
_LEAST_TEMPERATURE = 0.004  # bits
_OF_LEAD = 0.08  # the temperature of `which`, over the best chain's lead over the mean one
_OF_WEIGHT, _OF_COST = 0.025, 0.08  # the temperature of `whether`, over the weight and over the switching cost


class ActionDistribution(NamedTuple):
    whether: Tensor  # (...,): the log-odds of a switch
    which: Tensor  # (..., K·N): log-probabilities

    def sample(self) -> tuple[Tensor, Tensor]:
        """Whether to switch (B,), and the exchange (B,) if so."""
        draws = torch.rand(2, len(self.whether))
        passed = self.which.exp().cumsum(1)
        exchanges = torch.searchsorted(passed, draws[1, :, None] * passed[:, -1:])[:, 0]
        return draws[0] < torch.sigmoid(self.whether), exchanges

    def log_probability(self, switches: Tensor, exchanges: Tensor) -> Tensor:
        switching = functional.logsigmoid(self.whether) + self.which.gather(-1, exchanges[..., None])[..., 0]
        return torch.where(switches, switching, functional.logsigmoid(-self.whether))


def choice_temperature(worth: Tensor, inputs: Inputs) -> Tensor:
    """(..., 1). It follows the scale of the worths, which differs a hundredfold between channels."""
    idle = 1 - inputs.active
    best = worth.amax(-2)
    mean = (best * idle).sum(-1, keepdim=True) / idle.sum(-1, keepdim=True)
    lead = (best + _NEVER * (1 - idle)).amax(-1, keepdim=True) - mean
    return _OF_LEAD * lead + _LEAST_TEMPERATURE


def action_distribution(worth: Tensor, inputs: Inputs, temperature: Tensor) -> ActionDistribution:
    allowed = (worth + _NEVER * inputs.active[..., None, :]).flatten(-2)
    hesitation = _OF_WEIGHT * inputs.weight + _OF_COST * inputs.switch_cost + _LEAST_TEMPERATURE
    return ActionDistribution(
        allowed.max(-1).values / hesitation[..., 0, 0], torch.log_softmax(allowed / temperature, -1)
    )
