"""The fixed sets of trajectories. They are drawn again on loading; the data files hold each slot's optimum."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym.baselines import ExactSelection
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.benchmark.common.tables import count
from isac_gym.benchmark.tracking.course import slot_optima
from isac_gym.envs.track.feeds import Drawn, Feed
from isac_gym.model.presets import TRACKING_PRESETS
from isac_gym.model.trajectories import AnyMobility, draw_moving

TRACKING_SUITES = tuple(TRACKING_PRESETS)


@dataclass(frozen=True, eq=False, repr=False)
class TrackingSuite:
    """A test set of trajectories, on each of which `k` chains are kept, at `switch_cost` bits for a change.

    `indices` (trajectories, slots, k) holds each slot's proven optimum on the true channel.
    """

    name: str
    version: int
    scenario: Scenario
    mobility: AnyMobility
    k: int
    switch_cost: float
    indices: np.ndarray
    _objective: np.ndarray  # each trajectory's mean over its slots
    _checksums: np.ndarray  # of its last slot, which depends on all before it

    @functools.cached_property
    def trajectories(self) -> Problem:
        """All of them, verified, as a batch (trajectories, slots). They take up to a gigabyte."""
        numbers = range(len(self.indices))
        self.optimum(numbers)
        return draw_moving(self.scenario, self.mobility, files.suite_keys(self.name, numbers))

    def feed(self, numbers: range) -> Feed:
        """These trajectories, to be drawn slot by slot."""
        return _feed(self.name, numbers)

    def optimum(self, numbers: range) -> ExactSelection:
        """Each slot's best set. It refuses trajectories that are not the published ones."""
        feed = self.feed(numbers)
        rows = np.array(numbers)
        indices = self.indices[rows]
        objective = np.stack([feed.at(slot).objective(indices[:, slot]) for slot in range(feed.length)], axis=1)
        last = feed.at(feed.length - 1)
        same = files.matches(last, self.name, self._checksums[rows], objective.mean(axis=1), self._objective[rows])
        if not same.all():
            raise files.differs(f"trajectory {rows[~same][0]}", self.name)
        return ExactSelection(indices, objective, objective, np.ones(objective.shape, bool))

    def __repr__(self) -> str:
        size = f"{count(len(self.indices), 'trajectory')} of {self.mobility.slots} slots"
        chains = f"{self.k} of {self.scenario.chain_count} chains"
        return f"<TrackingSuite {self.name!r}, version {self.version}: {size}, {chains}>"


def read_suite(name: str, folder: Path | None = None) -> TrackingSuite:
    chosen = TRACKING_PRESETS[name]
    shapes = {"indices": (chosen.mobility.slots, chosen.k), "objective": (), "checksums": (3,)}
    indices, objective, checksums = files.read_arrays(name, folder, shapes)
    settings = chosen.scenario, chosen.mobility, chosen.k, chosen.switch_cost
    return TrackingSuite(name, RECIPES[name].version, *settings, indices.astype(np.int16), objective, checksums)


def build_suite(name: str, folder: Path, options: Mapping[str, Any]) -> Path:
    """Prove each slot's optimum, with these options of `map_chunks`, and write the data file."""

    def verify(numbers: range) -> None:
        read_suite(name, folder).optimum(numbers)

    return files.build(name, folder, _solve, verify, {**options, "chunk_size": 20})


def _feed(name: str, numbers: range) -> Feed:
    chosen = TRACKING_PRESETS[name]
    return Drawn(chosen.scenario, chosen.mobility, files.suite_keys(name, numbers))


def _solve(name: str, numbers: range, start: int) -> dict[str, np.ndarray]:
    feed = _feed(name, numbers)
    best = slot_optima(feed, TRACKING_PRESETS[name].k, None)
    sums = files.sums_of(feed.at(feed.length - 1), name)
    return {"indices": best.indices, "objective": best.objective.mean(axis=1), "checksums": sums}
