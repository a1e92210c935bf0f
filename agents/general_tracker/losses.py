"""What supervision and PPO minimize, on a window of steps."""

import torch
from torch import Tensor
from torch.nn import functional

from isac_gym.agents.general_tracker.forecaster import NEXT, Forecast
from isac_gym.agents.general_tracker.hindsight import Steps
from isac_gym.agents.general_tracker.policy import comm_gains
from isac_gym.agents.general_tracker.sampling import odds_of

_LEAST_WEIGHT = 0.07  # of a weak chain, beside 1 for the strongest
_COMMON_SPREAD = 2.0  # bits; the scale on which an error that all chains share counts
_GAIN_REACH = 0.7  # bits below the best exchange, at which one counts 1/e as much
_GAIN_WEIGHT = 1.5
_CLIP = 0.3


def forecast_loss(forecast: Forecast, steps: Steps) -> Tensor:
    """The Gaussian likelihood of the levels, and with several user antennas the error of the exchanges' gains.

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
    likelihood = ((errors - common) / forecast.spread).square() / 2 + forecast.spread.log()
    total = (weights * likelihood).sum() + (common / _COMMON_SPREAD).square().sum() / 2
    loss = total / (steps.played.numel() * errors.shape[-2])
    if steps.seen.novelty.any():
        loss = loss + _GAIN_WEIGHT * _gain_error(forecast, steps)
    return loss


def _below_best(levels: Tensor) -> Tensor:
    return levels - levels.amax(-1, keepdim=True)


def _gain_error(forecast: Forecast, steps: Steps) -> Tensor:
    seen = steps.seen
    gains = seen.weight * comm_gains(forecast.mean[..., NEXT, None, :], forecast.turning, seen) + seen.sensing
    with torch.no_grad():
        promise = torch.maximum(gains, steps.gains) / _GAIN_REACH - 1e4 * seen.active[..., None, :]
        weights = torch.softmax(promise.flatten(-2), -1).view_as(gains) * steps.played[..., None, None]
    return (weights * functional.huber_loss(gains, steps.gains, reduction="none", delta=2)).sum() / steps.played.numel()


def policy_loss(worth: Tensor, steps: Steps, advantages: Tensor) -> Tensor:
    """PPO's clipped objective."""
    now = odds_of(worth, steps.seen, steps.temperature).log_probability(steps.switches, steps.exchanges)
    ratio = (now - steps.log_probability).clamp(max=1.5).exp()
    clipped = ratio.clamp(1 - _CLIP, 1 + _CLIP)
    return -(torch.minimum(ratio * advantages, clipped * advantages) * steps.played).mean()
