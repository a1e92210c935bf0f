"""Training an agent that selects, tracks or schedules a scene, keeping the network that validates best."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, overload

import torch

from isac_gym import Mobility, Problem, Scenario
from isac_gym._support.types import ArrayLike
from isac_gym.agents.common.kind import Request
from isac_gym.agents.common.runtime import choose_device, repeatable
from isac_gym.agents.common.storage import StoredAgent
from isac_gym.agents.common.training_loop import Progress, Row
from isac_gym.agents.kinds import KINDS
from isac_gym.agents.loading import load
from isac_gym.agents.scene.agent import SceneAgent
from isac_gym.agents.scene.training_run import SceneSettings
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.tracking.agent import TrackingAgent
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.constraints.reading import ConstraintLike
from isac_gym.model.presets import SceneSuiteName, SelectionSuiteName, TrackingSuiteName
from isac_gym.model.scene.models import Scene
from isac_gym.objectives.reading import ObjectiveLike
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.rewards import RewardLike
from isac_gym.tasks.task import SCENES, TRACKING, TaskKind
from isac_gym.tasks.traces import Trajectories

Folder = str | os.PathLike[str]


@overload
def train(out: Folder, settings: object = None, *, suite: SelectionSuiteName, **options: Any) -> Agent: ...
@overload
def train(out: Folder, settings: object = None, *, suite: TrackingSuiteName, **options: Any) -> TrackingAgent: ...
@overload
def train(out: Folder, settings: object = None, *, suite: SceneSuiteName, **options: Any) -> SceneAgent: ...
@overload
def train(out: Folder, settings: object = None, *, problems: Problem, **options: Any) -> Agent: ...
@overload
def train(out: Folder, settings: object = None, *, trajectories: Trajectories, **options: Any) -> TrackingAgent: ...
@overload
def train(out: Folder, settings: object = None, *, scene: Scene, **options: Any) -> SceneAgent: ...
@overload
def train(out: Folder, settings: object = None, **options: Any) -> Agent | TrackingAgent | SceneAgent: ...
def train(  # type: ignore[misc]
    out: Folder,
    settings: object = None,
    *,
    suite: str | None = None,
    scenario: Scenario | None = None,
    problems: Problem | None = None,
    k: int | None = None,
    objective: ObjectiveLike = None,
    constraint: ConstraintLike = None,
    trajectories: Trajectories | None = None,
    mobility: Mobility | None = None,
    switch_cost: float | None = None,
    scene: Scene | None = None,
    walks: ArrayLike | Sequence[ArrayLike] | None = None,
    reward: RewardLike = None,
    sensing_price: float | None = None,
    chain_cost: float | None = None,
    mixture: bool = False,
    start: StoredAgent | str | os.PathLike[str] | None = None,
    device: str | torch.device = "auto",
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    command: str | None = None,
    progress: Progress | None = None,
    log: Callable[[Row], None] | None = None,
) -> Any:
    """Train into the folder `out`, and return the agent that did best on the validation problems.

    Validation never shares a problem or a slot with training. Of given problems the tail is held out, since
    neighbouring realizations are often one user's subcarriers; so do not give overlapping cuts of one trace. Of a
    single trace, a twentieth before the held-out fifth is left unused. Sizes that would not fit in memory are refused.

    Budgets are rounded up to whole batches of episodes. A selector that is fine-tuned imitates at a tenth of the usual
    learning rate, and cannot be an "mlp". A tracker plays long traces in stretches of up to 200 slots, from every
    start. Only the network runs on a GPU: the environment and the oracle stay on the CPU.

    Each file in `out` is written whole or not at all, and holds no code:

    - agent.json: the format's version, the network's sizes, the weights' name and SHA-256, and the provenance: the
      command, settings, task, the ranges `trained_on`, what it `started_from`, versions and log.
    - agent-HASH.safetensors: the weights. Keep them beside the JSON file.
    - checkpoint.safetensors: all that `resume` needs. It refuses other settings, or an objective that has changed.
    - log.csv: a row for each validation, with `phase`, `steps`, `seconds`, the mean `objective` and `best`. A
      selector's has `margin_over_gcs`, its own and GCS's gaps, and `invalid_actions`. A tracker's has `switches` and
      `margin_over_ucb`: the suite's ucb, or else one that is tuned on the training trajectories. A scene agent's
      has `margin_over_myopic`, with that rule's shipped parameters.
    - learning-curve.png: the command line draws it with `save_learning_curve`.

    Args:
        settings: the recipe: `TrainSettings` for a selector, `TrackingSettings` for a tracker, `SceneSettings` for
            a scene, or a dict of such fields, which takes its other values from whichever agent is trained.
        suite, scenario, problems, k: as for the environment. Generated problems come from a random stream of their own,
            so they never include a suite's. Of given ones, the last fifth (at most `n_validation`) is held out.
        objective: what a selector is to maximize, as for the environment. By default it is the suite's, or else that
            of the agent to start from, or else mutual information. The agent records it.
        constraint: what a selector's sets must meet, with defaults as for `objective`. The agent records and keeps it.
            Under `AtLeast` or a function, the log has `feasible_share`, and its `objective` counts an infeasible set as
            the floor, even on a problem that has no solution.
        trajectories, mobility, switch_cost: as for ISACRFTrack-v0. Any of them, a suite of trajectories or
            `TrackingSettings` trains a `TrackingAgent`. Of a single trajectory, the end is held out. Of a list of
            unequal ones, the last fifth of the steps is, and every other step is trained on.
        scene, walks, reward, sensing_price, chain_cost: as for ISACRFScene-v0. Any of them, the suite "street" or
            `SceneSettings` trains a `SceneAgent`. Of walks, the last fifth is held out.
        mixture: train a general network on problems of every size and kind, in place of all those.
        start: an agent, or its name or path, to fine-tune. It sets the network and its sizes.
        device: "auto" uses a GPU if there is one. On the CPU, the same settings give the same agent.
        resume: go on from the folder's checkpoint, if it has one. The result is that of an unbroken run.
        overwrite: replace a run that is in the folder.
        command: the command line to record with the agent.
        progress: called with (steps done, steps in all).
        log: called with each new row of log.csv.
    """
    keywords: dict[str, Any] = {
        "suite": suite,
        "scenario": scenario,
        "problems": problems,
        "k": k,
        "objective": objective,
        "constraint": constraint,
        "trajectories": trajectories,
        "mobility": mobility,
        "switch_cost": switch_cost,
        "scene": scene,
        "walks": walks,
        "reward": reward,
        "sensing_price": sensing_price,
        "chain_cost": chain_cost,
    }
    parent = start if start is None or isinstance(start, StoredAgent) else load(start)
    if mixture:
        _check_alone(keywords)
    if suite is None:  # a suite has its own
        keywords["objective"] = objective or getattr(parent, "objective", None)
        keywords["constraint"] = getattr(parent, "constraint", None) if constraint is None else constraint
    task = read_task(keywords, _kind_of(settings, parent))
    request = Request(task, settings, mixture, parent, choose_device(device))
    kind = next(kind for kind in KINDS if kind.trains(request))
    with repeatable():
        return kind.run(request).complete(
            Path(out).expanduser(),
            resume=resume,
            overwrite=overwrite,
            tensorboard=tensorboard,
            command=command,
            progress=progress,
            log=log,
        )


def _kind_of(settings: object, parent: StoredAgent | None) -> TaskKind | None:
    """The kind of task that these imply, or None if the keywords must tell it."""
    if isinstance(settings, TrackingSettings):
        return TRACKING
    return SCENES if isinstance(settings, SceneSettings) or isinstance(parent, SceneAgent) else None


def _check_alone(keywords: dict[str, Any]) -> None:
    for name, value in keywords.items():
        if value is not None and name != "objective":
            raise ValueError(f"the mixture is for selectors, and draws its own problems and k; leave out {name}")
