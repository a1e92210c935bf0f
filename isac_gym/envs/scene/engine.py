"""The rules that the single and the vector scene environments share: keywords, actions, episodes and infos."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium import spaces

from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.engine import Engine, Observation
from isac_gym.envs.scene.episodes import Episodes, check_memory, sizes_of
from isac_gym.envs.scene.observation import observation_space
from isac_gym.envs.scene.rendering import draw
from isac_gym.model.problem import Problem
from isac_gym.model.scene.walks import Walks
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import SCENES, Task

_INFO = "objective", "rates", "gospa"


def action_space(n_beams: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (n_beams,), np.float32)


def read_beams(actions: ArrayLike, count: int, n_beams: int, k: int) -> Array:
    """The mask (count, N) of each action's highest positive entries, k at most. Of equal ones, the first win."""
    array = np.asarray(actions)
    if array.dtype.kind not in "biuf" or array.size != count * n_beams or array.shape[-1:] != (n_beams,):
        wanted = f"{n_beams} real numbers" if count == 1 else f"real numbers of shape ({count}, {n_beams})"
        raise ValueError(f"the action must be {wanted}, one for each chain, not {array.dtype} of shape {array.shape}")
    array = array.reshape(count, n_beams).astype(float)
    if not np.isfinite(array).all():
        b, chain = np.argwhere(~np.isfinite(array))[0]
        value = "NaN" if np.isnan(array[b, chain]) else array[b, chain]
        whose = "" if count == 1 else f" of copy {b}"
        raise ValueError(f"the action{whose} is {value} for chain {chain}; give numbers from -1 to 1")
    active = array > 0
    if active.sum(axis=1).max() > k:
        np.put_along_axis(active, np.argsort(-array, axis=1, kind="stable")[:, k:], False, axis=1)
    return active


class SceneEngine(Engine):
    """`count` episodes at a time. The keywords are those of `ISACRFSceneEnv`."""

    option = "walks"
    given_type = object
    truncates = True
    task: Task[Staged]
    episodes: Episodes

    def __init__(self, count: int, /, k: int | None = None, *, render_mode: str | None = None, **keywords: Any) -> None:
        self.task = task = read_task({"k": k, **keywords}, SCENES, ("render_mode",))
        scene = task.source.scene
        check_memory(task.source, count)
        super().__init__(count, render_mode)
        self.observation_space = observation_space(sizes_of(task.source))
        self.action_space = action_space(scene.n_beams)
        self.settings = vars(scene) | task.settings() | {"n_chains": scene.n_beams, "reward": task.reward.given}

    def read_given(self, problem: Any) -> Any:
        source = self.task.source
        walks = Walks.of(problem, source.scene)
        if walks.is_ragged:
            raise ValueError("options['walks'] must have one length; for others, make the environment with walks=...")
        if sizes_of(Staged(source.scene, walks)) != sizes_of(source):
            raise ValueError(
                f"these walks, with {walks.most} targets at once, need another number of tracks than the environment's "
                "spaces have; make it with walks=..., or set Radar(max_tracks=...)"
            )
        return walks

    def start(self, given: Any) -> None:
        source = self.task.source
        if given is None:
            self.episodes = Episodes(self.task, self.seeds.take())
        else:
            task = dataclasses.replace(self.task, source=Staged(source.scene, given))
            self.episodes = Episodes(task, self.seeds.take(), np.arange(self.count))
        self.staggered = given is None and source.walks is not None and source.walks.is_ragged

    def ended(self) -> Array:
        return self.episodes.ended

    def _restart(self, places: Array) -> None:
        self.episodes.restart(places, self.seeds.take(places))

    def step(self, actions: ArrayLike) -> Array:
        self._check_in_progress()
        return self.advance(read_beams(actions, self.count, self._n_actions, self.task.k))

    def step_one(self, action: ArrayLike) -> float:
        return self.step(action).item()

    def advance(self, actions: Array) -> Array:
        """Here the actions are masks (count, N)."""
        try:
            return self.episodes.step(actions)
        finally:  # the slot has been played even if the user's reward failed on it
            self.done = self.episodes.done

    def observe(self, single: bool = False) -> Observation:
        observation = self.episodes.observe()
        return {key: value[0] for key, value in observation.items()} if single else observation

    def info(self) -> dict[str, Array]:
        last = self.episodes.last
        return {"active": self.episodes.active.copy(), **{key: getattr(last, key).copy() for key in _INFO}}

    def single_info(self, i: int) -> dict[str, Any]:
        last = self.episodes.last
        return {
            "active": self.episodes.active[i].copy(),
            "objective": last.objective.item(i),
            "rates": last.rates[i].copy(),
            "gospa": last.gospa.item(i),
        }

    def allowed(self) -> Array:
        return np.ones((self.count, self._n_actions), bool)

    def playing(self) -> Problem:
        return self.episodes.world.problem()

    def places(self, name: str, i: int) -> Array:
        self._check_begun()
        episodes = self.episodes
        if name == "detections":
            return episodes.detections["position"][i, episodes.detections["power"][i] > 0]
        rows = (episodes.estimates if name == "estimates" else getattr(episodes.world, name))[i]
        return rows[~np.isnan(rows[:, 0])]

    def draw(self, mode: str, i: int) -> str | Array:
        return draw(self.episodes, mode, i)
