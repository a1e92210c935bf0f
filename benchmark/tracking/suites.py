"""The fixed sets of trajectories. They are drawn again on loading; the data files hold each slot's optimum."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines import ExactSelection
from isac_gym.benchmark.chunks import map_chunks
from isac_gym.benchmark.common import suite_files as files
from isac_gym.benchmark.common.suite_files import DATA, Recipe
from isac_gym.benchmark.common.tables import count
from isac_gym.benchmark.tracking.course import slot_optima
from isac_gym.envs.track.feeds import Drawn, Feed
from isac_gym.model.presets import tracking_preset
from isac_gym.model.trajectories import AnyMobility, draw_moving, mobility_to_json

_RECIPES = {
    "mobile": Recipe(version=1, seed=8, n_problems=200),
    "mobile-64": Recipe(version=1, seed=9, n_problems=200),
    "roaming": Recipe(version=1, seed=18, n_problems=500),
}
TRACKING_SUITES = tuple(_RECIPES)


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
        return draw_moving(self.scenario, self.mobility, _keys(self.name, numbers))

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
        recipe = _RECIPES[self.name]
        same = files.matches(last, recipe, self._checksums[rows], objective.mean(axis=1), self._objective[rows])
        if not same.all():
            raise files.differs(f"trajectory {rows[~same][0]}", self.name, recipe)
        return ExactSelection(indices, objective, objective, np.ones(objective.shape, bool))

    def __repr__(self) -> str:
        size = f"{count(len(self.indices), 'trajectory')} of {self.mobility.slots} slots"
        chains = f"{self.k} of {self.scenario.chain_count} chains"
        return f"<TrackingSuite {self.name!r}, version {self.version}: {size}, {chains}>"


def read_suite(name: str, folder: Path | None = None) -> TrackingSuite:
    chosen = tracking_preset(name)
    recipe = _RECIPES[name]
    n = recipe.n_problems
    shapes = {"indices": (n, chosen.mobility.slots, chosen.k), "objective": (n,), "checksums": (n, 3)}
    indices, *checks = files.read_arrays(files.path_of(name, recipe, folder or DATA), shapes)
    settings = chosen.scenario, chosen.mobility, chosen.k, chosen.switch_cost
    return TrackingSuite(name, recipe.version, *settings, indices.astype(np.int16), *checks)


def build_suite(name: str, folder: Path, options: Mapping[str, Any]) -> Path:
    """Prove each slot's optimum, with these options of `map_chunks`, and write the data file."""
    chosen = tracking_preset(name)
    recipe = _RECIPES[name]
    path = files.path_of(name, recipe, folder)
    numbers = range(recipe.n_problems)
    files.check_unchanged(path, lambda: read_suite(name, folder).optimum(numbers))
    header = files.header_of(name, recipe, chosen.k, chosen.scenario) | {"mobility": mobility_to_json(chosen.mobility)}
    arrays = map_chunks(functools.partial(_solve, name), numbers, chunk_size=20, settings=header, **options)
    files.write_arrays(path, header, arrays)
    return path


def _keys(name: str, numbers: range) -> np.ndarray:
    return make_keys(_RECIPES[name].seed, Stream.SUITE, np.array(numbers))


def _feed(name: str, numbers: range) -> Feed:
    chosen = tracking_preset(name)
    return Drawn(chosen.scenario, chosen.mobility, _keys(name, numbers))


def _solve(name: str, numbers: range, start: int) -> dict[str, np.ndarray]:
    feed = _feed(name, numbers)
    best = slot_optima(feed, tracking_preset(name).k, None)
    sums = files.sums_of(feed.at(feed.length - 1), _RECIPES[name])
    return {"indices": best.indices, "objective": best.objective.mean(axis=1), "checksums": sums}
