"""The task: what an environment plays, a benchmark scores and an agent is trained for."""

import functools
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from isac_gym.constraints.base import UNCONSTRAINED, Constraint
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.model.problem import Problem
from isac_gym.objectives import Objective, as_objective
from isac_gym.tasks.rewards import Reward


@dataclass(frozen=True)
class TaskKind:
    """Selection, tracking or scenes.

    Attributes:
        item, items, players: for messages: what one episode plays, its plural, and who plays them.
        keywords: the keywords that describe such a task, beside `suite`, `k`, `objective` and `constraint`.
    """

    name: str
    item: str
    items: str
    players: str
    keywords: tuple[str, ...]


SELECTION = TaskKind(
    "selection", "problem", "single problems", "selectors and ISACRFSelect-v0", ("scenario", "problems")
)
TRACKING = TaskKind(
    "tracking",
    "trajectory",
    "trajectories",
    "trackers and ISACRFTrack-v0",
    ("scenario", "mobility", "trajectories", "switch_cost"),
)
SCENES = TaskKind(
    "scheduling",
    "episode",
    "scenes",
    "schedulers and ISACRFScene-v0",
    ("scene", "walks", "reward", "sensing_price", "switch_cost", "chain_cost"),
)


class Source(ABC):
    """Where a task's problems or trajectories come from: a model that draws them, or the user's own data."""

    kind: ClassVar[TaskKind]

    @property
    def own(self) -> Any:
        """The user's data, indexed by episode, or None if episodes are drawn."""
        return None

    @abstractmethod
    def example(self) -> Problem:
        """A batch of one with the sizes and the form of all."""

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """The keywords that name this source."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What a report records of it."""

    @abstractmethod
    def describe(self, seed: int) -> str:
        """What a table's title calls it."""


AnySource = TypeVar("AnySource", bound=Source, covariant=True)


@dataclass(frozen=True, eq=False)
class Task(Generic[AnySource]):
    """Keep k chains so as to maximize the objective less the costs, on what the source gives. All of it is checked.

    Attributes:
        costs: each price that the reward pays, under its keyword, such as "switch_cost".
        suite: the suite that was named, if any. Environments and training draw fresh episodes of its kind, and only a
            benchmark plays the suite's own.
        reward: what a scene's `reward=` asked for.
        constraint: on the chosen set, for selection only.
    """

    source: AnySource
    k: int
    objective: Objective
    costs: dict[str, float] = field(default_factory=dict)
    suite: str | None = None
    reward: Reward = field(default_factory=Reward, kw_only=True)
    constraint: Constraint = field(default=UNCONSTRAINED, kw_only=True)

    @property
    def kind(self) -> TaskKind:
        return self.source.kind

    @functools.cached_property
    def rules(self) -> Rules:
        return rules_for(self.constraint, self.source.example(), self.k)

    def keywords(self) -> dict[str, Any]:
        """The keywords from which `read_task` makes this task again, but for the suite's name."""
        reward = {} if self.reward.given is None else {"reward": self.reward.given}
        constraint = {"constraint": self.constraint} if self.constraint else {}
        return reward | constraint | {**self.source.keywords(), "k": self.k, "objective": self.objective, **self.costs}

    def settings(self) -> dict[str, Any]:
        """What an environment shows of it as attributes. There, mutual information is None."""
        return self.keywords() | {"suite": self.suite, "objective": as_objective(self.objective)}
