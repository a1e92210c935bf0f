"""Learning from margins: how much better the best set is with one choice for a chain than with the other."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

_TEMPERATURES = 0.15, 0.6, 2.5  # of the heads, in units of the usual margin of a close call
_REGRET_WEIGHT = 5.0


def margin_loss(logits: Tensor, margins: Tensor, sides: Sequence[int]) -> Tensor:
    """Each head's error on each chain, and the regret to expect from acting on the surest, summed over a batch.

    Args:
        logits: (B, m, heads).
        margins: (B, m), positive where the logits should be.
        sides: 1 if the highest logit is acted on, and -1 if the lowest is.
    """
    targets = torch.sigmoid(margins[..., None] / margins.new_tensor(_TEMPERATURES))
    errors = functional.binary_cross_entropy_with_logits(logits, targets, reduction="sum") / len(_TEMPERATURES)
    signs = margins.new_tensor(sides)[:, None, None]
    chances = (2 * signs * logits.mean(2)).softmax(2)
    regrets = (-signs * margins).clamp(min=0).log1p()
    return errors + _REGRET_WEIGHT * (chances * regrets).sum()
