"""What constraints cost. `python -m isac_gym.scripts.speed.constraints` prints these rows alone."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from isac_gym import Scenario, baselines
from isac_gym._support.threads import using_threads
from isac_gym.objectives.reading import read_objective
from isac_gym.scripts.speed.timing import Timing, race, require_same

_HYBRID = Scenario(domain="antenna", n_tx=64)
_FLUID = Scenario(domain="antenna", n_tx=64, spacing=4 / 63, channel_model="users", n_comm=3, n_sense=0)
_USERS = Scenario(domain="antenna", n_tx=32, channel_model="users", n_comm=3, n_targets=2)
_TASKS: list[tuple[Scenario, dict[str, Any], str]] = [
    (_HYBRID, {"k": 8, "objective": "mi"}, "sub-arrays:8"),
    (_HYBRID, {"k": 8, "objective": "mi"}, "apart:2"),
    (_FLUID, {"k": 4, "objective": "sum-rate:rzf"}, "apart:0.5"),
]


def _against_none(work: str, unit: str, count: int, rounds: int, run: Callable[..., Any], text: str) -> Timing:
    (ours, theirs), _ = race(rounds, partial(run, constraint=text), partial(run, constraint=None))
    return Timing(f"{work} under {text}, against no constraint", unit, ours / count, theirs / count)


def proofs(rounds: int, n_antennas: int, k: int, count: int) -> Timing:
    run = partial(baselines.exact, Scenario(domain="antenna", n_tx=n_antennas).sample(count, seed=1), k)
    return _against_none(f"exact, {k} of {n_antennas} antennas,", "problem", count, rounds, run, f"sub-arrays:{k}")


def enumeration(rounds: int, name: str, count: int) -> Timing:
    """The baseline is handed the list of sets, and its objective checks nothing."""
    problems = _USERS.sample(count, seed=0)
    objective = read_objective(name)
    allowed = np.array(list(itertools.product(*np.arange(32).reshape(4, 8))))
    sets = np.tile(allowed, (count, 1, 1))
    (ours, theirs), answers = race(
        rounds,
        lambda: baselines.exhaustive(problems, 4, objective=objective, constraint="sub-arrays:4").indices,
        lambda: allowed[objective.values(problems, sets).argmax(axis=1)],
    )
    require_same("exhaustive", *answers)
    work = f"exhaustive on {name}, 4 of 32 antennas, under sub-arrays:4, against scoring the allowed sets"
    return Timing(work, "problem", ours / count, theirs / count)


def vector_step(rounds: int, width: int, scenario: Scenario, task: dict[str, Any], text: str) -> Timing:
    """Whole episodes with their resets. Each removes the valid chain that comes first in a random order."""
    options = {"scenario": scenario, "observation": "compact", **task}
    envs = {own: gym.make_vec("ISACRFSelect-v0", width, constraint=own, **options) for own in (text, None)}
    priorities = np.random.default_rng(0).integers(1, 128, (width, scenario.n_tx), np.int8)
    n_steps = scenario.n_tx - task["k"]

    def run(constraint: str | None) -> None:
        _, info = envs[constraint].reset(seed=0)
        for _ in range(n_steps):
            *_, info = envs[constraint].step((priorities * info["action_mask"]).argmax(axis=1))

    return _against_none(f"A vector step on {task['objective']},", "step", width * n_steps, rounds, run, text)


def staged_agent(rounds: int, count: int) -> Timing:
    """One problem at a time, where torch's overhead counts most."""
    from isac_gym import agents

    agent = agents.load("fluid")
    swap = partial(baselines.swap, objective=agent.objective, constraint=agent.constraint)
    problems = list(_FLUID.sample(count, seed=0))
    with threadpool_limits(1):  # again, for the libraries that the agent has loaded
        (ours, theirs), _ = race(
            rounds, lambda: [agent(p, 4) for p in problems], lambda: [swap(p, 4) for p in problems]
        )
    return Timing("The agent fluid, 4 of 64 ports, against swap", "problem", ours / count, theirs / count)


def compare_all(rounds: int, scale: float) -> Iterator[Timing]:
    yield proofs(rounds, 48, 6, math.ceil(8 * scale))
    yield proofs(1, 64 if scale >= 1 else 32, 8, math.ceil(2 * scale))
    for name in "mi", "sum-rate:rzf":
        yield enumeration(rounds, name, math.ceil(64 * scale))
    for scenario, task, text in _TASKS:
        count = math.ceil((256 if task["objective"] == "mi" else 16) * scale)
        problems = scenario.sample(count, seed=0)
        for selector in baselines.gcs, baselines.swap:
            work = f"{selector.__name__} on {task['objective']}, {task['k']} of 64 antennas,"
            yield _against_none(work, "problem", count, rounds, partial(selector, problems, **task), text)
        yield vector_step(rounds, count, scenario, task, text)
    yield staged_agent(rounds, math.ceil(8 * scale))


if __name__ == "__main__":
    with using_threads(1), threadpool_limits(1):
        for row in compare_all(5, 1.0):
            print(f"{row.ours / row.baseline:5.2f} times as long ({1e6 * row.ours:,.1f} µs a {row.unit}): {row.work}")
