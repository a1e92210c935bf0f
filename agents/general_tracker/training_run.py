"""Training the general tracker: supervision, then PPO, keeping the network that validates best."""

import copy
import math
from dataclasses import dataclass
from functools import partial

import torch

from isac_gym._kernels.trackers.features import N_CHAIN_FEATURES
from isac_gym.agents.common.muon import trapezoid
from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.general_tracker.agent import FORMAT_VERSION, GeneralTracker
from isac_gym.agents.general_tracker.directions import N_CHAIN_CLUES, N_ESTIMATES, N_EXCHANGE_CLUES
from isac_gym.agents.general_tracker.lessons import N_BATCHES, Lessons
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.players import Players
from isac_gym.agents.general_tracker.practice import CHAINS_AT_ONCE, Learner, Practice
from isac_gym.agents.general_tracker.rollouts import WINDOW
from isac_gym.agents.tracking.judged_run import JudgedRun
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking.task import TrackingTask

_OTHER_FLOATS = 24  # kept for each chain and step, beside its features and three for each exchange
_DIRECTION_FLOATS = N_EXCHANGE_CLUES + N_ESTIMATES + 6  # more for each exchange, with several user antennas
_FULL_RATE_STEPS = 3_000_000  # in a longer run, the forecaster's rates fall with the root of its length


@dataclass
class _Phase:
    """Rounds `first` and later of a run's `total`. The forecaster's rates follow one schedule through both phases."""

    name: str
    practice: Practice
    players: Players
    round_steps: int
    first: int
    n_rounds: int
    total: int
    policy_rate: float | None
    optimizers: list[torch.optim.Optimizer]

    def run(self, number: int) -> None:
        all_steps = self.total * self.round_steps
        scale = trapezoid((self.first + number + 0.5) * self.round_steps, all_steps)
        scale *= min(1, math.sqrt(_FULL_RATE_STEPS / all_steps))
        rate = None if self.policy_rate is None else self.policy_rate * (1 - number / self.n_rounds)
        self.practice.round(self.players.rollouts(self.first + number, self.practice.network), scale, rate)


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
        self.learner.older.load_state_dict(self.learner.network.state_dict())
        practice = Practice(self.learner, trained=parent is not None)
        supervised = -(-settings.imitation_steps // lessons.round_steps)
        reinforced = -(-settings.steps // lessons.round_steps)
        total = supervised + reinforced
        shared = [*practice.forecaster_updates.optimizers, practice.critic_optimizer]
        players = Players(lessons, self.learner.older, total)
        phase = partial(_Phase, practice=practice, players=players, round_steps=lessons.round_steps, total=total)
        rate = settings.learning_rate
        of_policy: list[torch.optim.Optimizer] = [practice.policy_optimizer]
        phases = [
            phase("supervision", first=0, n_rounds=supervised, policy_rate=None, optimizers=shared),
            phase("ppo", first=supervised, n_rounds=reinforced, policy_rate=rate, optimizers=of_policy),
        ]
        super().__init__(self.learner, phases, settings, self.split.description, lessons.coverage(), parent)

    def actor(self) -> GeneralTrackerNetwork:
        return copy.deepcopy(self.learner.network)

    def agent_of(self, network: GeneralTrackerNetwork, provenance: Json) -> GeneralTracker:
        return GeneralTracker(network, provenance)


def _check_memory(lessons: Lessons, settings: TrackingSettings) -> None:
    """The steps of two rounds are kept, and those of one batch twice, beside the activations of one window."""
    task = lessons.task
    chain_steps = lessons.round_steps // N_BATCHES * (2 * N_BATCHES + 1) * task.n_chains
    floats = N_CHAIN_FEATURES + _OTHER_FLOATS + 3 * task.k
    if task.sizes.n_comm > 1:
        floats += N_CHAIN_CLUES + _DIRECTION_FLOATS * task.k
    n_nodes = WINDOW * max(CHAINS_AT_ONCE, task.n_chains)
    check_training_memory(Learner, settings.width, settings.n_layers, n_nodes, chain_steps * floats)
