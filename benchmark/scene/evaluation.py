"""`evaluate` for scenes: the same episodes for every entrant, scored against the ideal row."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from isac_gym.baselines import Scheduler
from isac_gym.benchmark.common import running
from isac_gym.benchmark.common.entrants import Entrant, listed
from isac_gym.benchmark.common.running import Arrays, RunRequest
from isac_gym.benchmark.common.sample import choose_sample
from isac_gym.benchmark.scene.entrants import scene_entrant
from isac_gym.benchmark.scene.report import RESULT_ARRAYS, SceneReport
from isac_gym.benchmark.scene.results import IDEAL, RIVAL, SceneReference, SceneResult, SceneSummary
from isac_gym.benchmark.scene.scoring import SceneJob
from isac_gym.benchmark.scene.suites import read_suite
from isac_gym.envs.scene.episodes import bytes_each, check_memory
from isac_gym.tasks.reading import suite_task
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

N_EPISODES = 200
_CHUNK_EPISODES = 100  # played in lock-step, so fewer are slower
_CHUNK_BYTES = 2**28


def evaluate_schedulers(schedulers: Mapping[str, Any], task: Task[Staged], request: RunRequest) -> SceneReport:
    source = task.source
    entrants = [scene_entrant(*each, source) for each in listed(schedulers)]
    n_figures = (len(entrants) + 1) * (len(RESULT_ARRAYS) + source.scene.n_users)
    _, labels, settings = choose_sample(task, request, N_EPISODES, 16 * n_figures, free=tuple(task.costs))
    measures = request.measures_for(source.example(), SceneSummary)
    size = max(1, min(_CHUNK_EPISODES, _CHUNK_BYTES // bytes_each(source)))
    check_memory(source, size)

    rival, tuning = _rival(entrants, task)
    settings |= {"reward": task.reward.name, "is_own_reward": callable(task.reward.given)}
    settings["rival"] = {"tuning": tuning, "parameters": dict(rival.parameters)}
    suite = None if task.suite is None else read_suite(task.suite)
    job = SceneJob(entrants, task=task, suite=suite, seed=request.seed, rival=rival, measures=measures)
    code = {"the walks": source.walks, "the reward's code": task.reward, "the objective's code": task.objective}
    arrays, settings = running.run_job(job, request, range(len(labels)), size, settings, code)

    n_steps = arrays["n_steps"]
    reference = SceneReference(labels, arrays["targets"], arrays["n_new"], arrays["rival"], _ideal_result(arrays))
    results = {
        name: SceneResult(n_steps=n_steps, **running.gather(name, entrants, arrays, RESULT_ARRAYS, labels))
        for name in schedulers
    }
    return SceneReport(settings, reference, results)


def _ideal_result(arrays: Arrays) -> SceneResult:
    own: dict[str, Any] = {name: arrays[key][None] for name in RESULT_ARRAYS if (key := f"{IDEAL}_{name}") in arrays}
    return SceneResult(n_steps=arrays["n_steps"], seconds=np.full_like(own["reward"], np.nan), **own)


def _rival(entrants: list[Entrant], task: Task[Staged]) -> tuple[Scheduler, str]:
    """The `myopic` that margins are over, and how it was tuned.

    On a suite with its own reward, that is the shipped one. Elsewhere the user's row of that name comes first.
    """
    shipped = Scheduler(RIVAL)
    entered = (each.selector for each in entrants if each.name == RIVAL and type(each.selector) is Scheduler)
    own = next((scheduler for scheduler in entered if scheduler.name == RIVAL), shipped)
    is_shipped = own.parameters == shipped.parameters
    if task.suite is not None and task.keywords() == suite_task(task.suite).keywords():
        return own if is_shipped else shipped, "as tuned for this suite"
    if is_shipped:
        return own, "as tuned for the suite street, which may be weaker here than one tuned for these settings"
    return own, "with the parameters of the row of that name"
