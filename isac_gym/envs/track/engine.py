"""The rules that the single and the vector tracking environments share: keywords, episodes and infos."""

from typing import Any

import numpy as np
from gymnasium import spaces

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.envs.engine import Engine, Observation
from isac_gym.envs.track.feeds import Drawn, Feed, Stored
from isac_gym.envs.track.limits import check_memory, sizes_of
from isac_gym.envs.track.observation import MODES, observation_sizes, observation_space
from isac_gym.envs.track.rendering import RecentSlots
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario
from isac_gym.model.trajectories import AnyMobility
from isac_gym.objectives.reading import ObjectiveLike
from isac_gym.tasks.keywords import OwnData, scenario_settings
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.sources import Moving, Traced, pass_order
from isac_gym.tasks.task import TRACKING, Task
from isac_gym.tasks.traces import Traces


class TrackEngine(Engine):
    """`count` episodes at a time. The keywords are those of `ISACRFTrackEnv`."""

    option = "trajectory"
    truncates = True
    task: Task[Moving | Traced]
    tracks: Tracks

    def __init__(
        self,
        count: int,
        /,
        k: int | None = None,
        *,
        switch_cost: float | None = None,
        suite: str | None = None,
        scenario: Scenario | dict[str, Any] | None = None,
        mobility: AnyMobility | dict[str, Any] | None = None,
        trajectories: OwnData | None = None,
        objective: ObjectiveLike = None,
        observation: str = "full",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        origin = {"suite": suite, "scenario": scenario, "mobility": mobility, "trajectories": trajectories}
        keywords = {"k": k, "switch_cost": switch_cost, "objective": objective}
        self.task = task = read_task(origin | keywords | fields, TRACKING, ("observation", "render_mode"))
        source = task.source
        self._origin = source if isinstance(source, Moving) else source.traces.with_steps()
        example = source.example()
        self._sizes = sizes = sizes_of(example)
        self._k = task.k
        self._mode = check_choice("observation", observation, MODES)
        check_memory(count, example, self._mode, self._k)
        super().__init__(count, render_mode)
        self.observation_space = observation_space(self._mode, sizes, self._k)
        self.action_space = spaces.Discrete(self._k * sizes.n_chains)
        if isinstance(source, Traced) and not isinstance(trajectories, Problem):
            trajectories = source.traces.given()
        self.settings = {
            "mobility": None,
            **scenario_settings(source),
            **task.settings(),
            "n_chains": sizes.n_chains,
            "trajectories": trajectories,
            "observation": self._mode,
        }

    def read_given(self, problem: Problem) -> Problem:
        traces = Traces.of(problem)
        sizes = sizes_of(problem)
        if observation_sizes(self._mode, sizes, self._k) != observation_sizes(self._mode, self._sizes, self._k):
            raise ValueError(
                f"the trajectory has {sizes}, but the environment's spaces are for {self._sizes}; "
                "make the environment with trajectories=..."
            )
        return traces.batch()

    def start(self, given: Problem | None) -> None:
        feed = self._next_feed() if given is None else Stored(given)
        self.tracks = Tracks(feed, self._k, self.task.costs["switch_cost"])
        self.staggered = given is None and isinstance(self._origin, Traces) and self._origin.is_ragged
        self._history = None if self.render_mode is None else RecentSlots(self.tracks)

    def _next_feed(self) -> Feed:
        keys = self.seeds.take()
        if isinstance(self._origin, Moving):
            return Drawn(self._origin.scenario, self._origin.mobility, keys)
        return Stored(self._origin, pass_order(keys, len(self._origin)))

    def ended(self) -> Array:
        return self.tracks.ended

    def _restart(self, places: Array) -> None:
        assert isinstance(self._origin, Traces)
        self.tracks.restart(places, pass_order(self.seeds.take(places), len(self._origin)))
        if self._history is not None:
            self._history.add(self.tracks)

    def advance(self, actions: Array) -> Array:
        rewards = self.tracks.step(actions)
        self.done = self.tracks.done
        if self._history is not None:
            self._history.add(self.tracks)
        return rewards

    def observe(self, single: bool = False) -> Observation:
        observation = self.tracks.observe(self._mode)
        return {key: value[0] for key, value in observation.items()} if single else observation

    def info(self) -> dict[str, Array]:
        tracks = self.tracks
        return {
            "selected": tracks.selected.copy(),
            "objective": tracks.objective.copy(),
            "comm_mi": tracks.comm_mi.copy(),
            "sense_mi": tracks.sense_mi.copy(),
            "switched": tracks.switched.copy(),
            "action_mask": tracks.masks.astype(np.int8),
        }

    def single_info(self, i: int) -> dict[str, Any]:
        tracks = self.tracks
        return {
            "selected": tracks.selected[i].copy(),
            "objective": tracks.objective.item(i),
            "comm_mi": tracks.comm_mi.item(i),
            "sense_mi": tracks.sense_mi.item(i),
            "switched": tracks.switched.item(i),
            "action_mask": tracks.masks[i].astype(np.int8),
        }

    def allowed(self) -> Array:
        return self.tracks.masks.copy()

    def playing(self) -> Problem:
        return self.tracks.problem

    def draw(self, mode: str, i: int) -> str | Array:
        return (self._history or RecentSlots(self.tracks)).draw(mode, i)
