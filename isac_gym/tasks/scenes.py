"""The source of scenes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym.model.problem import Problem
from isac_gym.model.scene.models import Scene, Traffic
from isac_gym.model.scene.walks import Walks
from isac_gym.model.scene.world import World
from isac_gym.tasks.sources import brief
from isac_gym.tasks.task import SCENES, Source


@dataclass(frozen=True)
class Staged(Source):
    """Fresh episodes of a scene, whose targets are simulated or are the user's walks."""

    scene: Scene
    walks: Walks | None = None
    kind = SCENES

    @property
    def own(self) -> Walks | None:
        return self.walks

    def example(self) -> Problem:
        empty = dataclasses.replace(self.scene, traffic=Traffic(n_targets=0))
        return World(empty, make_keys(0, Stream.USER, np.zeros(1, int))).problem()

    def keywords(self) -> dict[str, Any]:
        return {"scene": self.scene, "walks": self.walks}

    def to_json(self) -> dict[str, Any]:
        scene = {"scene": _plain(dataclasses.asdict(self.scene))}
        return scene if self.walks is None else scene | {"walks": {"most": self.walks.most}}

    def describe(self, seed: int) -> str:
        return f"{'' if self.walks is None else 'Own walks in '}{brief(self.scene)} with seed {seed}"


def _plain(value: Any) -> Any:
    """With lists for tuples, as JSON gives it back."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    return list(value) if isinstance(value, tuple) else value
