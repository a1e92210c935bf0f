"""Learning from margins. A chain's margin is the best value of a set with it, less the best value without it."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

_TEMPERATURES = 0.15, 0.6, 2.5  # by which each output head divides the margins to make its soft targets
N_HEADS = len(_TEMPERATURES)
_REGRET_WEIGHT = 5.0


def margin_loss(logits: Tensor, margins: Tensor, sides: Sequence[int]) -> Tensor:
    """The heads' cross-entropy, plus the expected regret of acting on a softmax of the logits, summed over a batch.

    Args:
        logits: (B, m, heads).
        margins: (B, m), positive where the logits should be.
        sides: 1 if the highest logit is acted on, and -1 if the lowest is.
    """
    targets = torch.sigmoid(margins[..., None] / margins.new_tensor(_TEMPERATURES))
    errors = functional.binary_cross_entropy_with_logits(logits, targets, reduction="sum") / N_HEADS
    signs = margins.new_tensor(sides)[:, None, None]
    chances = (2 * signs * logits.mean(2)).softmax(2)
    regrets = (-signs * margins).clamp(min=0).log1p()
    return errors + _REGRET_WEIGHT * (chances * regrets).sum()
