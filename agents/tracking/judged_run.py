"""What the runs of all trackers share: validation on held-out trajectories, beside the classical rivals."""

from abc import abstractmethod
from typing import ClassVar

import torch

from isac_gym.agents.common.episodic_run import EpisodicRun, EpisodicSettings
from isac_gym.agents.common.sizes import check_training_memory
from isac_gym.agents.common.storage import Json, Module, StoredAgent
from isac_gym.agents.common.training_loop import Row
from isac_gym.agents.tracking.lessons import TrackingCurriculum
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines.tracking import Tracker
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.model.presets import TRACKING_PRESETS

_STEPS_TO_A_GENERATION = 100_000  # ucb is tuned for longer in a longer run
_MOST_GENERATIONS = 24


class JudgedRun(EpisodicRun[Module]):
    scalars = "objective", "margin_over_ucb", "switches"
    curriculum_class: ClassVar[type[TrackingCurriculum]]

    def __init__(
        self, task: TrackingTask, settings: EpisodicSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        self.split = Split(task, settings.n_validation)
        self.curriculum = self.curriculum_class(self.split.training, settings.vary, settings.seed)
        n_nodes, other_floats = self.memory_needs()
        check_training_memory(self.make_learner, settings.width, settings.n_layers, n_nodes, other_floats)
        super().__init__(self.split.description, self.curriculum, settings, parent, device)

    @abstractmethod
    def memory_needs(self) -> tuple[int, int]:
        """The chains that one update learns from, and the floats that are kept beside its activations."""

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

    def measure(self, network: Module) -> Row:
        reward, switches = self.split.score(self.agent_of(network, {}))
        return {"objective": reward, "margin_over_ucb": reward - self.record["reference"]["ucb"], "switches": switches}
