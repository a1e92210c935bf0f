"""Training a scene agent: supervised forecasts, then PPO, keeping the network that validates best."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Adam, Optimizer

from isac_gym.agents.common.episodic_run import EpisodicRun, EpisodicSettings, Learner
from isac_gym.agents.common.muon import MuonAndAdam, trapezoid
from isac_gym.agents.common.ppo import clipped_loss, descend, generalized_advantages, mapped
from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.common.training_loop import Row
from isac_gym.agents.scene.agent import FORMAT_VERSION, SceneAgent
from isac_gym.agents.scene.curriculum import N_BATCHES, N_COPIES, SceneCurriculum
from isac_gym.agents.scene.exploration import log_probability
from isac_gym.agents.scene.features import LEAST_UNFOUND, N_BEAM_FEATURES, N_TRACK_FEATURES
from isac_gym.agents.scene.network import Forecast, SceneNetwork
from isac_gym.agents.scene.rollouts import N_CRITIC_INPUTS, Labels, Rollout, play
from isac_gym.baselines import Scheduler
from isac_gym.envs.scene.episodes import Episodes, check_memory
from isac_gym.envs.scene.play import actions_of
from isac_gym.model.scene.filter import count_tracks
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

_SUPERVISED_BATCH = 256
_PPO_BATCH = 1024
_UNFOUND_WEIGHT = 10.0
_DEGREES = 5.0  # of freedom of the t distribution of a user's direction, which is now and then far off
_DISCOUNT = 0.95
_LAMBDA = 0.7
_CLIP = 0.5
_CRITIC_WIDTH = 48
_CRITIC_RATE = 3e-3
_VALUE_UNIT = 4.0  # bits
_FORECAST_SCALE_IN_PPO = 0.2  # of the forecaster's rates


@dataclass(frozen=True, kw_only=True)
class SceneSettings(EpisodicSettings):
    """The recipe for a scene agent: supervision, then PPO.

    Attributes:
        imitation_steps: slots in which the network learns to forecast unfound targets and users' directions.
        steps: environment steps of PPO; 0 for none.
        learning_rate: PPO's, which falls linearly to zero.
        vary: also train at other sizes, prices and kinds of traffic.
        width, n_layers: of the forecaster.
        n_validation: episodes by which the best network is chosen, and progress is logged.
        n_checkpoints: validations and checkpoints in each of the two phases.
        seed: sets the episodes, the initial weights and the sampling.
    """

    imitation_steps: int = 400_000
    steps: int = 1_000_000
    learning_rate: float = 2e-3
    width: int = 24
    n_layers: int = 1
    n_checkpoints: int = 4


class SceneRun(EpisodicRun[SceneNetwork]):
    scalars = "objective", "margin_over_myopic"
    checkpoint_version = FORMAT_VERSION
    agent_class = SceneAgent

    def __init__(
        self, task: Task[Staged], settings: SceneSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        self.curriculum = SceneCurriculum(task, settings.vary, settings.seed)
        self._check_memory(settings)
        self._validation = self.curriculum.validation(settings.n_validation)
        self._tensor = partial(torch.as_tensor, device=device)
        super().__init__(self.curriculum.description, self.curriculum, settings, parent, device)

    def _check_memory(self, settings: SceneSettings) -> None:
        """A round's steps are held twice while they are stacked. About a third of the filter's rows are in use."""
        source = self.curriculum.task.source
        check_memory(source, N_BATCHES * self.curriculum.count)
        n_beams = source.scene.n_beams
        n_rows = source.scene.n_users + count_tracks(source.scene, source.walks) // 3
        floats = 2 * self.curriculum.round_steps * (n_beams * N_BEAM_FEATURES + n_rows * (N_TRACK_FEATURES + n_beams))
        check_training_memory(self.make_learner, settings.width, settings.n_layers, _SUPERVISED_BATCH * n_beams, floats)

    @staticmethod
    def make_learner(width: int, n_layers: int) -> Learner[SceneNetwork]:
        critic = nn.Sequential(nn.Linear(N_CRITIC_INPUTS, _CRITIC_WIDTH), nn.SiLU(), nn.Linear(_CRITIC_WIDTH, 1))
        return Learner(SceneNetwork(width, n_layers), critic=critic)

    def make_optimizers(self, is_trained: bool) -> tuple[Sequence[Optimizer], Sequence[Optimizer]]:
        self._descent = MuonAndAdam(self.learner.network.forecaster, is_trained)
        self._policy_optimizer = Adam(self.learner.network.policy.parameters(), betas=(0.9, 0.995), fused=True)
        self._critic_optimizer = Adam(self.learner.critic.parameters(), fused=True)
        return self._descent.optimizers, [self._policy_optimizer, self._critic_optimizer]

    def supervise(self, number: int) -> None:
        steps = self.curriculum.round_steps
        scale = trapezoid((number + 0.5) * steps, self.n_supervised * steps)
        batches = self.curriculum.of_round(number, copies=1)
        rollouts = [play(self.learner.network, episodes, explores=False) for episodes in batches]
        _shuffled([update for rollout in rollouts for update in self._forecast_updates(rollout, 1, scale)])

    def reinforce(self, number: int) -> None:
        left = 1 - number / self.n_reinforced
        updates: list[Callable[[], None]] = []
        for episodes in self.curriculum.of_round(self.n_supervised + number, N_COPIES):
            rollout = play(self.learner.network, episodes, explores=True)
            updates += self._forecast_updates(rollout, N_COPIES, _FORECAST_SCALE_IN_PPO * left)
            updates += self._policy_updates(rollout, self.settings.learning_rate * left)
        _shuffled(updates)

    def _minibatches(self, played: Any, size: int, *records: Any) -> Iterator[list[Any]]:
        """The played steps of these records of arrays (T, B, ...), in random parts, as tensors."""
        steps, rows = played.nonzero()
        for part in np.array_split(torch.randperm(len(steps)).numpy(), -(-len(steps) // size)):
            take = itemgetter((steps[part], rows[part]))
            yield [mapped(self._tensor, mapped(take, record)) for record in records]

    def _forecast_updates(self, rollout: Rollout, copies: int, scale: float) -> list[Callable[[], None]]:
        """Copies of an episode have nearly the same labels, so only the first is used."""

        def update(inputs: Any, labels: Labels) -> None:
            forecast_loss(self.learner.network.forecaster(inputs, rollout.codebook), labels).backward()
            self._descent.update(scale)

        used = rollout.played & (np.arange(rollout.played.shape[1]) % copies == 0)
        return [
            partial(update, *part)
            for part in self._minibatches(used, _SUPERVISED_BATCH, rollout.inputs, rollout.labels)
        ]

    def _policy_updates(self, rollout: Rollout, rate: float) -> list[Callable[[], None]]:
        def update(inputs: Any, forecast: Forecast, draws: Any, step: _Advantages) -> None:
            log_ratios = log_probability(draws, self.learner.network.policy(inputs, forecast)) - draws.log_probability
            clipped_loss(log_ratios.clamp(max=2), step.advantages, _CLIP).mean().backward()
            descend(self._policy_optimizer, rate, largest_gradient=1.0)

        records = rollout.inputs, rollout.forecast, rollout.draws, _Advantages(self._advantages(rollout).cpu().numpy())
        return [partial(update, *part) for part in self._minibatches(rollout.played, _PPO_BATCH, *records)]

    def _advantages(self, rollout: Rollout) -> Tensor:
        """(T, B), of unit size. It also trains the critic.

        Copies of an episode meet the same users, targets and fading. So their mean is taken off each reward and value,
        which leaves what the actions changed.
        """
        inputs, played = self._tensor(rollout.critic_inputs), self._tensor(rollout.played)

        def values_at(steps: Tensor | slice) -> Tensor:
            return _centred(_VALUE_UNIT * self.learner.critic(inputs[steps])[..., 0]) * played[steps]

        with torch.no_grad():
            values = values_at(slice(None))
            advantages = generalized_advantages(_centred(self._tensor(rollout.rewards)), values, _DISCOUNT, _LAMBDA)
            returns = values + advantages
        for steps in torch.randperm(len(inputs)).split(max(1, _PPO_BATCH // inputs.shape[1])):
            (values_at(steps) - returns[steps]).square().mean().backward()
            descend(self._critic_optimizer, _CRITIC_RATE, largest_gradient=10.0)
        return advantages / (advantages[played].square().mean().sqrt() + 1e-8)

    def reference(self) -> Json:
        return {"myopic": self._score(Scheduler("myopic"))}

    def measure(self, network: SceneNetwork) -> Row:
        reward = self._score(SceneAgent(network))
        return {"objective": reward, "margin_over_myopic": reward - self.record["reference"]["myopic"]}

    def _score(self, scheduler: object) -> float:
        """The mean reward a slot in validation."""
        total = steps = 0.0
        for task, keys in self._validation:
            episodes = Episodes(task, keys)
            total += sum(rewards.sum() for rewards in actions_of(scheduler, episodes))
            steps += (episodes.lengths - 1).sum()
        return float(total / steps)


class _Advantages(NamedTuple):
    advantages: Any


def forecast_loss(forecast: Forecast, labels: Labels) -> Tensor:
    """Negative log-likelihoods: Poisson for the unfound targets, and Student's t for the users' directions."""
    log_means = forecast.unfound + (labels.expected + LEAST_UNFOUND).log()
    unfound = log_means.exp() - labels.unfound * log_means
    errors = (labels.offset - forecast.offset) / forecast.spread.exp()
    directions = forecast.spread + (_DEGREES + 1) / 2 * (errors.square() / _DEGREES).log1p()
    return _UNFOUND_WEIGHT * unfound.mean() + directions.mean()


def _centred(values: Tensor) -> Tensor:
    """(T, B), less the mean over the copies of each episode."""
    copies = values.unflatten(1, (-1, N_COPIES))
    return (copies - copies.mean(2, keepdim=True)).flatten(1)


def _shuffled(updates: list[Callable[[], None]]) -> None:
    """Make the updates in a random order, so that no batch has the last word."""
    for number in torch.randperm(len(updates)).tolist():
        updates[number]()
