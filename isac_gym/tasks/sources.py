"""The sources of selection and of tracking. Those of selection map the generator's keys to a flat batch."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._kernels.base.sampling import ORDER, draw_uniforms
from isac_gym._support.types import Array
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario, draw_keys, scenario_to_json
from isac_gym.model.trajectories import AnyMobility, check_mobility, mobility_to_json
from isac_gym.tasks.task import SELECTION, TRACKING, Source
from isac_gym.tasks.traces import Traces


@dataclass(frozen=True)
class Generated(Source):
    """Fresh problems of a scenario."""

    scenario: Scenario
    kind = SELECTION

    def __call__(self, keys: Array) -> Problem:
        return draw_keys(self.scenario, keys, keys.shape[1:])

    def example(self) -> Problem:
        """Its SNR is one that no draw takes past the limit."""
        return dataclasses.replace(self.scenario, snr_db=-1000.0).sample(1, seed=0)

    def keywords(self) -> dict[str, Any]:
        return {"scenario": self.scenario}

    def to_json(self) -> dict[str, Any]:
        return {"scenario": scenario_to_json(self.scenario)}

    def describe(self, seed: int) -> str:
        return f"{brief(self.scenario)} with seed {seed}"


@dataclass(frozen=True)
class Given(Source):
    """The user's problems on one batch axis, in passes that each visit every problem once."""

    problems: Problem
    kind = SELECTION

    def __call__(self, keys: Array) -> Problem:
        return self.problems[pass_order(keys, len(self.problems))]

    @property
    def own(self) -> Problem:
        return self.problems

    def example(self) -> Problem:
        return self.problems[:1]

    def keywords(self) -> dict[str, Any]:
        return {"problems": self.problems}

    def to_json(self) -> dict[str, Any]:
        return {"problems": _shared_settings(self.problems)}

    def describe(self, seed: int) -> str:
        return "Own problems"


@dataclass(frozen=True)
class Moving(Source):
    """Fresh trajectories of a scenario."""

    scenario: Scenario
    mobility: AnyMobility
    kind = TRACKING

    def __post_init__(self) -> None:
        check_mobility(self.scenario, self.mobility)

    def example(self) -> Problem:
        return Generated(self.scenario).example()

    def keywords(self) -> dict[str, Any]:
        return {"scenario": self.scenario, "mobility": self.mobility}

    def to_json(self) -> dict[str, Any]:
        return {"scenario": scenario_to_json(self.scenario), "mobility": mobility_to_json(self.mobility)}

    def describe(self, seed: int) -> str:
        return f"{brief(self.scenario)}, {brief(self.mobility)}, seed {seed}"


@dataclass(frozen=True)
class Traced(Source):
    """The user's trajectories. Some may have one slot, and so no step to play."""

    traces: Traces
    kind = TRACKING

    @property
    def own(self) -> Traces:
        return self.traces

    def example(self) -> Problem:
        return self.traces.slots[:1]

    def keywords(self) -> dict[str, Any]:
        return {"trajectories": self.traces}

    def to_json(self) -> dict[str, Any]:
        return {"trajectories": _shared_settings(self.traces.slots)}

    def describe(self, seed: int) -> str:
        return "Own trajectories"


def pass_order(keys: Array, count: int) -> Array:
    """The rows that these keys name among `count` of the user's, in passes that each visit every row once."""
    # A pass walks round the rows with a random start and stride, so it needs no table for each environment.
    passes = keys.copy()
    draws = np.empty((keys.shape[1], 2))
    passes[2], places = np.divmod(keys[2], count)
    draw_uniforms(passes, ORDER, draws)
    numbers = []
    for place, (first, stride) in zip(places.tolist(), (draws * count).astype(int).tolist(), strict=True):
        while math.gcd(stride, count) != 1:
            stride += 1
        numbers.append((first + place * stride) % count)
    return np.array(numbers)


def brief(value: Any) -> str:
    """A dataclass as the call that makes it, without the defaults."""
    default = type(value)()
    names = [each.name for each in dataclasses.fields(value)]
    changed = [name for name in names if getattr(value, name) != getattr(default, name)]
    parts = {name: getattr(value, name) for name in changed}
    texts = (f"{name}={brief(part) if dataclasses.is_dataclass(part) else repr(part)}" for name, part in parts.items())
    return f"{type(value).__name__}({', '.join(texts)})"


def _shared_settings(batch: Problem) -> dict[str, Any]:
    names = ["n_chains", "n_comm", "n_sense", "n_slots", "comm_weight"]
    if batch.wideband:
        names.append("n_subcarriers")
    snr_db = batch.snr_db if np.isscalar(batch.snr_db) else [float(batch.snr_db.min()), float(batch.snr_db.max())]
    return {**{name: getattr(batch, name) for name in names}, "snr_db": snr_db}
