"""What supervision and PPO minimize, on a window of steps."""

import torch
from torch import Tensor

from isac_gym.agents.common.ppo import clipped_loss
from isac_gym.agents.general_tracker.forecaster import SOON, Forecast
from isac_gym.agents.general_tracker.gains import comm_gains
from isac_gym.agents.general_tracker.hindsight import LabelledSteps
from isac_gym.agents.general_tracker.sampling import action_distribution

_LEAST_WEIGHT = 0.07  # of a weak chain, beside 1 for the strongest
_COMMON_SPREAD = 2.0  # bits; the scale on which an error that all chains share counts
_GAIN_REACH = 1.0  # bits below the best exchange, at which one counts 1/e as much
_EVEN_SHARE = 0.2  # of the weight, which all exchanges share alike
_GAIN_WEIGHT = 1.5
_CLIP = 0.3


def forecast_loss(forecast: Forecast, steps: LabelledSteps) -> Tensor:
    """The Gaussian likelihood of the levels, and with several user antennas that of the exchanges' gains.

    Chains count by how strong they are, or were thought to be. An error that all share changes no choice, so it is
    left out of the likelihood. Each term is weighted by √spread, or easy channels would outweigh the hard ones.
    """
    with torch.no_grad():
        nearness = torch.maximum(_below_best(steps.levels), _below_best(forecast.mean))
        weights = _LEAST_WEIGHT + torch.exp2(nearness)
        weights *= steps.played[..., None, None] / weights.sum(-1, keepdim=True)
        precision = weights / forecast.spread
        precision /= precision.sum(-1, keepdim=True) + 1e-12
        weights *= forecast.spread.sqrt()
    errors = steps.levels - forecast.mean
    common = (precision * errors).sum(-1, keepdim=True)
    likelihood = _surprise(errors - common, forecast.spread)
    total = (weights * likelihood).sum() + (common / _COMMON_SPREAD).square().sum() / 2
    loss = total / (steps.played.numel() * errors.shape[-2])
    if steps.inputs.directions.are_shown:
        loss = loss + _GAIN_WEIGHT * _gain_loss(forecast, steps)
    return loss


def _surprise(errors: Tensor, spread: Tensor) -> Tensor:
    """The negative logarithm of a Gaussian density, but for a constant."""
    return (errors / spread).square() / 2 + spread.log()


def _below_best(levels: Tensor) -> Tensor:
    return levels - levels.amax(-1, keepdim=True)


def _gain_loss(forecast: Forecast, steps: LabelledSteps) -> Tensor:
    """Exchanges count by their promise alone. Counting them by their outcome too would bias the forecast upwards."""
    inputs = steps.inputs
    gains = comm_gains(forecast.mean[..., SOON, None, :].detach(), inputs)[..., None, :, :] + forecast.correction
    with torch.no_grad():
        hope = gains[..., SOON, :, :] + forecast.doubt[..., SOON, :, :] + inputs.sensing / inputs.weight.clamp(min=0.1)
        idle = (1 - inputs.active[..., None, :]).expand_as(hope)
        promise = torch.softmax((hope / _GAIN_REACH - 1e4 * (1 - idle)).flatten(-2), -1).view_as(hope)
        weights = torch.lerp(promise, idle / idle.sum((-2, -1), keepdim=True), _EVEN_SHARE)
        weights *= steps.played[..., None, None] * inputs.directions.matter
        weights = weights[..., None, :, :] * forecast.doubt.sqrt()
    likelihood = _surprise(steps.gains - gains, forecast.doubt)
    return (weights * likelihood).sum() / (steps.played.numel() * gains.shape[-3])


def policy_loss(worth: Tensor, steps: LabelledSteps, advantages: Tensor) -> Tensor:
    """PPO's clipped objective."""
    now = action_distribution(worth, steps.inputs, steps.temperature).log_probability(steps.switches, steps.exchanges)
    log_ratios = (now - steps.log_probability).clamp(max=1.5)
    return (clipped_loss(log_ratios, advantages, _CLIP) * steps.played).mean()
