"""The engine of ISACRFSelect-v0: its keywords, where its problems come from, and its infos."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from isac_gym._support.checks import check_bytes, check_choice
from isac_gym._support.keys import Stream
from isac_gym._support.types import Array
from isac_gym.constraints.reading import ConstraintLike
from isac_gym.constraints.rules import Rules
from isac_gym.envs.attributes import ShowsEngine
from isac_gym.envs.engine import Engine, Observation
from isac_gym.envs.select.constrained_removals import ConstrainedRemovals, begin_episodes, penalties
from isac_gym.envs.select.observation import MODES, constants, observation_sizes, observation_space, observe
from isac_gym.envs.select.removals import Removals, bytes_each
from isac_gym.envs.select.rendering import render
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import size_in_bytes, views
from isac_gym.model.scenario import Scenario
from isac_gym.objectives._calls import LOW_VALUE_ADVICE
from isac_gym.objectives.reading import ObjectiveLike
from isac_gym.tasks.keywords import OwnData, scenario_settings
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.sources import Generated, Given
from isac_gym.tasks.task import SELECTION, Task

_LARGEST_REWARD = 1e18  # a loss squares it, and float32 ends at 3e38
# A single environment draws small problems in blocks, since one of them costs less than the calls that draw it.
_BLOCK = 16
_SMALL_BYTES = 2**17

# Bytes for each number that an episode shows. A batched Box holds two bounds and two flags, the user and the engine
# hold an observation each while the next is made, and the covariances are multiplied out in double precision.
_SPACE_BYTES = 10
_OBSERVATION_BYTES = 3 * 4 + 8
_PAIR_BYTES = 4 * 8  # an objective's pairs pass through four arrays in double precision


def _sizes_of(problem: Problem) -> tuple[int, int, int, int]:
    return problem.n_chains, problem.n_comm, problem.n_sense, problem.n_subcarriers


def _check_memory(count: int, example: Problem, mode: str, has_objective: bool, rules: Rules) -> None:
    """Refuse the total, before any part of it is allocated. The next problems are drawn while the last are held."""
    shown = sum(observation_sizes(mode, *_sizes_of(example), has_objective, rules).values())
    state = bytes_each(example, mode == "graph")
    if has_objective and mode == "graph":
        state += _PAIR_BYTES * example.n_chains**2
    each = state + 2 * size_in_bytes(record_of(example)) + shown * (_SPACE_BYTES + _OBSERVATION_BYTES)
    shared = 2 * state + shown * _SPACE_BYTES  # the kernels' scratch, and a single environment's space
    n, _, n_sense, n_subcarriers = _sizes_of(example)
    check_bytes(
        f'{count:,} "{mode}" environment(s) of {n} RF chains, {n_sense:,} sensing antenna(s) and '
        f"{n_subcarriers:,} subcarrier(s)",
        count * each + shared,
        "use fewer or smaller ones" + ("" if mode == "compact" else ', or observation="compact"'),
    )


def _verdicts(episodes: ConstrainedRemovals) -> dict[str, Array]:
    violations = episodes.violations.copy()
    return {"feasible": violations == 0, "violation": violations, "penalty": episodes.penalties.copy()}


class SelectEngine(Engine):
    """`count` episodes at a time. The options are those of `ISACRFSelectEnv`."""

    task: Task[Generated | Given]
    episodes: Removals

    def __init__(
        self,
        count: int,
        /,
        k: int | None = None,
        *,
        suite: str | None = None,
        scenario: Scenario | dict[str, Any] | None = None,
        problems: OwnData | None = None,
        objective: ObjectiveLike = None,
        constraint: ConstraintLike = None,
        observation: str = "full",
        on_invalid: str = "penalize",
        uniform_info: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        own = "observation", "on_invalid", "uniform_info", "render_mode"
        keywords = {"k": k, "suite": suite, "scenario": scenario, "problems": problems, "objective": objective}
        self.task = task = read_task(keywords | {"constraint": constraint} | fields, SELECTION, own)
        example = task.source.example()
        self.n_chains = example.n_chains
        self._sizes = _sizes_of(example)
        self.k = task.k
        if self.k == self.n_chains:
            raise ValueError(
                f"k={self.k} keeps all {self.k} RF chains, which leaves no step to take; choose a smaller k"
            )
        self.mode = check_choice("observation", observation, MODES)
        self._strict = check_choice("on_invalid", on_invalid, ("penalize", "raise")) == "raise"
        self._uniform = check_choice("uniform_info", uniform_info, (False, True))
        has_objective = not task.objective.is_information
        _check_memory(count, example, self.mode, has_objective, task.rules)
        super().__init__(count, render_mode)
        self.observation_space = observation_space(self.mode, *self._sizes, has_objective, task.rules)
        self.action_space = spaces.Discrete(self.n_chains)
        self.settings = {
            **scenario_settings(task.source),
            **task.settings(),
            "n_chains": self.n_chains,
            "problems": problems,
            "constraint": task.constraint or None,
            "observation": observation,
            "on_invalid": on_invalid,
            "uniform_info": uniform_info,
        }
        small = bytes_each(example, True) + size_in_bytes(record_of(example)) < _SMALL_BYTES
        self._draws_ahead = count == 1 and small and task.source.own is None
        self._ahead: list[tuple[Problem, Observation]] = []

    def seed(self, seeds: Sequence[int | None], stream: Stream = Stream.USER, start: int = 0) -> None:
        super().seed(seeds, stream, start)
        if seeds[0] is not None:
            self._ahead = []

    def read_given(self, problem: Problem) -> Problem:
        sizes = _sizes_of(problem)
        if sizes != self._sizes and (self.mode == "full" or problem.n_chains != self.n_chains):
            raise ValueError(
                f"the problem's (n_chains, n_comm, n_sense, n_subcarriers) are {sizes}, but the environment's spaces "
                f"are for {self._sizes}; make the environment with problems=..."
            )
        self.task.objective.check(problem)
        self.task.rules.on(problem)
        return problem.flatten()

    def start(self, given: Problem | None) -> None:
        problem, fixed = self._next() if given is None else (given, constants(self.mode, given, self.k))
        if self.begun:
            self.episodes.restart(problem)
        else:
            self.episodes = begin_episodes(problem, self.k, self.mode == "graph", self.task.objective, self.task.rules)
        self._constants = fixed
        self._invalid = [False] * self.count

    def _next(self) -> tuple[Problem, Observation]:
        keys = self.seeds.take()  # first, so that a problem past the SNR limit does not block the next reset
        number = keys.item(2, 0)
        # A run that reseeds for each episode would waste a block, so the first episodes are drawn one by one.
        if self._draws_ahead and number % _BLOCK == 0 and number > 0:
            with contextlib.suppress(ValueError):  # the problem at fault will raise when its turn comes
                self._ahead = self._draw_block(keys)
        if self._ahead:
            return self._ahead.pop()
        problem = self.task.source(keys)
        return problem, constants(self.mode, problem, self.k)

    def _draw_block(self, keys: Array) -> list[tuple[Problem, Observation]]:
        """The episodes from these keys on, last first."""
        block = self.task.source(keys + np.outer((0, 0, 1), np.arange(_BLOCK)[::-1]))
        fixed = constants(self.mode, block, self.k)
        rows = zip(views(record_of(block)), *(array[:, None] for array in fixed.values()), strict=True)
        return [(from_record(record), dict(zip(fixed, parts, strict=True))) for record, *parts in rows]

    def _check_remaining(self, actions: Array) -> None:
        valid = self.episodes.removable[np.arange(self.count), actions]
        if not valid.all():
            chain = actions[valid.argmin()]
            if self.episodes.remaining[valid.argmin(), chain]:
                raise ValueError(
                    f"no allowed set remains without chain {chain}; action_masks() shows those that can go"
                )
            raise ValueError(f"chain {chain} is already removed; action_masks() shows those left")

    def advance(self, actions: Array) -> Array:
        if self._strict:
            self._check_remaining(actions)
        rewards, removed = self.episodes.step(actions)
        self._invalid = (removed != actions).tolist()
        self.done = self.episodes.done
        if not self.task.objective.is_information:
            self.learnable(self.episodes.values(), rewards)
        return rewards

    def advance_one(self, action: int) -> float:
        if self._strict:
            self._check_remaining(np.array([action]))
        reward, removed = self.episodes.step_one(action)
        self._invalid[0] = removed != action
        self.done = self.episodes.done
        if abs(reward) > _LARGEST_REWARD:
            self.learnable(self.episodes.values(), reward)
        return reward

    def worth_of(self, endings: Array) -> Array:
        """For shaping: the objective of the sets (count, k), less the penalty where one misses a threshold."""
        task, problems = self.task, self.playing()
        values = task.objective.value_of(problems, endings)
        if not task.objective.is_information:
            self.learnable(values)
        if task.rules.conditions:
            return values - penalties(task.objective, values, task.rules.violation(problems, endings[:, None])[:, 0])
        return values

    def learnable(self, values: Array, rewards: Array | float | None = None) -> Array:
        """The objective's values, unless they, or the rewards that led to them, are too large to learn from."""
        if np.abs(values if rewards is None else rewards).max() <= _LARGEST_REWARD:
            return values
        both = np.append(values, values if rewards is None else values - rewards)
        raise ValueError(
            f"the objective {self.task.objective.name!r} returned {both[np.abs(both).argmax()]:g}; such a reward "
            f"overflows the single precision of a network, so {LOW_VALUE_ADVICE}"
        )

    def observe(self, single: bool = False) -> Observation:
        return observe(self.mode, self.episodes, self._constants, single)

    def info(self) -> dict[str, Array]:
        episodes = self.episodes
        comm, sense = episodes.state.informations.copy()
        info = {
            "objective": episodes.values(),
            "comm_mi": comm,
            "sense_mi": sense,
            "action_mask": episodes.removable.astype(np.int8),
            "invalid_action": np.array(self._invalid, bool),
        }
        if self.done:
            info["selected"] = episodes.chains()
        elif self._uniform:
            info["selected"] = np.full((self.count, self.k), -1, np.int64)
        if isinstance(episodes, ConstrainedRemovals):
            info |= _verdicts(episodes)
        return info

    def single_info(self, i: int) -> dict[str, Any]:
        state = self.episodes.state
        comm, sense = state.informations[:, i].tolist()
        info = {
            "objective": self.episodes.value(i, comm, sense),
            "comm_mi": comm,
            "sense_mi": sense,
            "action_mask": self.episodes.removable[i].astype(np.int8),
            "invalid_action": self._invalid[i],
        }
        if self.done:
            info["selected"] = state.chains[i, : self.k].copy()
        elif self._uniform:
            info["selected"] = np.full(self.k, -1, np.int64)
        if isinstance(self.episodes, ConstrainedRemovals):
            info |= {key: value.item(i) for key, value in _verdicts(self.episodes).items()}
        return info

    def allowed(self) -> Array:
        return self.episodes.removable.copy()

    def playing(self) -> Problem:
        return self.episodes.problem

    def draw(self, mode: str, i: int) -> str | Array:
        return render(mode, self.episodes, i)


def remaining_in(env: ShowsEngine) -> Array:
    """The chains left, (count, N), in any of our environments that is built on this engine."""
    engine: Any = getattr(env._engine, "inner", env._engine)
    engine.masks()  # refuses before the first reset
    return engine.episodes.remaining.copy()
