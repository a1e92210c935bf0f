"""Training the general tracker: supervision, then PPO, keeping the network that validates best."""

import copy
from dataclasses import dataclass

import torch

from isac_gym._kernels.trackers.features import N_CHAIN_FEATURES
from isac_gym.agents.common.muon import trapezoid
from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.general_tracker.agent import FORMAT_VERSION, GeneralTracker
from isac_gym.agents.general_tracker.lessons import N_BATCHES, Lessons
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.practice import CHAINS_AT_ONCE, Learner, Practice
from isac_gym.agents.general_tracker.rollouts import WINDOW
from isac_gym.agents.tracking.judged_run import JudgedRun
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking.task import TrackingTask

_OTHER_FLOATS = 24  # kept for each chain and step, beside its features and three for each exchange


@dataclass
class _Phase:
    """Rounds `first` and later of a run's `total`. The forecaster's rates follow one schedule through both phases."""

    name: str
    practice: Practice
    lessons: Lessons
    first: int
    n_rounds: int
    total: int
    policy_rate: float | None
    optimizers: list[torch.optim.Optimizer]

    def __post_init__(self) -> None:
        self.round_steps = self.lessons.round_steps

    def run(self, number: int) -> None:
        scale = trapezoid((self.first + number + 0.5) * self.round_steps, self.total * self.round_steps)
        rate = None if self.policy_rate is None else self.policy_rate * (1 - number / self.n_rounds)
        self.practice.round(self.lessons.of_round(self.first + number), scale, rate)


class GeneralTrackerRun(JudgedRun[GeneralTrackerNetwork]):
    checkpoint_version = FORMAT_VERSION

    def __init__(
        self, task: TrackingTask, settings: TrackingSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        self.settings = settings
        self.split = Split(task, settings.n_validation)
        lessons = Lessons(self.split.training, settings.vary, settings.seed)
        _check_memory(lessons, settings)
        torch.manual_seed(settings.seed)
        self.learner = Learner(settings.width, settings.n_layers).to(device)
        if parent is not None:
            self.learner.network.load_state_dict(parent.network.state_dict())
        practice = Practice(self.learner, trained=parent is not None)
        supervised = -(-settings.imitation_steps // lessons.round_steps)
        reinforced = -(-settings.steps // lessons.round_steps)
        total = supervised + reinforced
        shared = [*practice.forecaster_updates.optimizers, practice.critic_optimizer]
        rate = settings.learning_rate
        phases = [
            _Phase("supervision", practice, lessons, 0, supervised, total, None, shared),
            _Phase("ppo", practice, lessons, supervised, reinforced, total, rate, [practice.policy_optimizer]),
        ]
        super().__init__(self.learner, phases, settings, self.split.description, lessons.coverage(), parent)

    def actor(self) -> GeneralTrackerNetwork:
        return copy.deepcopy(self.learner.network)

    def agent_of(self, network: GeneralTrackerNetwork, provenance: Json) -> GeneralTracker:
        return GeneralTracker(network, provenance)


def _check_memory(lessons: Lessons, settings: TrackingSettings) -> None:
    """A round's steps are all kept, and those of one batch twice, beside the activations of one window."""
    task = lessons.task
    chain_steps = lessons.round_steps // N_BATCHES * (N_BATCHES + 1) * task.n_chains
    kept = chain_steps * (N_CHAIN_FEATURES + _OTHER_FLOATS + 3 * task.k)
    n_nodes = WINDOW * max(CHAINS_AT_ONCE, task.n_chains)
    check_training_memory(Learner, settings.width, settings.n_layers, n_nodes, kept)
