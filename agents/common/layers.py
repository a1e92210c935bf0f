"""A layer that several networks are made of."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class PickingLayer(nn.Module):
    """Attention pooling over the chains, then a message along the edges.

    Half as many hidden units as the width each take a softmax over the chains, which is a soft guess at a chain to
    keep. Every chain then receives its edge weight to each guess, as greedy addition would ask how much it overlaps
    with a kept chain. The only work on pairs is one matrix product.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.pick = nn.Linear(width, width, bias=False)
        self.own = nn.Linear(width + width // 2, width + width // 2)
        self.shared = nn.Linear(width, width + width // 2, bias=False)
        self.out = nn.Linear(width + width // 2, width)

    def forward(self, state: Tensor, edges: Tensor, average: Tensor, absent: Tensor) -> Tensor:
        """The next state (B, m, width).

        Args:
            edges: (B, groups, m, m). The hidden units form groups, and each group has its own edge weights.
            average: (B, 1, m), the weights of a mean over the chains.
            absent: added to the scores, and very negative for padding.
        """
        count, m, width = state.shape
        x = functional.layer_norm(state, (width,))
        scores, values = self.pick(x).chunk(2, -1)
        picked = torch.add(absent, scores, alpha=2).softmax(1) * (1 + values)
        by_group = picked.view(count, m, edges.shape[1], -1).transpose(1, 2)
        messages = (edges @ by_group).transpose(1, 2).reshape(count, m, -1)
        return state + self.out(functional.silu(self.own(torch.cat([x, messages], -1)) + self.shared(average @ x)))
