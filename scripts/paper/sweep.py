"""A Monte-Carlo run over the problems of one seed."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym.baselines.selection.interface import Selector
from isac_gym.benchmark.chunks import digest, map_chunks
from isac_gym.model.scenario import scenario_to_json

Rows = list[dict[str, Any]]  # a table, as it goes into a CSV file
Measure = Callable[[Problem, int], Mapping[str, np.ndarray]]

_CHUNK_SIZE = 250


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """How many realizations to draw, which agents to add, and where to compute."""

    realizations: int
    seed: int
    agents: Mapping[str, Selector] = field(default_factory=dict)
    jobs: int = 1
    scheduler: str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[int, int], None] | None = None

    def run(self, name: str, scenario: Scenario, measure: Measure) -> dict[str, np.ndarray]:
        """Join `measure(problems, number of the first)` over the realizations. `name` is the checkpoint's subfolder."""
        seed = self.seed  # so that the work does not carry `self`, whose progress bar cannot travel to a worker

        def work(numbers: range, start: int) -> Mapping[str, np.ndarray]:
            return measure(scenario.sample(len(numbers), seed=seed, start=start), start)

        agents = {label: digest(agent) for label, agent in self.agents.items()}
        return map_chunks(
            work,
            range(self.realizations),
            chunk_size=_CHUNK_SIZE,
            settings={"sweep": name, "scenario": scenario_to_json(scenario), "seed": seed, "agents": agents},
            jobs=self.jobs,
            scheduler=self.scheduler,
            checkpoint=None if self.checkpoint is None else Path(self.checkpoint) / name,
            progress=self.progress,
        )
