"""Training an agent: imitation, then PPO, keeping the network that validates best."""

import contextlib
import dataclasses
import importlib.util
import os
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import get_device

from isac_gym import Problem, Scenario, __version__
from isac_gym.agents import run_folder
from isac_gym.agents.agent import Agent
from isac_gym.agents.imitation import Imitation
from isac_gym.agents.loading import global_random_state_kept
from isac_gym.agents.policy import actor_of
from isac_gym.agents.reinforcement import Reinforcement
from isac_gym.agents.run_folder import Checkpoint
from isac_gym.agents.settings import TrainSettings
from isac_gym.agents.task import Task


def train(
    out: str | os.PathLike[str],
    settings: TrainSettings | None = None,
    *,
    suite: str | None = None,
    scenario: Scenario | None = None,
    problems: Problem | None = None,
    k: int | None = None,
    device: str | torch.device = "auto",
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    command: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    log: Callable[[dict[str, Any]], None] | None = None,
) -> Agent:
    """Train into the folder `out`, and return the agent that did best on the validation problems.

    Args:
        suite, scenario, problems, k: as for the environment. Generated problems come from streams that never reach a
            suite's problems. Of given ones, the last fifth (at most `n_validation`) is held out.
        device: "auto" uses a GPU if there is one. On the CPU, the same settings give the same agent.
        resume: go on from the folder's checkpoint, if it has one. The result is that of an unbroken run.
        overwrite: replace a run that is in the folder.
        command: the command line to record with the agent.
        progress: called with (steps done, steps in all).
        log: called with each new row of log.csv.
    """
    if not isinstance(settings, TrainSettings | None):
        raise ValueError(f"settings must be a TrainSettings, not {type(settings).__name__}")
    folder, settings = Path(out).expanduser(), (settings or TrainSettings()).resolved()
    if tensorboard and importlib.util.find_spec("tensorboard") is None:
        raise ImportError("TensorBoard logs need the tensorboard package: pip install tensorboard")
    task = Task.make(settings.n_validation, suite=suite, scenario=scenario, problems=problems, k=k)
    with global_random_state_kept(), _one_thread(), contextlib.ExitStack() as stack:
        run = _Run(folder, task, settings, _device(str(device)), command)
        checkpoint = stack.enter_context(run_folder.claim(folder, resume, overwrite))
        if checkpoint is None:
            run.record["reference"] = task.reference_values()
            run.validate("start", 0)
            run_folder.clear(folder)
        else:
            run.restore(checkpoint)
        run.save()
        board = stack.enter_context(run_folder.open_tensorboard(folder)) if tensorboard else None
        for row in run.go_on(progress or (lambda done, total: None)):
            if board is not None:
                for name in "objective", "margin_over_gcs", "gap_percent":
                    board.add_scalar(f"validation/{name}", row[name], row["steps"])
                board.flush()
            if log is not None:
                log(row)
        return run.agent()


def _device(name: str) -> torch.device:
    try:
        device = get_device(name)
        if name.startswith("cuda") and not torch.cuda.is_available():
            raise RuntimeError("PyTorch sees no GPU")
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device={name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return device


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain little from more, and sums then come out the same on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Run:
    def __init__(
        self, folder: Path, task: Task, settings: TrainSettings, device: torch.device, command: str | None
    ) -> None:
        self.folder, self.task, self.settings, self.clock = folder, task, settings, time.monotonic()
        ppo = Reinforcement(task, settings, device)
        self.policy = ppo.model.policy
        self.phases: list[Imitation | Reinforcement] = [ppo]
        if settings.imitation_steps:
            self.phases.insert(0, Imitation(self.policy, task, settings))
        self.optimizers = {f"{p.name}{i}": optimizer for p in self.phases for i, optimizer in enumerate(p.optimizers)}
        self.best = actor_of(self.policy)
        self.record: dict[str, Any] = {
            "command": command,
            "settings": dataclasses.asdict(settings),
            "task": task.description,
            "versions": {"isac-gym": __version__} | {name: version(name) for name in ("torch", "sb3-contrib", "numpy")},
            "device": device.type,
            "rounds": {phase.name: 0 for phase in self.phases},
            "log": [],
        }

    def go_on(self, progress: Callable[[int, int], None]) -> Iterator[dict[str, Any]]:
        """Train to the end, yielding the log's row at each checkpoint."""
        total, rounds = sum(p.n_rounds * p.round_steps for p in self.phases), self.record["rounds"]
        for phase in self.phases:
            for number in range(rounds[phase.name], phase.n_rounds):
                # Seeding each round anew is what lets a resumed run repeat an unbroken one.
                seed = np.random.SeedSequence([self.settings.seed, *rounds.values()]).generate_state(1).item()
                torch.manual_seed(seed)
                np.random.seed(seed)  # noqa: NPY002
                phase.run(number)
                self.policy.zero_grad()
                rounds[phase.name] += 1
                steps, n = sum(rounds[p.name] * p.round_steps for p in self.phases), self.settings.n_checkpoints
                progress(steps, total)
                if (number + 1) * n // phase.n_rounds > number * n // phase.n_rounds:
                    self.validate(phase.name, steps)
                    self.save()
                    yield self.record["log"][-1]

    def validate(self, phase: str, steps: int) -> None:
        network, log, reference = actor_of(self.policy), self.record["log"], self.record["reference"]
        selection = Agent(network, self.settings.algorithm != "ppo")(self.task.validation, self.task.k)
        objective, optimum, now = float(selection.objective.mean()), reference["oracle"], time.monotonic()
        best = all(objective > row["objective"] for row in log)
        if best:
            self.best = network
        log.append(
            {
                "phase": phase,
                "steps": steps,
                "seconds": round((log[-1]["seconds"] if log else 0) + now - self.clock, 1),
                "objective": objective,
                "margin_over_gcs": objective - reference["gcs"],
                "gap_percent": 100 * (optimum - objective) / (optimum or 1),
                "gcs_gap_percent": 100 * (optimum - reference["gcs"]) / (optimum or 1),
                "invalid_actions": float(selection.invalid_actions.mean()),
                "best": best,
            }
        )
        self.clock = now

    def agent(self) -> Agent:
        provenance = {name: value for name, value in self.record.items() if name != "rounds"}
        return Agent(self.best.cpu(), self.settings.algorithm != "ppo", provenance)

    def save(self) -> None:
        tensors = {name: run_folder.optimizer_tensors(optimizer) for name, optimizer in self.optimizers.items()}
        tensors |= {"policy": self.policy.state_dict(), "best": self.best.state_dict()}
        run_folder.write_checkpoint(self.folder, Checkpoint(self.record, tensors))
        self.agent().save(self.folder / "agent.json")
        run_folder.write_log(self.folder, self.record["log"])

    def restore(self, checkpoint: Checkpoint) -> None:
        then, now = (
            {**record["settings"], **record["task"], **record["task"].get("scenario", {}), "scenario": None}
            for record in (checkpoint.record, self.record)
        )
        changed = [name for name in then | now if then.get(name) != now.get(name)]
        if changed:
            details = ", ".join(f"{name} was {then.get(name)!r} and is now {now.get(name)!r}" for name in changed[:4])
            raise ValueError(f"cannot resume {self.folder} with other settings: {details}; repeat the first command")
        self.record = {name: checkpoint.record[name] for name in (*self.record, "reference")}
        self.policy.load_state_dict(checkpoint.tensors["policy"])
        self.best.load_state_dict(checkpoint.tensors["best"])
        for name, optimizer in self.optimizers.items():
            run_folder.restore_optimizer(optimizer, checkpoint.tensors[name])
