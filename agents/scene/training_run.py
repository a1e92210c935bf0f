"""Training a scene agent: supervised forecasts, then PPO, keeping the network that validates best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Adam, Optimizer

from isac_gym._kernels.scene_agent.features import LEAST_UNFOUND
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values
from isac_gym.agents.common.episodic_run import EpisodicRun, EpisodicSettings, Learner
from isac_gym.agents.common.muon import MuonAndAdam, trapezoid
from isac_gym.agents.common.ppo import clipped_loss, descend, generalized_advantages, mapped
from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.common.training_loop import Row
from isac_gym.agents.scene.agent import FORMAT_VERSION, SceneAgent
from isac_gym.agents.scene.curriculum import N_BATCHES, N_COPIES, SceneCurriculum
from isac_gym.agents.scene.exploration import TEMPERATURE, Draw, log_probability
from isac_gym.agents.scene.features import N_BEAM_FEATURES, N_TRACK_FEATURES, Inputs
from isac_gym.agents.scene.network import SceneNetwork
from isac_gym.agents.scene.rollouts import N_CRITIC_INPUTS, Labels, Rollout, play
from isac_gym.baselines import Scheduler
from isac_gym.envs.scene.episodes import Episodes, check_memory
from isac_gym.envs.scene.play import actions_of
from isac_gym.model.scene.filter import count_tracks
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

Sample = TypeVar("Sample", bound=tuple)
Update = Callable[[], None]

_SUPERVISED_BATCH = 256
_PPO_BATCH = 1024
_DISCOUNT = 0.985
_LAMBDA = 0.85
_CLIP = 0.5
_CRITIC_WIDTH = 48
_CRITIC_RATE = 3e-3
_VALUE_UNIT = 4.0  # bits
_FORECAST_SCALE_IN_PPO = 0.2  # of the forecaster's rates


@dataclass(frozen=True, kw_only=True)
class SceneSettings(EpisodicSettings):
    """The recipe for a scene agent: supervision, then PPO.

    Attributes:
        imitation_steps: slots in which the network learns to forecast the unfound targets.
        steps: environment steps of PPO; 0 for none.
        learning_rate: PPO's, which falls linearly to zero.
        vary: also train at other sizes, prices and kinds of traffic.
        width, n_layers: of the forecaster.
        n_validation: episodes by which the best network is chosen, and progress is logged.
        n_checkpoints: validations and checkpoints in each of the two phases.
        seed: sets the episodes, the initial weights and the sampling.
    """

    imitation_steps: int = 700_000
    steps: int = 400_000
    learning_rate: float = 7e-4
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
        updates: list[Update] = []
        for episodes in self.curriculum.of_round(self.n_supervised + number, N_COPIES):
            rollout = play(self.learner.network, episodes, explores=True)
            updates += self._forecast_updates(rollout, N_COPIES, _FORECAST_SCALE_IN_PPO * left)
            updates += self._policy_updates(rollout, self.settings.learning_rate * left)
        _shuffled(updates)

    def _updates(self, update: Callable[[Sample], None], samples: Sample, used: Array, size: int) -> list[Update]:
        """One for each random minibatch of the steps that are `used`, (T, B)."""

        def on_part(part: Array) -> None:
            take = itemgetter((slots[part], rows[part]))
            update(mapped(lambda values: self._tensor(take(values)), samples))

        slots, rows = used.nonzero()
        parts = np.array_split(torch.randperm(len(slots)).numpy(), -(-len(slots) // size))
        return [partial(on_part, part) for part in parts]

    def _forecast_updates(self, rollout: Rollout, copies: int, scale: float) -> list[Update]:
        """Copies of an episode have nearly the same labels, so only the first is used."""

        def update(batch: _ForecastSample) -> None:
            forecast_loss(self.learner.network.forecaster(batch.inputs, rollout.geometry), batch.labels).backward()
            self._descent.update(scale)

        steps = rollout.steps
        used = steps.played & (np.arange(steps.played.shape[1]) % copies == 0)
        return self._updates(update, _ForecastSample(steps.inputs, steps.labels), used, _SUPERVISED_BATCH)

    def _policy_updates(self, rollout: Rollout, rate: float) -> list[Update]:
        def update(batch: _PolicySample) -> None:
            adjustment = self.learner.network.policy(batch.inputs, batch.forecast)
            log_ratios = log_probability(batch.draws, adjustment) - batch.draws.log_probability
            clipped_loss(log_ratios.clamp(max=2), batch.advantages, _CLIP).mean().backward()
            descend(self._policy_optimizer, rate, largest_gradient=1.0)

        steps = rollout.steps
        assert rollout.draws is not None
        # An entropy bonus at the softmax's own temperature makes the best logits the true values, in bits. Without it,
        # PPO distorts them to suppress its own noise, and the agent, which has none, then searches too little.
        surprise = -rollout.draws.log_probability - rollout.draws.entropy
        advantages = self._advantages(rollout).cpu().numpy() + TEMPERATURE * surprise
        advantages /= advantages[steps.played].std() + 1e-8
        samples = _PolicySample(steps.inputs, steps.forecast, rollout.draws, advantages)
        return self._updates(update, samples, steps.played, _PPO_BATCH)

    def _advantages(self, rollout: Rollout) -> Tensor:
        """(T, B), in bits. It also trains the critic.

        Copies of an episode meet the same users, targets and fading. So their mean is taken off each reward and value,
        which leaves what the actions changed.
        """
        inputs, played = self._tensor(rollout.critic_inputs), self._tensor(rollout.steps.played)

        def values_at(steps: Tensor | slice) -> Tensor:
            return _centred(_VALUE_UNIT * self.learner.critic(inputs[steps])[..., 0]) * played[steps]

        with torch.no_grad():
            values = values_at(slice(None))
            advantages = generalized_advantages(
                _centred(self._tensor(rollout.steps.rewards)), values, _DISCOUNT, _LAMBDA
            )
            returns = values + advantages
        for steps in torch.randperm(len(inputs)).split(max(1, _PPO_BATCH // inputs.shape[1])):
            (values_at(steps) - returns[steps]).square().mean().backward()
            descend(self._critic_optimizer, _CRITIC_RATE, largest_gradient=10.0)
        return advantages * N_COPIES / (N_COPIES - 1)  # as if each copy were left out of its own mean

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


class _PolicySample(NamedTuple):
    inputs: Inputs
    forecast: Values
    draws: Draw
    advantages: Values


class _ForecastSample(NamedTuple):
    inputs: Inputs
    labels: Labels


def forecast_loss(forecast: Tensor, labels: Labels) -> Tensor:
    """The Poisson negative log-likelihood of the targets that all beams would find, but for a constant."""
    log_means = forecast + (labels.expected + LEAST_UNFOUND).log()
    return (log_means.exp() - labels.unfound * log_means).sum(1).mean()


def _centred(values: Tensor) -> Tensor:
    """(T, B), less the mean over the copies of each episode."""
    copies = values.unflatten(1, (-1, N_COPIES))
    return (copies - copies.mean(2, keepdim=True)).flatten(1)


def _shuffled(updates: list[Update]) -> None:
    """Make the updates in a random order, so that no batch has the last word."""
    for number in torch.randperm(len(updates)).tolist():
        updates[number]()
