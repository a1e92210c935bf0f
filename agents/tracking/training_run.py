"""Training a tracking agent: supervision, then PPO, keeping the network that validates best."""

import copy

import torch

from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.common.training_loop import Phase
from isac_gym.agents.tracking.agent import FORMAT_VERSION, TrackingAgent
from isac_gym.agents.tracking.features import N_CHAIN_FEATURES, N_EXCHANGE_FEATURES
from isac_gym.agents.tracking.judged_run import JudgedRun
from isac_gym.agents.tracking.lessons import Lessons
from isac_gym.agents.tracking.network import TrackingNetwork
from isac_gym.agents.tracking.phases import PPO_BATCH, Reinforcement, Supervision
from isac_gym.agents.tracking.policy import Learner
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking.task import TrackingTask

_EXCHANGE_ACTIVATIONS = 100  # floats kept for the gradient, for each exchange


class TrackingRun(JudgedRun[TrackingNetwork]):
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
        supervision = Supervision(self.learner, lessons, settings, trained=parent is not None)
        phases: list[Phase] = [supervision, Reinforcement(self.learner, lessons, settings, supervision.n_rounds)]
        super().__init__(self.learner, phases, settings, self.split.description, lessons.coverage(), parent)

    def actor(self) -> TrackingNetwork:
        return copy.deepcopy(self.learner.network)

    def agent_of(self, network: TrackingNetwork, provenance: Json) -> TrackingAgent:
        return TrackingAgent(network, provenance)


def _check_memory(lessons: Lessons, settings: TrackingSettings) -> None:
    """A batch's features are held twice while they are shuffled, beside the activations of one update."""
    task = lessons.task
    chain_features = N_CHAIN_FEATURES + task.k * (N_EXCHANGE_FEATURES + 2)  # with the believed and the true gain
    chain_floats = 2 * lessons.largest * chain_features + PPO_BATCH * _EXCHANGE_ACTIVATIONS * task.k
    n_nodes = PPO_BATCH * task.n_chains
    check_training_memory(Learner, settings.width, settings.n_layers, n_nodes, chain_floats * task.n_chains)
