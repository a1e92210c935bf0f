"""The parts of PPO (Schulman et al., 2017) that the trackers and the scene agent share.

These agents play whole batches of episodes of changing sizes, and add supervised losses to PPO's. Stable-Baselines3's
classes allow neither.
"""

from collections.abc import Callable
from typing import TypeVar

import torch
from torch import Tensor

Record = TypeVar("Record", bound=tuple)


def generalized_advantages(
    rewards: Tensor, values: Tensor, discount: float, trace_decay: float, last_value: Tensor | float = 0.0
) -> Tensor:
    """GAE (Schulman et al., 2016), with γ = `discount` and λ = `trace_decay`.

    Time is the first axis. `last_value` is that of the state after the last step. Rewards and values must be 0 past
    the end of an episode that is shorter than the others.
    """
    advantages = rewards - values
    advantages[:-1] += discount * values[1:]
    advantages[-1] += discount * last_value
    for step in reversed(range(len(advantages) - 1)):
        advantages[step] += discount * trace_decay * advantages[step + 1]
    return advantages


def clipped_loss(log_ratios: Tensor, advantages: Tensor, clip: float) -> Tensor:
    """Minus PPO's objective, for each action. A ratio is the action's probability now, over that when it was taken."""
    ratios = log_ratios.exp()
    return -torch.minimum(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages)


def descend(optimizer: torch.optim.Optimizer, rate: float, largest_gradient: float) -> None:
    """Take a step along the gradients, whose norm is clipped, and clear them."""
    (group,) = optimizer.param_groups
    torch.nn.utils.clip_grad_norm_(group["params"], largest_gradient, foreach=True)
    group["lr"] = rate
    optimizer.step()
    optimizer.zero_grad()


def mapped(function: Callable[..., object], *records: Record) -> Record:
    """The function of each field of these named tuples, which may be nested. It stacks and slices rollouts."""
    fields = zip(*records, strict=True)
    make: Callable[..., Record] = type(records[0])
    return make(*(mapped(function, *x) if isinstance(x[0], tuple) else function(*x) for x in fields))
