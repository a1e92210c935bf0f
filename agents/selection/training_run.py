"""The run that trains a selector: its phases, what it is measured against, and what it records."""

import copy
import dataclasses
import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import torch

from isac_gym import baselines
from isac_gym._support.checks import check_bytes
from isac_gym.agents.common.run_folder import Checkpoint
from isac_gym.agents.common.storage import serialized
from isac_gym.agents.common.training_loop import Phase, Row, Run
from isac_gym.agents.general.imitation import Imitation as GeneralImitation
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.selection.imitation import Imitation
from isac_gym.agents.selection.networks import NETWORKS, Network
from isac_gym.agents.selection.policy import actor_of
from isac_gym.agents.selection.reinforcement import Reinforcement
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import RIVALS, MixtureTask, Task, oracle, searched, validation_mean
from isac_gym.model.problem import record_of

_COPIES = 12  # of the weights: with gradients, optimizers, the best so far, and a checkpoint as it is written
_ACTIVATIONS = 16  # floats kept for the gradient, for each chain, layer and unit of width


class SelectorRun(Run):
    scalars = "objective", "margin_over_gcs", "gap_percent"

    def __init__(
        self,
        folder: Path,
        task: Task | MixtureTask,
        settings: TrainSettings,
        parent: Agent | None,
        device: torch.device,
        command: str | None,
    ) -> None:
        self.task, self.masked, self.general = task, settings.algorithm != "ppo", settings.network == "general"
        _check_memory(task, settings)
        phases: list[Phase]
        policy: Any
        if self.general or isinstance(task, MixtureTask):
            torch.manual_seed(settings.seed)
            policy = GeneralNetwork(settings.width, settings.n_layers).to(device)
            phases = [
                GeneralImitation(
                    policy, task.training_batch, settings.imitation_steps or 0, settings.seed, parent is not None
                )
            ]
        else:
            ppo = Reinforcement(task, settings, device)
            policy, phases = ppo.model.policy, [ppo]
            if settings.imitation_steps:
                phases.insert(0, Imitation(policy, task, settings, parent is not None))
        description = task.description
        if parent is not None:
            (policy if self.general else policy.network).load_state_dict(parent.network.state_dict())
            description = description | {"start": hashlib.sha256(serialized(parent.network)).hexdigest()}
        super().__init__(folder, policy, phases, dataclasses.asdict(settings), description, device, command)
        self.record["trained_on"] = task.coverage
        if parent is not None:
            self.record["started_from"] = {name: value for name, value in parent.provenance.items() if name != "log"}
        self.checkpoint_version = 2 if self.general or parent is not None else 1

    def actor(self) -> Network:
        return copy.deepcopy(self.policy) if isinstance(self.policy, GeneralNetwork) else actor_of(self.policy)

    def reference(self) -> dict[str, float]:
        """The mean objective of the classical selectors, and of the best sets that a fixed effort finds."""
        selectors: dict[str, Any] = {name: baselines.SELECTORS[name] for name in RIVALS}
        selectors["oracle"] = searched if self.general else oracle
        return {name: validation_mean(self.task, selector) for name, selector in selectors.items()}

    def measure(self, network: Network) -> Row:
        agent, reference = Agent(network, self.masked), self.record["reference"]
        selections = [agent(*batch) for batch in self.task.validation_batches]
        objective, invalid = (
            float(np.concatenate([getattr(selection, name) for selection in selections]).mean())
            for name in ("objective", "invalid_actions")
        )
        optimum = reference["oracle"]
        return {
            "objective": objective,
            "margin_over_gcs": objective - reference["gcs"],
            "gap_percent": 100 * (optimum - objective) / (optimum or 1),
            "gcs_gap_percent": 100 * (optimum - reference["gcs"]) / (optimum or 1),
            "invalid_actions": invalid,
        }

    def agent_of(self, network: Network, provenance: dict[str, Any]) -> Agent:
        return Agent(network, self.masked, provenance)

    def _restore(self, checkpoint: Checkpoint) -> None:
        if self._same_problems_in_another_form(checkpoint.record):
            checkpoint.record["task"]["problems"] = self.task.description["problems"]
        super()._restore(checkpoint)

    def _same_problems_in_another_form(self, stored: dict[str, Any]) -> bool:
        """The first release hashed covariances where problems now hold factors, whose products differ by rounding.

        So for its checkpoints, which lack `trained_on`, the rivals' stored results must tell the problems instead.
        """
        if "trained_on" in stored or not ("problems" in stored["task"] and "problems" in self.task.description):
            return False
        return record_of(self.task.validation_batches[0][0]).factors is not None and all(
            math.isclose(validation_mean(self.task, baselines.SELECTORS[name]), stored["reference"][name], rel_tol=1e-9)
            for name in ("gcs", "forward", "random")
        )


def _check_memory(task: Task | MixtureTask, settings: TrainSettings) -> None:
    if settings.network == "mlp":
        return
    with torch.device("meta"):  # allocates nothing
        network = NETWORKS[str(settings.network)](width=settings.width, n_layers=settings.n_layers)  # type: ignore[call-arg]
    n_weights = sum(weights.numel() for weights in network.parameters())
    n_nodes = 256 * task.n_chains if settings.steps and isinstance(task, Task) else 2048
    floats = _COPIES * n_weights + _ACTIVATIONS * n_nodes * settings.width * settings.n_layers
    check_bytes(f"training {n_weights:,} weights (width={settings.width}, n_layers={settings.n_layers})", 4 * floats)
