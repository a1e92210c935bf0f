"""Training a tracking agent: supervision, then PPO, keeping the network that validates best."""

import copy
import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import torch

from isac_gym._support.checks import check_bytes
from isac_gym.agents.common.storage import serialized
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
_COPIES = 12  # of the weights: with gradients, optimizers, the best so far, and a checkpoint as it is written


class TrackingRun(Run):
    scalars = "objective", "margin_over_ucb", "switches"
    checkpoint_version = FORMAT_VERSION

    def __init__(
        self,
        folder: Path,
        task: TrackingTask,
        settings: TrackingSettings,
        parent: Any,
        device: torch.device,
        command: str | None,
    ) -> None:
        if parent is not None:
            settings = _continuing(settings, parent)
        self.settings, self.split = settings, Split(task, settings.n_validation)
        lessons, description = Lessons(self.split.training, settings.vary, settings.seed), self.split.description
        _check_memory(lessons, settings)
        torch.manual_seed(settings.seed)
        self.learner = Learner(settings.width, settings.n_layers).to(device)
        if parent is not None:
            self.learner.network.load_state_dict(parent.network.state_dict())
            description = description | {"start": hashlib.sha256(serialized(parent.network)).hexdigest()}
        supervision = Supervision(self.learner, lessons, settings, parent is not None)
        phases: list[Phase] = [supervision, Reinforcement(self.learner, lessons, settings, supervision.n_rounds)]
        super().__init__(folder, self.learner, phases, dataclasses.asdict(settings), description, device, command)
        self.record["trained_on"] = lessons.coverage()
        if parent is not None:
            self.record["started_from"] = {name: value for name, value in parent.provenance.items() if name != "log"}

    def actor(self) -> TrackingNetwork:
        return copy.deepcopy(self.learner.network)

    def reference(self) -> dict[str, Any]:
        ucb = self._tuned_ucb()
        rivals = {"hold": Tracker("hold"), "sweep": Tracker("sweep"), "ucb": ucb}
        return {name: self.split.score(rival)[0] for name, rival in rivals.items()} | {"ucb_parameters": ucb.parameters}

    def _tuned_ucb(self) -> Tracker:
        task = self.split.training
        keywords: dict[str, Any] = {"k": task.k, "switch_cost": task.switch_cost, "mobility": task.mobility}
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

    def agent_of(self, network: TrackingNetwork, provenance: dict[str, Any]) -> TrackingAgent:
        return TrackingAgent(network, provenance)


def _continuing(settings: TrackingSettings, parent: Any) -> TrackingSettings:
    """The settings with this agent's sizes."""
    if not isinstance(parent, TrackingAgent):
        raise ValueError("training on trajectories can start only from a tracking agent, such as mobile")
    for name, size in parent.network.sizes.items():
        if getattr(settings, name) not in (size, getattr(TrackingSettings, name)):
            raise ValueError(f"the agent to start from has {name}={size}, not {getattr(settings, name)}; leave it out")
    return dataclasses.replace(settings, **parent.network.sizes)  # type: ignore[arg-type]


def _check_memory(lessons: Lessons, settings: TrackingSettings) -> None:
    """A batch's features are held twice while they are shuffled, beside the activations of one update."""
    task, width, n_layers = lessons.task, settings.width, settings.n_layers
    features = N_CHAIN_FEATURES + task.k * (N_EXCHANGE_FEATURES + 2)
    floats = 2 * lessons.largest * features + PPO_BATCH * (16 * width * n_layers + 100 * task.k)
    floats = floats * task.n_chains + _COPIES * 5 * width**2 * n_layers
    check_bytes(f"training at {task.k} of {task.n_chains} chains (width={width}, n_layers={n_layers})", 4 * floats)
