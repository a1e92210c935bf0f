"""The two phases of training. A round plays whole episodes, so only the weights and optimizers carry over."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from isac_gym.agents.common.muon import MuonAndAdam
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.tracking.lessons import Lessons
from isac_gym.agents.tracking.policy import (
    GAMMA,
    Learner,
    TrackingPolicy,
    is_playing,
    log_probabilities,
    prediction_loss,
    sample,
)
from isac_gym.agents.tracking.practice import Practice
from isac_gym.agents.tracking.settings import TrackingSettings

_SUPERVISED_ADAM_RATE = 0.004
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


class Supervision:
    """The network plays, and learns to predict what every exchange would truly gain in the coming slot."""

    name = "supervision"

    def __init__(self, learner: Learner, lessons: Lessons, settings: TrackingSettings, trained: bool) -> None:
        self.network = learner.network
        self.lessons = lessons
        self.descent = MuonAndAdam(self.network, trained, _SUPERVISED_ADAM_RATE, largest_gradient=1.0)
        self.optimizers = self.descent.optimizers
        self.round_steps = lessons.round_steps
        self.n_rounds = -(-settings.imitation_steps // self.round_steps)

    def run(self, number: int) -> None:
        for i, lesson in enumerate(self.lessons.of_round(number)):
            states = self._play(Practice(lesson))
            left = 1 - (number + i / self.lessons.per_round) / self.n_rounds
            for rows in torch.randperm(len(states["chains"])).split(_SUPERVISED_BATCH):
                batch = {key: value[rows] for key, value in states.items()}
                prediction_loss(batch, self.network(batch)).mean().backward()
                self.descent.update(left)

    @torch.no_grad()
    def _play(self, practice: Practice) -> dict[str, torch.Tensor]:
        states = [to_tensors(practice.reset(), self.network)]
        for _ in range(practice.n_steps - 1):
            actions = sample(log_probabilities(states[-1], self.network(states[-1])))
            states.append(to_tensors(practice.step(actions.cpu().numpy())[0], self.network))  # type: ignore[arg-type]
        joined = {key: torch.cat([state[key] for state in states]) for key in states[0]}
        counts = is_playing(joined)
        return joined if counts.all() else {key: values[counts] for key, values in joined.items()}


class Reinforcement:
    """Stable-Baselines3's PPO, with one pass over each rollout."""

    name = "ppo"

    def __init__(self, learner: Learner, lessons: Lessons, settings: TrackingSettings, first_round: int) -> None:
        self.learner = learner
        self.lessons = lessons
        self.first_round = first_round
        self.rate = settings.learning_rate
        self.optimizers = [torch.optim.Adam(learner.parameters(), self.rate, fused=True)]
        self.round_steps = lessons.round_steps
        self.n_rounds = -(-settings.steps // self.round_steps)

    def run(self, number: int) -> None:
        for i, lesson in enumerate(self.lessons.of_round(self.first_round + number)):
            practice = Practice(lesson)
            done = (number + i / self.lessons.per_round) / self.n_rounds
            for first in range(0, practice.n_steps, _ROLLOUT_STEPS):
                self._learn(practice, min(_ROLLOUT_STEPS, practice.n_steps - first), self.rate * (1 - done))

    def _learn(self, practice: Practice, n_steps: int, rate: float) -> None:
        """A PPO object is for one size of rollout. It holds no state of its own, and is cheap to make."""
        steps = practice.num_envs * n_steps
        model = PPO(
            TrackingPolicy,  # type: ignore[arg-type]
            practice,
            learning_rate=rate * min(1, steps / PPO_BATCH),
            n_steps=n_steps,
            batch_size=_batch_size(steps),
            n_epochs=1,
            gamma=GAMMA,
            gae_lambda=_LAMBDA,
            clip_range=_CLIP_RANGE,
            normalize_advantage=steps > 1,
            ent_coef=_PREDICTION_WEIGHT,
            vf_coef=_VALUE_WEIGHT,
            max_grad_norm=_LARGEST_GRADIENT,
            policy_kwargs={"learner": self.learner, "optimizer": self.optimizers[0]},
            device=next(self.learner.parameters()).device,
        )
        model.set_logger(Logger(None, []))
        model.learn(steps, log_interval=None)  # type: ignore[arg-type]


def _batch_size(steps: int) -> int:
    """The divisor of `steps` nearest to the size wanted, since PPO warns of a last batch that is shorter."""
    divisors = [size for size in range(2, steps + 1) if steps % size == 0] or [1]
    return min(divisors, key=lambda size: max(size / PPO_BATCH, PPO_BATCH / size))
