"""What hindsight says of each step of training. Only the losses and the critic see it, and never the agent."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym._support.types import Array
from isac_gym.agents.general_tracker.features import DEPTH, N_CONTEXT_FEATURES, Inputs, level_of
from isac_gym.agents.general_tracker.forecaster import DISCOUNTS, NEXT, SOON, Forecast
from isac_gym.envs.track.exchanges import channel_exchanges
from isac_gym.model.problem import Problem, record_of

_LAGS = 1, 2, 3, 5, 8, 13  # slots ahead at which the critic is told what the present set would earn
_GAIN_LAGS = {1: 0.3, 2: 0.29, 4: 0.26, 8: 0.15}  # with these weights, four slots stand for a discount of 0.7
N_PRIVILEGED = 2 * len(_LAGS) + 4 * len(DISCOUNTS) + 5 + N_CONTEXT_FEATURES


class StepResult(NamedTuple):
    selected: Array  # before the step
    played: Array
    baseline: Array  # the oracle's objective
    rewards: Array


class LabelledSteps(NamedTuple):
    """Each has the axes (T, B) first."""

    inputs: Inputs
    forecast: Forecast
    temperature: Tensor
    switches: Tensor
    exchanges: Tensor
    log_probability: Tensor
    played: Tensor  # false past the end of a shorter trace
    levels: Tensor  # (3, N): what the forecast should have been
    gains: Tensor  # (2, K, N): and the exchanges' gains, where directions are shown


def coming_levels(slots: list[Problem], played: Array) -> Array:
    """(T, B, 3, N): the true levels from each step's slot on, averaged with each of DISCOUNTS."""
    snrs = []
    for slot in slots:
        record = record_of(slot)
        power = record.channel.real**2 + record.channel.imag**2
        snrs.append(record.snr[:, None] * power.sum(axis=2).mean(axis=1))
    levels = level_of(np.stack(snrs, dtype=np.float32))
    levels = np.maximum(levels, levels.max(axis=2, keepdims=True) - DEPTH)
    discounts = np.array(DISCOUNTS, np.float32)[:, None, None]
    means = np.empty((len(levels), len(discounts), *levels.shape[1:]), np.float32)
    mean = np.zeros_like(means[0])
    total = np.zeros_like(discounts)
    for step in reversed(range(len(levels))):
        total = 1 + discounts * total
        mean += (levels[step] - mean) / total
        means[step] = mean
        total = total * played[step, :, None]
    return np.ascontiguousarray(means.swapaxes(1, 2))


def coming_gains(slots: list[Problem], selected: Array) -> Array:
    """(T, B, 2, K, N): what each exchange from the sets (T, B, K) adds to the communication MI, next and soon."""
    n_steps, count, k = selected.shape
    records = [record_of(slot) for slot in slots]
    channels = np.stack([record.channel * np.sqrt(record.snr)[:, None, None, None] for record in records])
    means = np.zeros((n_steps, count, 2, k, channels.shape[-1]), np.float32)
    for lag, weight in _GAIN_LAGS.items():
        ahead = channels[np.minimum(np.arange(n_steps) + lag - 1, n_steps - 1)]
        gains = channel_exchanges(ahead.reshape(-1, *ahead.shape[2:]), selected.reshape(-1, k))[1]
        gains = gains.reshape(n_steps, count, k, -1)
        means[:, :, SOON] += weight * gains
        if lag == 1:
            means[:, :, NEXT] = gains
    return means


def shortfalls_of(slots: list[Problem], outcome: StepResult) -> Array:
    """(T, B, lags): by how much the set before each step would fall behind the oracle, if it were held."""
    n_steps, count = outcome.played.shape
    ahead = np.minimum(np.arange(n_steps)[:, None] + np.array(_LAGS) - 1, n_steps - 1)
    shortfalls = np.empty((n_steps, count, len(_LAGS)), np.float32)
    for step, slot in enumerate(slots):
        earlier, lags = np.nonzero(ahead == step)
        shortfalls[earlier, :, lags] = outcome.baseline[step] - slot.objective(outcome.selected[earlier])
    return shortfalls


def privileged_inputs(steps: LabelledSteps, behind: Tensor) -> Tensor:
    """What makes a state's value easy to tell: how the present set will fare, and how right the forecast is."""
    inputs = steps.inputs
    levels = steps.levels
    relative = levels - levels.amax(3, keepdim=True)
    hope = steps.forecast.mean[:, :, SOON] + steps.forecast.spread[:, :, SOON]
    active = inputs.active
    weights = [torch.softmax(3 * hope - 100 * active, 2), torch.softmax(3 * hope, 2), active / active.sum(2, True)]
    found = (torch.stack(weights, 2) @ relative.mT).flatten(2)
    best = torch.softmax(3 * levels[:, :, SOON], 2)
    overlooked = (best * (hope - hope.amax(2, keepdim=True))).sum(2, keepdim=True)
    left = steps.played.flip(0).cumsum(0).flip(0)[..., None]
    privileged = {
        "shortfalls": behind / 2,
        "small shortfalls": torch.tanh(behind),
        "true levels of the promising idle, the promising and the active chains": found / 3,
        "mean true level": relative.mean(3) / 4,
        "how far the forecast overlooks the best chain": overlooked / 3,
        "age of the best chain": (best * inputs.staleness[:, :, 0]).sum(2, keepdim=True) / 3,
        "end is near": torch.exp(left / -4),
        "end is in sight": torch.exp(left / -20),
        "communication weight": inputs.weight[:, :, 0],
        "context": inputs.context,
    }
    return torch.cat(list(privileged.values()), 2)
