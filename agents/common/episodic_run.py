"""The training of agents that act slot by slot, as trackers and the scene agent do: supervision, then PPO."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol

import torch
from torch import nn
from torch.optim import Optimizer

from isac_gym._support.checks import check_float, check_int
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.common.storage import Json, Module, StoredAgent
from isac_gym.agents.common.training_loop import Run


@dataclass(frozen=True, kw_only=True)
class EpisodicSettings:
    """The fields that `TrackingSettings` and `SceneSettings` describe."""

    imitation_steps: int = 500_000
    steps: int = 2_000_000
    learning_rate: float = 4e-4
    vary: bool = False
    width: int = 32
    n_layers: int = 3
    n_validation: int = 200
    n_checkpoints: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        width, n_layers = check_sizes(self.width, self.n_layers)
        vars(self).update(
            imitation_steps=check_int("imitation_steps", self.imitation_steps, 0),
            steps=check_int("steps", self.steps, 0),
            learning_rate=check_float("learning_rate", self.learning_rate, 1e-12, 1),
            vary=bool(self.vary),
            width=width,
            n_layers=n_layers,
            n_validation=check_int("n_validation", self.n_validation, 1),
            n_checkpoints=check_int("n_checkpoints", self.n_checkpoints, 1),
            seed=check_int("seed", self.seed, 0, 2**32 - 1),
        )
        if not self.imitation_steps and not self.steps:
            raise ValueError("steps and imitation_steps are both 0, so there is nothing to train")


class Curriculum(Protocol):
    """The episodes that each round of training plays, which are the same whenever they are asked for."""

    round_steps: int

    def coverage(self) -> Coverage:
        """The ranges that the rounds stay within."""


class Learner(nn.Module, Generic[Module]):
    """All that training changes: the agent's network, and the modules that only training needs, such as the critic."""

    critic: Any
    older: Any  # a copy of the network that plays while this one learns

    def __init__(self, network: Module, **others: nn.Module) -> None:
        super().__init__()
        self.network = network
        for name, module in others.items():
            self.add_module(name, module)


@dataclass
class _Phase:
    name: str
    n_rounds: int
    round_steps: int
    optimizers: Sequence[Optimizer]
    run: Callable[[int], None]


class EpisodicRun(Run[Module]):
    """A kind of agent supplies its networks, its optimizers and a round of each phase.

    Attributes:
        n_supervised, n_reinforced: the rounds of the two phases.
    """

    agent_class: ClassVar[Callable[..., StoredAgent]]

    def __init__(
        self,
        task: Json,
        curriculum: Curriculum,
        settings: EpisodicSettings,
        parent: StoredAgent | None,
        device: torch.device,
    ) -> None:
        self.settings = settings
        steps = curriculum.round_steps
        self.n_supervised = -(-settings.imitation_steps // steps)
        self.n_reinforced = -(-settings.steps // steps)
        torch.manual_seed(settings.seed)
        self.learner = self.make_learner(settings.width, settings.n_layers).to(device)
        if parent is not None:
            self.learner.network.load_state_dict(parent.network.state_dict())
        of_supervision, of_ppo = self.make_optimizers(is_trained=parent is not None)
        phases = [
            _Phase("supervision", self.n_supervised, steps, of_supervision, self.supervise),
            _Phase("ppo", self.n_reinforced, steps, of_ppo, self.reinforce),
        ]
        super().__init__(self.learner, phases, settings, task, curriculum.coverage(), parent)

    @staticmethod
    @abstractmethod
    def make_learner(width: int, n_layers: int) -> Learner[Module]: ...

    @abstractmethod
    def make_optimizers(self, is_trained: bool) -> tuple[Sequence[Optimizer], Sequence[Optimizer]]:
        """Those of supervision, and those that PPO adds. `is_trained` says that the run starts from an agent."""

    @abstractmethod
    def supervise(self, number: int) -> None:
        """Play round `number` of the curriculum, and learn from the simulator's labels."""

    @abstractmethod
    def reinforce(self, number: int) -> None:
        """Play round `n_supervised + number` of the curriculum, and learn by PPO."""

    def actor(self) -> Module:
        return copy.deepcopy(self.learner.network)

    def agent_of(self, network: Module, provenance: Json) -> StoredAgent:
        return type(self).agent_class(network, provenance)
