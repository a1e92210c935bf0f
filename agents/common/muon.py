"""The Muon optimizer (Jordan et al., 2024) in single precision.

PyTorch's own works in bfloat16, which on a CPU without instructions for it costs as much as the rest of training.
"""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

_MOMENTUM = 0.95
_DECAY = 0.01
_QUINTIC = 3.4445, -4.7750, 2.0315  # five rounds of it take singular values from (0, 1] to about 1
_MUON_RATE = 0.01
_ADAM_RATE = 0.003
_FINE_TUNING = 0.1  # of those rates, for a network that is already trained
_WARM_UP_STEPS = 5000  # or a tenth of a shorter run
_FALLING_SHARE = 0.7  # of the run, at its end
_LAST_RATE = 0.01  # of the highest
_LARGEST_GRADIENT = 2.5


class Muon(torch.optim.Optimizer):
    """Nesterov momentum on matrices, with each step replaced by a nearly orthogonal one."""

    def __init__(self, matrices: Iterable[Tensor], lr: float) -> None:
        super().__init__(matrices, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonalized(matrix.grad.lerp(momentum, _MOMENTUM))
            matrix.mul_(1 - group["lr"] * _DECAY).sub_(direction, alpha=group["lr"])


def _orthogonalized(matrix: Tensor) -> Tensor:
    """By Newton-Schulz rounds on the wide form. A tall matrix is scaled up, so that its rows keep their size."""
    a, b, c = _QUINTIC
    aspect = matrix.shape[0] / matrix.shape[1]
    x = (matrix.T if aspect > 1 else matrix) / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.T * aspect**0.5 if aspect > 1 else x


class MuonAndAdam:
    """Supervised updates: Muon for the matrices in a network's `layers`, and Adam for its other weights.

    Args:
        trained: whether the network is being fine-tuned, which lowers the rates.
    """

    def __init__(
        self,
        network: nn.Module,
        trained: bool,
        adam_rate: float = _ADAM_RATE,
        largest_gradient: float = _LARGEST_GRADIENT,
    ) -> None:
        self._network = network
        self._largest_gradient = largest_gradient
        factor = _FINE_TUNING if trained else 1
        self._rates = _MUON_RATE * factor, adam_rate * factor
        hidden = [weights for weights in network.get_submodule("layers").parameters() if weights.ndim == 2]
        rest = [weights for weights in network.parameters() if not any(weights is matrix for matrix in hidden)]
        self.optimizers = [Muon(hidden, _MUON_RATE), torch.optim.Adam(rest, adam_rate, fused=True)]

    def update(self, scale: float) -> None:
        """Take a step along the gradients, at this share of the full rates, and clear them."""
        nn.utils.clip_grad_norm_(self._network.parameters(), self._largest_gradient, foreach=True)
        for optimizer, rate in zip(self.optimizers, self._rates, strict=True):
            optimizer.param_groups[0]["lr"] = rate * scale
            optimizer.step()
            optimizer.zero_grad()


def trapezoid(steps: float, total: float) -> float:
    """A share of the full rates that rises, stays at 1, and falls to almost 0 at `total` steps."""
    rising = steps / min(_WARM_UP_STEPS, total / 10)
    falling = _LAST_RATE + (1 - steps / total) / _FALLING_SHARE
    return min(rising, 1.0, falling)
