"""Training an agent that selects or tracks, keeping the network that validates best."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from isac_gym import Mobility, Problem, Scenario
from isac_gym.agents.common.training_loop import choose_device, repeatable
from isac_gym.agents.loading import load
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.selection.networks import kind_of
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import MixtureTask, Task
from isac_gym.agents.selection.training_run import SelectorRun
from isac_gym.agents.tracking.agent import TrackingAgent
from isac_gym.agents.tracking.settings import TrackingSettings, read_settings
from isac_gym.agents.tracking.training_run import TrackingRun
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.model.presets import TRACKING_PRESETS

_FINE_TUNING_STEPS = 100_000


def train(
    out: str | os.PathLike[str],
    settings: TrainSettings | TrackingSettings | None = None,
    *,
    suite: str | None = None,
    scenario: Scenario | None = None,
    problems: Problem | None = None,
    k: int | None = None,
    trajectories: Problem | None = None,
    mobility: Mobility | None = None,
    switch_cost: float | None = None,
    mixture: bool = False,
    start: Agent | TrackingAgent | str | os.PathLike[str] | None = None,
    device: str | torch.device = "auto",
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    command: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    log: Callable[[dict[str, Any]], None] | None = None,
) -> Any:
    """Train into the folder `out`, and return the agent that did best on the validation problems.

    Args:
        suite, scenario, problems, k: as for the environment. Generated problems come from streams that never reach a
            suite's problems. Of given ones, the last fifth (at most `n_validation`) is held out.
        trajectories, mobility, switch_cost: as for ISACRFTrack-v0. Any of them, a suite of trajectories or
            `TrackingSettings` trains a `TrackingAgent`. Of a single trajectory, the end is held out.
        mixture: train a general network on problems of every size and kind, in place of all those.
        start: an agent, or its name or path, to fine-tune. It sets the network and its sizes.
        device: "auto" uses a GPU if there is one. On the CPU, the same settings give the same agent.
        resume: go on from the folder's checkpoint, if it has one. The result is that of an unbroken run.
        overwrite: replace a run that is in the folder.
        command: the command line to record with the agent.
        progress: called with (steps done, steps in all).
        log: called with each new row of log.csv.
    """
    options: dict[str, Any] = {"suite": suite, "scenario": scenario, "k": k}
    over_time = {"trajectories": trajectories, "mobility": mobility, "switch_cost": switch_cost}
    folder = Path(out).expanduser()
    parent: Any = start if isinstance(start, Agent | TrackingAgent | None) else load(start)
    is_moving = suite in tuple(TRACKING_PRESETS) or any(value is not None for value in over_time.values())
    if is_moving or isinstance(settings, TrackingSettings):
        if problems is not None or mixture:
            name = "mixture" if mixture else "problems"
            raise ValueError(f"{name} is for selectors; a tracking agent learns from a suite, scenario or trajectories")
        recipe, moving = read_settings(settings), TrackingTask.make(**options, **over_time)
        with repeatable():
            tracking = TrackingRun(folder, moving, recipe, parent, choose_device(device), command)
            return tracking.complete(resume, overwrite, tensorboard, progress, log)
    if not isinstance(settings, TrainSettings | None):
        raise ValueError(f"settings must be a TrainSettings, not {type(settings).__name__}")
    settings = settings or TrainSettings()
    options["problems"] = problems
    if parent is not None:
        settings = _continuing(settings, parent)
    if mixture:
        if extra := [name for name, value in options.items() if value is not None]:
            raise ValueError(f"the mixture draws its own problems and k; leave out {extra[0]}")
        if settings.network not in (None, "general"):
            raise ValueError(f"only the general network trains on the mixture, and this one is {settings.network}")
        settings = dataclasses.replace(settings, network="general")
    settings = settings.resolved()
    task = MixtureTask(settings.n_validation) if mixture else Task.make(settings.n_validation, **options)
    with repeatable():
        run = SelectorRun(folder, task, settings, parent, choose_device(device), command)
        return run.complete(resume, overwrite, tensorboard, progress, log)


def _continuing(settings: TrainSettings, parent: Any) -> TrainSettings:
    """The settings with this agent's network."""
    if not isinstance(parent, Agent) or kind_of(parent.network) == "mlp":
        raise ValueError("training can start only from a selector with the general or the equivariant network")
    fields: dict[str, Any] = {"network": kind_of(parent.network), **parent.network.sizes}
    for name, value in fields.items():
        if getattr(settings, name) not in (value, getattr(TrainSettings, name)):
            raise ValueError(
                f"the agent to start from has {name}={value!r}, not {getattr(settings, name)!r}; leave it out"
            )
    steps = _FINE_TUNING_STEPS if settings.imitation_steps is None else settings.imitation_steps
    return dataclasses.replace(settings, imitation_steps=steps, **fields)
