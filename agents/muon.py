"""The Muon optimizer (Jordan et al., 2024) in single precision.

PyTorch's own works in bfloat16, which on a CPU without instructions for it costs as much as the rest of training.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM, _DECAY = 0.95, 0.01
_QUINTIC = 3.4445, -4.7750, 2.0315  # five rounds of it take singular values from (0, 1] to about 1


class Muon(torch.optim.Optimizer):
    """Nesterov momentum on matrices, with each step replaced by a nearly orthogonal one."""

    def __init__(self, matrices: Iterable[torch.Tensor], lr: float) -> None:
        super().__init__(matrices, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        (group,), (a, b, c) = self.param_groups, _QUINTIC
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            x = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
            aspect = matrix.shape[0] / matrix.shape[1]
            x = (x.T if aspect > 1 else x) / (x.norm() + 1e-7)
            for _ in range(5):
                gram = x @ x.T
                x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
            matrix.mul_(1 - group["lr"] * _DECAY).sub_(x.T * aspect**0.5 if aspect > 1 else x, alpha=group["lr"])
