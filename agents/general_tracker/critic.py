"""PPO's critic. It is told the channel's future, which no action changes, so most of the fading's noise cancels."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym.agents.common.ppo import generalized_advantages
from isac_gym.agents.general_tracker.hindsight import N_PRIVILEGED
from isac_gym.agents.general_tracker.rollouts import Rollout

_DISCOUNT = 0.94
_TRACE = 0.75  # GAE's λ
_WIDTH = 128
_VALUE_UNIT = 8.0  # bits
_BATCH = 512


class Critic(nn.Sequential):
    def __init__(self, width: int) -> None:
        hidden = nn.Linear(N_PRIVILEGED + width, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH), nn.SiLU()
        super().__init__(*hidden, nn.Linear(_WIDTH, 1))

    def values(self, privileged: Tensor) -> Tensor:
        return _VALUE_UNIT * self(privileged)[..., 0]

    @torch.no_grad()
    def advantages(self, rollout: Rollout) -> tuple[Tensor, Tensor]:
        """The generalized advantage (T, B) of each step, and the return that its value should have been."""
        values = self.values(rollout.privileged) * rollout.steps.played
        advantages = generalized_advantages(rollout.rewards, values, _DISCOUNT, _TRACE)
        return advantages, advantages + values

    def fit(self, privileged: Tensor, returns: Tensor, optimizer: torch.optim.Optimizer) -> None:
        """One pass over the steps."""
        for batch in torch.randperm(len(privileged)).split(_BATCH):
            functional.huber_loss(self.values(privileged[batch]), returns[batch], delta=_VALUE_UNIT).backward()
            optimizer.step()
            optimizer.zero_grad()
