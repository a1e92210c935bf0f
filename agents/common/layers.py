"""A layer that several networks are made of."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class PickingLayer(nn.Module):
    """Each channel picks chains by a softmax, and tells every chain how it pairs with them.

    That is one step of greedy addition, for many guesses at once, and the only work on pairs is a matrix product.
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
            edges: (B, groups, m, m). Each group of channels has its own weights of the pairs.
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
