"""The run that trains a selector: its phases, what it is measured against, and what it records."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from isac_gym import baselines
from isac_gym._support.types import Array
from isac_gym.agents.common.run_folder import Checkpoint
from isac_gym.agents.common.sizes import NODES_PER_PASS, check_training_memory
from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.agents.common.training_loop import Phase, Row, Run
from isac_gym.agents.general.imitation import Imitation as GeneralImitation
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.objective.imitation import Imitation as ObjectiveImitation
from isac_gym.agents.objective.imitation import measure_unit
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.selection import _old_releases
from isac_gym.agents.selection.agent import Agent, format_version
from isac_gym.agents.selection.coverage import spanning
from isac_gym.agents.selection.imitation import ORACLE_EFFORT, Imitation
from isac_gym.agents.selection.networks import Network
from isac_gym.agents.selection.policy import actor_of
from isac_gym.agents.selection.reinforcement import Reinforcement
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.training_set import Mixture, TrainingSet
from isac_gym.baselines.selection.interface import Selection, Selector, scored
from isac_gym.baselines.selection.optimum.oracles import solve
from isac_gym.constraints.rules import rules_for
from isac_gym.constraints.scoring import infeasible_score
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import read_objective
from isac_gym.objectives.stored import objective_to_json

_RIVALS = "gcs", "swap", "random"
_INFORMATION_RIVALS = "gcs", "forward", "swap", "dbs", "random"
_MOST_SETS = 10_000  # that the oracle scores in full
_TABU_EFFORT = 60  # exchanges, for an objective with too many sets to score them all
_GENERAL_TABU_EFFORT = 200  # the general network meets sizes at which a short `exact` is far from the optimum


class SelectorRun(Run[Network]):
    """For settings that are resolved. The log's gaps are in percent for mutual information, and else in its unit.

    In validation, a set that misses one of the constraint's thresholds scores as it does in a report.
    """

    def __init__(
        self, data: TrainingSet | Mixture, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        self.data = data
        self.is_plain = data.objective.is_information and not data.constraint
        self.masked = settings.algorithm != "ppo"
        self.gap = "gap_percent" if data.objective.is_information else "gap"
        self.scalars = "objective", "margin_over_gcs", self.gap
        coverage = data.coverage
        if isinstance(data, Mixture) or settings.network == "general":
            policy, phases = _general_training(data, settings, parent, device)
        else:
            smaller = data.smaller() if settings.vary else []
            coverage = spanning(coverage, smaller[-1].coverage) if smaller else coverage
            policy, phases = _ppo_training(data, smaller, settings, parent, device)
        super().__init__(policy, phases, settings, data.description, coverage, parent)
        oldest = 1 if parent is None else 2
        self.checkpoint_version = max(oldest, format_version(self.best, data.objective, data.constraint))

    def actor(self) -> Network:
        return copy.deepcopy(self.policy) if isinstance(self.policy, GeneralNetwork) else actor_of(self.policy)

    def reference(self) -> dict[str, float]:
        """The mean objective of the classical selectors, and of the best sets that a fixed effort finds."""
        rivals = _INFORMATION_RIVALS if self.is_plain else _RIVALS
        return {name: self._rival(name) for name in rivals} | {"oracle": self._mean(self._played(self._oracle))}

    def _bound(self, selector: Callable[..., Selection]) -> Selector:
        return functools.partial(selector, objective=self.data.objective, constraint=self.data.constraint)

    def _played(self, selector: Selector) -> list[Any]:
        return [selector(*batch) for batch in self.data.validation_batches]

    def _rival(self, name: str) -> float:
        return self._mean(self._played(self._bound(baselines.SELECTORS[name])))

    def _mean(self, selections: list[Selection]) -> float:
        values = _joined(selections, "objective")
        if not self.data.constraint.is_structural:
            lowest = _joined(self._played(self._bound(baselines.random)), "objective").min()
            values = np.where(_joined(selections, "feasible"), values, infeasible_score(self.data.objective, lowest))
        return float(values.mean())

    def _oracle(self, problems: Problem, k: int) -> Selection:
        """It knows the true channel."""
        truth = problems.replace(channel_estimate=None)
        if isinstance(self.policy, GeneralNetwork):
            return baselines.tabu(truth, k, effort=_GENERAL_TABU_EFFORT)
        if self.is_plain:
            everything = np.ones((len(truth), truth.n_chains), bool)
            return scored(truth, solve(truth, k, everything, effort=ORACLE_EFFORT).indices)
        if rules_for(self.data.constraint, truth, k).count(_MOST_SETS) <= _MOST_SETS:
            return self._bound(baselines.exhaustive)(truth, k)
        return self._bound(functools.partial(baselines.tabu, effort=_TABU_EFFORT))(truth, k)

    def measure(self, network: Network) -> Row:
        selections = self._played(self.agent_of(network, {}))
        value = self._mean(selections)
        optimum = self.record["reference"]["oracle"]
        greedy = self.record["reference"]["gcs"]
        scale = 100 / (optimum or 1) if self.gap == "gap_percent" else 1
        row = {
            "objective": value,
            "margin_over_gcs": value - greedy,
            self.gap: scale * (optimum - value),
            f"gcs_{self.gap}": scale * (optimum - greedy),
            "invalid_actions": float(_joined(selections, "invalid_actions").mean()),
        }
        if not self.data.constraint.is_structural:
            row["feasible_share"] = float(_joined(selections, "feasible").mean())
        return row

    def agent_of(self, network: Network, provenance: Json) -> Agent:
        return Agent(network, self.masked, provenance, self.data.objective, self.data.constraint)

    def adapt(self, checkpoint: Checkpoint) -> None:
        _old_releases.adopt_digest(checkpoint.record, self.data)
        if isinstance(self.best, ObjectiveNetwork) and checkpoint.record["version"] < self.checkpoint_version:
            self._leave_stages(self.best)

    def _leave_stages(self, best: ObjectiveNetwork) -> None:
        """A run that began before there were stages ends without them."""
        best.staged = self.policy.get_submodule("features_extractor.network").staged = False  # type: ignore[assignment]
        self.checkpoint_version = format_version(best, self.data.objective, self.data.constraint)
        if isinstance(self.phases[0], ObjectiveImitation):
            self.phases[0].plan()

    def check_resumable(self, checkpoint: Checkpoint) -> None:
        """A checkpoint knows a user's function only by its name, so its stored results must show an edit."""
        if self.is_plain:
            return
        stored = checkpoint.record["reference"]
        if not all(math.isclose(self._rival(name), stored[name], rel_tol=1e-9) for name in ("gcs", "random")):
            constraint = f" or the constraint {self.data.constraint.name!r}" if self.data.constraint else ""
            raise ValueError(
                f"cannot resume: the objective {self.data.objective.name!r}{constraint} no longer gives the values "
                "that this run began with; undo the change, or start again (--overwrite, without --resume)"
            )


def _joined(selections: list[Selection], field: str) -> Array:
    return np.concatenate([getattr(selection, field) for selection in selections])


def _general_training(
    data: TrainingSet | Mixture, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
) -> tuple[torch.nn.Module, list[Phase]]:
    check_training_memory(GeneralNetwork, settings.width, settings.n_layers, NODES_PER_PASS)
    torch.manual_seed(settings.seed)
    network = GeneralNetwork(settings.width, settings.n_layers).to(device)
    if parent is not None:
        network.load_state_dict(parent.network.state_dict())
    steps = settings.imitation_steps or 0
    return network, [GeneralImitation(network, data.training_batch, steps, settings.seed, trained=parent is not None)]


def _ppo_training(
    data: TrainingSet,
    smaller: list[TrainingSet],
    settings: TrainSettings,
    parent: StoredAgent | None,
    device: torch.device,
) -> tuple[torch.nn.Module, list[Phase]]:
    ppo = Reinforcement(data, settings, parent, device)
    policy = ppo.model.policy
    network = getattr(policy, "network", None)
    is_trained = parent is not None
    if isinstance(network, ObjectiveNetwork) and not _has_unit_of(parent, data):
        network.unit.fill_(measure_unit(data.task))
    if not (steps := settings.imitation_steps):
        return policy, [ppo]
    if isinstance(network, ObjectiveNetwork):
        tasks = [each.task for each in (data, *smaller)]
        return policy, [ObjectiveImitation(network, tasks, steps, settings.seed, is_trained), ppo]
    return policy, [Imitation(policy, data, settings, is_trained), ppo]


def _has_unit_of(parent: StoredAgent | None, data: TrainingSet) -> bool:
    if not isinstance(parent, Agent):
        return False
    return objective_to_json(read_objective(parent.objective)) == objective_to_json(data.objective)
