"""The run that trains a selector: its phases, what it is measured against, and what it records."""

import copy

import numpy as np
import torch

from isac_gym import baselines
from isac_gym.agents.common.run_folder import Checkpoint
from isac_gym.agents.common.sizes import NODES_PER_PASS, check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.common.training_loop import Phase, Row, Run
from isac_gym.agents.general.imitation import Imitation as GeneralImitation
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.selection import _old_releases
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.selection.imitation import Imitation
from isac_gym.agents.selection.networks import Network
from isac_gym.agents.selection.policy import actor_of
from isac_gym.agents.selection.reinforcement import Reinforcement
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import RIVALS, MixtureTask, Task, oracle, searched, validation_mean


class SelectorRun(Run[Network]):
    """For settings that are resolved."""

    scalars = "objective", "margin_over_gcs", "gap_percent"

    def __init__(
        self, task: Task | MixtureTask, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        self.task = task
        self.masked = settings.algorithm != "ppo"
        self.is_general = settings.network == "general"
        if self.is_general:
            policy, phases = _general_training(task, settings, parent, device)
        else:
            assert isinstance(task, Task)
            policy, phases = _ppo_training(task, settings, parent, device)
        super().__init__(policy, phases, settings, task.description, task.coverage, parent)
        self.checkpoint_version = 2 if self.is_general or parent is not None else 1

    def actor(self) -> Network:
        return copy.deepcopy(self.policy) if isinstance(self.policy, GeneralNetwork) else actor_of(self.policy)

    def reference(self) -> dict[str, float]:
        """The mean objective of the classical selectors, and of the best sets that a fixed effort finds."""
        selectors = {name: baselines.SELECTORS[name] for name in RIVALS}
        selectors["oracle"] = searched if self.is_general else oracle
        return {name: validation_mean(self.task, selector) for name, selector in selectors.items()}

    def measure(self, network: Network) -> Row:
        agent = Agent(network, self.masked)
        selections = [agent(*batch) for batch in self.task.validation_batches]
        objective = float(np.concatenate([selection.objective for selection in selections]).mean())
        optimum = self.record["reference"]["oracle"]
        greedy = self.record["reference"]["gcs"]
        return {
            "objective": objective,
            "margin_over_gcs": objective - greedy,
            "gap_percent": 100 * (optimum - objective) / (optimum or 1),
            "gcs_gap_percent": 100 * (optimum - greedy) / (optimum or 1),
            "invalid_actions": float(np.concatenate([selection.invalid_actions for selection in selections]).mean()),
        }

    def agent_of(self, network: Network, provenance: Json) -> Agent:
        return Agent(network, self.masked, provenance)

    def adapt(self, checkpoint: Checkpoint) -> None:
        _old_releases.adopt_digest(checkpoint.record, self.task)


def _general_training(
    task: Task | MixtureTask, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
) -> tuple[torch.nn.Module, list[Phase]]:
    check_training_memory(GeneralNetwork, settings.width, settings.n_layers, NODES_PER_PASS)
    torch.manual_seed(settings.seed)
    network = GeneralNetwork(settings.width, settings.n_layers).to(device)
    if parent is not None:
        network.load_state_dict(parent.network.state_dict())
    steps = settings.imitation_steps or 0
    return network, [GeneralImitation(network, task.training_batch, steps, settings.seed, trained=parent is not None)]


def _ppo_training(
    task: Task, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
) -> tuple[torch.nn.Module, list[Phase]]:
    ppo = Reinforcement(task, settings, parent, device)
    policy = ppo.model.policy
    if not settings.imitation_steps:
        return policy, [ppo]
    return policy, [Imitation(policy, task, settings, trained=parent is not None), ppo]
