"""How the two phases learn from one batch of episodes."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym._support.types import Array
from isac_gym.agents.common.episodic_run import Learner
from isac_gym.agents.common.muon import MuonAndAdam
from isac_gym.agents.common.ppo import clipped_loss, descend, generalized_advantages, mapped
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.tracking.features import begin_memory, network_input, update_memory
from isac_gym.agents.tracking.network import TrackingNetwork
from isac_gym.agents.tracking.policy import GAMMA, Features, is_playing, log_probabilities, prediction_loss, sample
from isac_gym.agents.tracking.practice import TrainingEpisodes
from isac_gym.envs.track.tracks import Tracks

_SUPERVISED_BATCH = 256
PPO_BATCH = 512
# Advantages here are mostly noise, and clipping then presses down on rare actions, which are the exploring ones. So
# rollouts are short, which keeps ratios near 1, and the clip only guards against a jump.
_ROLLOUT_STEPS = 16
_CLIP_RANGE = 4.0
_LAMBDA = 0.7
_VALUE_WEIGHT = 0.03
_PREDICTION_WEIGHT = 1.5
_LARGEST_GRADIENT = 20.0


class LabelledEpisodes(TrainingEpisodes):
    """With the agent's memory, and the truth that the losses and the critic need."""

    def __init__(self, tracks: Tracks) -> None:
        super().__init__(tracks)
        self._view = tracks.view()
        self._memory = begin_memory(self._view)

    def step(self, actions: Array) -> Array:
        rewards = super().step(actions)
        self._view = self.tracks.view()
        self._memory = update_memory(self._memory, self._view)
        return rewards

    def features(self) -> dict[str, Array]:
        """The network's input, and three entries that it does not read."""
        kept, gains = self.tracks.true_exchanges()
        return network_input(self._memory, self._view) | {
            "true_gains": gains,  # (B, K, N): of each exchange in the coming slot
            "shortfall": (self.baseline - kept)[:, None],  # behind the oracle, if the set is kept
            "steps_left": np.maximum(self.tracks.feed.lengths - 1 - self.tracks.slot, 0)[:, None],
        }


class _Taken(NamedTuple):
    actions: Tensor
    log_probability: Tensor
    values: Tensor
    rewards: Tensor


def supervise(network: TrackingNetwork, tracks: Tracks, descent: MuonAndAdam, scale: float) -> None:
    """The network plays, and learns to predict what every exchange would truly gain in the coming slot."""
    episodes = LabelledEpisodes(tracks)
    states = [to_tensors(episodes.features(), network)]
    with torch.no_grad():
        for _ in range(tracks.n_steps - 1):
            episodes.step(sample(log_probabilities(states[-1], network(states[-1]))).cpu().numpy())
            states.append(to_tensors(episodes.features(), network))
    joined = _joined(states)
    played = is_playing(joined).nonzero()[:, 0]
    for rows in played[torch.randperm(len(played))].split(_SUPERVISED_BATCH):
        batch = {key: value[rows] for key, value in joined.items()}
        prediction_loss(batch, network(batch)).mean().backward()
        descent.update(scale)


def reinforce(learner: Learner[TrackingNetwork], tracks: Tracks, optimizer: torch.optim.Optimizer, rate: float) -> None:
    """PPO, with one pass over each short rollout. The supervised loss goes on beside it."""
    episodes = LabelledEpisodes(tracks)
    while not tracks.done:
        states, taken, advantages = _rollout(learner, episodes, min(_ROLLOUT_STEPS, tracks.n_steps - tracks.slot))
        count = len(advantages)
        for rows in torch.randperm(count).tensor_split(max(1, round(count / PPO_BATCH))):
            batch = {key: value[rows] for key, value in states.items()}
            returns = taken.values[rows] + advantages[rows]
            ppo_loss(
                learner, batch, taken.actions[rows], taken.log_probability[rows], returns, advantages[rows]
            ).backward()
            descend(optimizer, rate * min(1, count / PPO_BATCH), _LARGEST_GRADIENT)


@torch.no_grad()
def _rollout(
    learner: Learner[TrackingNetwork], episodes: LabelledEpisodes, n_steps: int
) -> tuple[Features, _Taken, Tensor]:
    """The states, what was done in them and its advantages, with all steps of all episodes along one axis."""
    states = []
    steps = []
    for step in range(n_steps + 1):  # the last state only gives its value
        features = to_tensors(episodes.features(), learner)
        output = learner.network(features)
        logs = log_probabilities(features, output)
        values = learner.critic(features, output, logs)
        if step < n_steps:
            actions = sample(logs)
            rewards = values.new_tensor(episodes.step(actions.cpu().numpy()))
            states.append(features)
            steps.append(_Taken(actions, logs.gather(1, actions[:, None])[:, 0], values, rewards))
    taken = mapped(lambda *parts: torch.stack(parts), *steps)
    advantages = generalized_advantages(taken.rewards, taken.values, GAMMA, _LAMBDA, last_value=values)
    return _joined(states), mapped(torch.flatten, taken), advantages.flatten()


def ppo_loss(
    learner: Learner[TrackingNetwork],
    features: Features,
    actions: Tensor,
    before: Tensor,
    returns: Tensor,
    advantages: Tensor,
) -> Tensor:
    """`before` holds the actions' log-probabilities when they were taken. An episode that has ended teaches nothing."""
    output = learner.network(features)
    logs = log_probabilities(features, output)
    if len(advantages) > 1:
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    losses = (
        clipped_loss(logs.gather(1, actions[:, None])[:, 0] - before, advantages, _CLIP_RANGE)
        + _VALUE_WEIGHT * (learner.critic(features, output, logs) - returns).square()
        + _PREDICTION_WEIGHT * prediction_loss(features, output)
    )
    return (losses * is_playing(features)).mean()


def _joined(states: list[Features]) -> Features:
    return {key: torch.cat([state[key] for state in states]) for key in states[0]}
