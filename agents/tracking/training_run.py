"""Training a tracking agent: supervision, then PPO, keeping the network that validates best."""

import copy

import torch

from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json
from isac_gym.agents.common.training_loop import Phase, Row, Run
from isac_gym.agents.tracking.agent import FORMAT_VERSION, TrackingAgent
from isac_gym.agents.tracking.features import N_CHAIN_FEATURES, N_EXCHANGE_FEATURES
from isac_gym.agents.tracking.lessons import Lessons
from isac_gym.agents.tracking.network import TrackingNetwork
from isac_gym.agents.tracking.phases import PPO_BATCH, Reinforcement, Supervision
from isac_gym.agents.tracking.policy import Learner
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking import Tracker
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.model.presets import TRACKING_PRESETS

_STEPS_TO_A_GENERATION = 100_000  # ucb is tuned for longer in a longer run
_MOST_GENERATIONS = 24
_EXCHANGE_ACTIVATIONS = 100  # floats kept for the gradient, for each exchange


class TrackingRun(Run[TrackingNetwork]):
    scalars = "objective", "margin_over_ucb", "switches"
    checkpoint_version = FORMAT_VERSION

    def __init__(
        self, task: TrackingTask, settings: TrackingSettings, parent: TrackingAgent | None, device: torch.device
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

    def reference(self) -> Json:
        ucb = self._tuned_ucb()
        rivals = {"hold": Tracker("hold"), "sweep": Tracker("sweep"), "ucb": ucb}
        return {name: self.split.score(rival)[0] for name, rival in rivals.items()} | {"ucb_parameters": ucb.parameters}

    def _tuned_ucb(self) -> Tracker:
        task = self.split.training
        keywords: Json = {"k": task.k, "switch_cost": task.switch_cost, "mobility": task.mobility}
        keywords["trajectories" if task.mobility is None else "scenario"] = task.origin
        for name, preset in TRACKING_PRESETS.items():
            if vars(preset) == keywords:
                return Tracker("ucb", suite=name)
        budget = self.settings.imitation_steps + self.settings.steps
        generations = min(-(-budget // _STEPS_TO_A_GENERATION), _MOST_GENERATIONS)
        return Tracker("ucb").tuned(generations=generations, seed=0, **keywords)

    def measure(self, network: TrackingNetwork) -> Row:
        reward, switches = self.split.score(TrackingAgent(network))
        return {"objective": reward, "margin_over_ucb": reward - self.record["reference"]["ucb"], "switches": switches}

    def agent_of(self, network: TrackingNetwork, provenance: Json) -> TrackingAgent:
        return TrackingAgent(network, provenance)


def _check_memory(lessons: Lessons, settings: TrackingSettings) -> None:
    """A batch's features are held twice while they are shuffled, beside the activations of one update."""
    task = lessons.task
    chain_features = N_CHAIN_FEATURES + task.k * (N_EXCHANGE_FEATURES + 2)  # with the believed and the true gain
    chain_floats = 2 * lessons.largest * chain_features + PPO_BATCH * _EXCHANGE_ACTIVATIONS * task.k
    n_nodes = PPO_BATCH * task.n_chains
    check_training_memory(Learner, settings.width, settings.n_layers, n_nodes, chain_floats * task.n_chains)
