"""`evaluate`: the same problems, trajectories or episodes for every entrant, scored against the best that can be."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from isac_gym import Problem, Scenario
from isac_gym._support.checks import MAX_SEED, check_float, check_int
from isac_gym._support.types import ArrayLike
from isac_gym.benchmark.common.running import RunRequest
from isac_gym.benchmark.scene.evaluation import evaluate_schedulers
from isac_gym.benchmark.scene.report import SceneReport
from isac_gym.benchmark.selection.evaluation import evaluate_selectors
from isac_gym.benchmark.selection.report import Report
from isac_gym.benchmark.tracking.evaluation import evaluate_trackers
from isac_gym.benchmark.tracking.report import TrackingReport
from isac_gym.constraints.reading import ConstraintLike, read_constraint
from isac_gym.model.presets import SceneSuiteName, SelectionSuiteName, TrackingSuiteName
from isac_gym.model.scene.models import Scene
from isac_gym.model.trajectories import AnyMobility
from isac_gym.objectives.reading import ObjectiveLike, read_objective
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.rewards import RewardLike
from isac_gym.tasks.task import SCENES, SELECTION, TRACKING, TaskKind
from isac_gym.tasks.traces import Trajectories

TIME_LIMIT = 1.0
_EVALUATORS: dict[TaskKind, Callable[..., Any]] = {
    SELECTION: evaluate_selectors,
    TRACKING: evaluate_trackers,
    SCENES: evaluate_schedulers,
}


Entrants = Mapping[str, Any]
Walks = ArrayLike | Sequence[ArrayLike]


class Options(TypedDict, total=False):
    """The keywords of `evaluate` that do not tell which kind of report it returns."""

    k: int | None
    objective: ObjectiveLike
    constraint: ConstraintLike
    reward: RewardLike
    sensing_price: float | None
    switch_cost: float | None
    chain_cost: float | None
    measures: Mapping[str, ObjectiveLike] | None
    n_problems: int | None
    seed: int
    time_limit: float | None
    numbers: Sequence[int] | np.ndarray | None
    description: str | None
    jobs: int
    scheduler: str | None
    checkpoint: str | os.PathLike[str] | None
    progress: Callable[[int, int], None] | None


@overload
def evaluate(selectors: Entrants, *, suite: SelectionSuiteName, **options: Unpack[Options]) -> Report: ...
@overload
def evaluate(selectors: Entrants, *, suite: TrackingSuiteName, **options: Unpack[Options]) -> TrackingReport: ...
@overload
def evaluate(selectors: Entrants, *, suite: SceneSuiteName, **options: Unpack[Options]) -> SceneReport: ...
@overload
def evaluate(selectors: Entrants, *, problems: Problem, **options: Unpack[Options]) -> Report: ...
@overload
def evaluate(selectors: Entrants, *, trajectories: Trajectories, **options: Unpack[Options]) -> TrackingReport: ...
@overload
def evaluate(selectors: Entrants, *, scenario: Scenario, switch_cost: float, **options: Any) -> TrackingReport: ...  # type: ignore[overload-overlap]
@overload
def evaluate(selectors: Entrants, *, scenario: Scenario, **options: Unpack[Options]) -> Report: ...
@overload
def evaluate(selectors: Entrants, *, mobility: AnyMobility, **options: Any) -> TrackingReport: ...
@overload
def evaluate(selectors: Entrants, *, scene: Scene, **options: Unpack[Options]) -> SceneReport: ...
@overload
def evaluate(selectors: Entrants, *, walks: Walks, **options: Any) -> SceneReport: ...
@overload
def evaluate(selectors: Entrants, **options: Any) -> Any: ...
def evaluate(  # type: ignore[misc]
    selectors: Entrants,
    *,
    suite: str | None = None,
    scenario: Scenario | None = None,
    problems: Problem | None = None,
    trajectories: Trajectories | None = None,
    mobility: AnyMobility | None = None,
    scene: Scene | None = None,
    walks: Walks | None = None,
    reward: RewardLike = None,
    sensing_price: float | None = None,
    switch_cost: float | None = None,
    chain_cost: float | None = None,
    k: int | None = None,
    objective: ObjectiveLike = None,
    constraint: ConstraintLike = None,
    measures: Mapping[str, ObjectiveLike] | None = None,
    n_problems: int | None = None,
    seed: int = 0,
    time_limit: float | None = TIME_LIMIT,
    numbers: Sequence[int] | np.ndarray | None = None,
    description: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Any:
    """Run every selector on one of `suite`, `scenario` or `problems`, and score the indices that it returns.

    Each selector gets its own copy of `problem.observed`, so never the true channel behind an estimate. One that
    raises, or returns anything but k distinct chains, is listed in `report.failures`, and the rest goes on.

    On a suite of `TRACKING_SUITES`, on `trajectories`, or on a scenario with a `mobility` or a `switch_cost`, it plays
    trackers instead, and returns a `TrackingReport` in place of a `Report`. On a suite of `SCENE_SUITES`, a `scene` or
    `walks`, it plays schedulers, and returns a `SceneReport`.

    A selector with a parameter `seed` gets its own in each call, derived from the run's, so results repeat for any
    number of workers. With `start` as well, it gets the run's seed and its first problem's position. One that is marked
    `@baselines.batched` gets up to 100 problems at once, and a tracker gets up to 50 trajectories. After five seconds
    in one call (a minute for ours), standard error names the selector and the problem.

    Models play deterministically, with masks if their `predict` takes them. A live one is scored behind frozen copies
    of its environment's `FlattenObservation`, `FilterObservation`, `NormalizeObservation`, `FrameStackObservation`,
    `VecNormalize` and `VecFrameStack`, and of a `TransformObservation` whose function names only modules, numbers and
    arrays. From a `SubprocVecEnv`, only the first three can be read. Any other wrapper that changes observations or
    actions is refused: enter a `Policy` that does what it does.

    Args:
        selectors: Maps a name to a function `(problem, k)`, an agent, a Stable-Baselines3 model, a `Policy`, or a list
            of these with one for each training seed. Over time, to anything with Stable-Baselines3's `predict`.
        suite: The name of a fixed test set, one of `SUITES`, `TRACKING_SUITES` or `SCENE_SUITES`.
        scenario: Draws the problems `scenario.sample(n_problems, seed=seed)`, a chunk at a time.
        problems: The user's own. Several batch axes are flattened.
        trajectories: The user's own, as a Problem whose last batch axis is time, or a list of them. Those of a list
            may differ in length: each is played whole, means are over slots, and intervals resample trajectories.
        mobility: With it, a scenario draws `sample_trajectories(n_problems, seed=seed, mobility=mobility)`.
        scene: Draws episodes of `ISACRFScene-v0`.
        walks: Recorded targets for the scene, which is `Scene()` by default. Each of their episodes is played once,
            with users and reflectors that are drawn from the seed.
        reward, sensing_price, chain_cost: As in `ISACRFScene-v0`. They may be set on the suite `street` too.
        switch_cost: Bits that a tracker pays for changing its set (0.5, or its suite's), or a scheduler for each
            chain that it turns on (0.15).
        k: Chains to keep. A suite has its own, and a scene has 4.
        objective: What to select for, in place of mutual information or of the suite's own: one of
            `isac_gym.objectives`, or a function `(problem, sets)`. Every selector with an `objective` parameter gets
            it, unless `functools.partial` has bound that, and policies and models play in an environment that has it.
            GCS is then backward greedy on it, and the optimum is found by enumeration. Trackers refuse it.
        constraint: What the sets must meet, in place of the suite's own: one of `isac_gym.constraints`, its text, a
            function `(problem, sets)`, or a list of those; `[]` is none. It reaches selectors as the objective does,
            and the optimum and GCS obey it. Every answer is checked on the true channel. Problems without a feasible
            set are counted and left out. On the others, an infeasible answer scores the objective's floor (0 for MI).
        measures: Further objectives by name, such as `{"worst user": MinRate("rzf")}`. No selector sees them. They are
            scored on the chosen sets, and each becomes a column and an entry of a row's `measures`.
        n_problems: How many to draw (1,000, or 200 trajectories or episodes), or how many of the others to use (all).
        seed: Seeds a scenario's problems, and every selector that has a `seed` parameter.
        time_limit: Seconds that the oracle may spend on one problem, or None. Where it runs out, gaps use its bound.
            With an `objective`, each second allows 250,000 sets; if there are more, gaps are to tabu search's best.
        numbers: What to call each of `problems`, `trajectories` or `walks` in the report, if not 0, 1, 2 and so on.
        description: What to call the problems in the table's title.
        jobs, scheduler, checkpoint, progress: As in `map_chunks`. They change no result.
    """
    seed = check_int("seed", seed, 0, MAX_SEED)
    time_limit = None if time_limit in (None, math.inf) else check_float("time_limit", time_limit, 0)
    options = {"jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint, "progress": progress}
    request = RunRequest(n_problems, seed, time_limit, numbers, description, options, measures)
    sources = {"suite": suite, "scenario": scenario, "problems": problems, "trajectories": trajectories}
    is_scene = scene is not None or walks is not None
    if sum(source is not None for source in sources.values()) + is_scene != 1:
        raise ValueError(
            "give exactly one of suite=, scenario=, problems=, trajectories= and scene= (with or without walks=), as "
            'in suite="antenna"'
        )
    if suite is None and not is_scene and k is None:
        raise ValueError("give k, the number of RF chains to keep; only a suite has its own")
    if scheduler is not None and isinstance(objective, str):
        objective = read_objective(objective, by_value=True)
    prices = {"sensing_price": sensing_price, "switch_cost": switch_cost, "chain_cost": chain_cost}
    staging = {"scene": scene, "walks": walks, "reward": reward}
    if constraint is not None:
        constraint = read_constraint(constraint, by_value=scheduler is not None)
    goals = {"k": k, "objective": objective, "constraint": constraint}
    task = read_task(sources | staging | prices | goals | {"mobility": mobility})
    return _EVALUATORS[task.kind](selectors, task, request)
