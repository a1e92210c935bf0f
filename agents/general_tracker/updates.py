"""A round of training: learning from the windows of a few batches of episodes, in a random order."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import torch
from torch import Tensor

from isac_gym.agents.common.muon import MuonAndAdam
from isac_gym.agents.common.ppo import descend, mapped
from isac_gym.agents.general_tracker.critic import Critic
from isac_gym.agents.general_tracker.forecaster import NEXT, HiddenState
from isac_gym.agents.general_tracker.hindsight import LabelledSteps
from isac_gym.agents.general_tracker.losses import forecast_loss, policy_loss
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.rollouts import Rollout, window_starts

CHAINS_AT_ONCE = 1024  # in one update, summed over its episodes
_MOST_EPISODES = 32
_CRITIC_RATE = 1e-3
_LARGEST_POLICY_GRADIENT = 2.0
_USUAL_CONTRAST = 5.0  # bits between the strongest chain and the mean one
_POLICY_SHARE = 0.3  # of PPO's gradient that reaches the forecaster


class _Window(NamedTuple):
    steps: LabelledSteps
    state: HiddenState
    advantages: Tensor


class Updates:
    """Both phases train the forecaster and the critic. PPO adds the policy."""

    def __init__(self, network: GeneralTrackerNetwork, critic: Critic, trained: bool) -> None:
        self.network = network
        self.critic = critic
        self.forecaster_updates = MuonAndAdam(self.network.forecaster, trained)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), _CRITIC_RATE, fused=True)
        self.policy_optimizer = torch.optim.Adam(self.network.policy.parameters(), betas=(0.9, 0.995), fused=True)

    def round(self, rollouts: Sequence[Rollout], scale: float, policy_rate: float | None) -> None:
        """`scale` is the share of the forecaster's full rates. Without a `policy_rate`, the policy stays as it is."""
        windows: list[_Window] = []
        privileged = []
        returns = []
        for rollout in rollouts:
            advantages, targets = self.critic.advantages(rollout)
            windows += _windows(rollout, advantages * _importance(rollout.steps))
            privileged.append(rollout.privileged[rollout.steps.played])
            returns.append(targets[rollout.steps.played])
        self.critic.fit(torch.cat(privileged), torch.cat(returns), self.critic_optimizer)
        for number in torch.randperm(len(windows)).tolist():
            self._loss(windows[number], policy_rate is not None).backward()
            self.forecaster_updates.update(scale)
            if policy_rate is not None:
                descend(self.policy_optimizer, policy_rate, _LARGEST_POLICY_GRADIENT)

    def _loss(self, window: _Window, with_policy: bool) -> Tensor:
        steps = window.steps
        forecaster = self.network.forecaster
        chains, episodes = forecaster.unroll(steps.inputs, window.state)
        loss = forecast_loss(forecaster.forecast(chains, steps.inputs), steps)
        if not with_policy:
            return loss
        # The policy reads the forecasts that it acted on. Newer ones would move its sharp choices past PPO's clip.
        worth = self.network.policy(_damped(chains), _damped(episodes), steps.forecast, steps.inputs)
        return loss + policy_loss(worth, steps, window.advantages)


def _importance(steps: LabelledSteps) -> Tensor:
    """Each episode's weight in PPO, (B,). Sharp peaks make rewards noisy, and would drown all flatter channels."""
    levels = steps.levels[:, :, NEXT]
    contrast = (levels.amax(2) - levels.mean(2)).mean(0)
    return _USUAL_CONTRAST / (contrast + _USUAL_CONTRAST / 2)


def _damped(features: Tensor) -> Tensor:
    """The same values, with only a share of their gradient."""
    return torch.lerp(features.detach(), features, _POLICY_SHARE)


def _windows(rollout: Rollout, advantages: Tensor) -> Iterator[_Window]:
    n_steps, count, n_chains = rollout.steps.inputs.active.shape
    n_parts = max(round(count * n_chains / CHAINS_AT_ONCE), -(-count // _MOST_EPISODES))
    width = -(-count // n_parts)
    starts = window_starts(n_steps)
    for window, (start, stop) in enumerate(pairwise([*starts, n_steps])):
        for first in range(0, count, width):
            episodes = slice(first, first + width)
            part = itemgetter((slice(start, stop), episodes))
            state = mapped(itemgetter((window, episodes)), rollout.states)
            yield _Window(mapped(part, rollout.steps), state, part(advantages))
