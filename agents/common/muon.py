"""The Muon optimizer (Jordan et al., 2024) in single precision.

PyTorch's own works in bfloat16, which on a CPU without instructions for it costs as much as the rest of training.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM, _DECAY = 0.95, 0.01
_RATES = 0.01, 0.003  # Muon for the hidden matrices, and Adam for the rest
_FINE_TUNING = 0.1  # of those, for a network that is already trained
_WARM_UP_STEPS = 5000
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


class MuonAndAdam:
    """Imitation's updates of a network with `layers`. The rates rise, stay, and fall to almost 0 at `total` steps."""

    def __init__(self, network: Any, total: int, trained: bool) -> None:
        self.network, self.total = network, total
        self.rates = [rate * (_FINE_TUNING if trained else 1) for rate in _RATES]
        hidden = [p for p in network.layers.parameters() if p.ndim == 2]
        rest = [p for p in network.parameters() if not any(p is q for q in hidden)]
        self.optimizers = [Muon(hidden, _RATES[0]), torch.optim.Adam(rest, _RATES[1], fused=True)]

    def update(self, steps: int) -> None:
        scale = min(steps / min(_WARM_UP_STEPS, self.total / 10), 1.0, 0.01 + (1 - steps / self.total) / 0.7)
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 2.5, foreach=True)
        for optimizer, rate in zip(self.optimizers, self.rates, strict=True):
            optimizer.param_groups[0]["lr"] = rate * scale
            optimizer.step()
            optimizer.zero_grad()
