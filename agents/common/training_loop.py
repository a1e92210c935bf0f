"""The loop that every kind of training shares: rounds, validation, checkpoints and resuming."""

import contextlib
import dataclasses
import hashlib
import importlib.util
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, Protocol

import numpy as np
import torch
from torch import nn

from isac_gym import __version__
from isac_gym.agents.common import run_folder
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.run_folder import Checkpoint
from isac_gym.agents.common.storage import Json, Module, StoredAgent, serialized

Row = dict[str, Any]  # of the log
Progress = Callable[[int, int], None]  # takes the steps done, and the steps in all


class Phase(Protocol):
    """A stage of training. Nothing but the policy and the optimizers may carry over from one round to the next."""

    name: str
    n_rounds: int
    round_steps: int

    @property
    def optimizers(self) -> Sequence[torch.optim.Optimizer]: ...

    def run(self, number: int) -> None: ...


class Run(ABC, Generic[Module]):
    """Trains `policy` through `phases`, and keeps the network that validates best.

    Args:
        policy: all that is trained, with the parent's weights already in it.
        settings: a dataclass with at least `seed` and `n_checkpoints`, in JSON's types.
        task: tells this task from any other, in JSON's types. Neither it nor the settings may change on resuming.
        trained_on: the ranges outside which the agent is to warn.
        parent: the agent that the run starts from.

    Attributes:
        scalars: the log's columns that go to TensorBoard.
        checkpoint_version: the format version that its checkpoints declare.
        record: the provenance of the agent, and the rounds done.
    """

    scalars: tuple[str, ...] = ("objective",)
    checkpoint_version = run_folder.CHECKPOINT_VERSION

    def __init__(
        self,
        policy: nn.Module,
        phases: Sequence[Phase],
        settings: Any,
        task: Json,
        trained_on: Coverage,
        parent: StoredAgent | None,
    ) -> None:
        self.policy = policy
        self.phases = phases
        self.best = self.actor()
        self._clock = time.monotonic()
        self._optimizers = {
            f"{phase.name}{i}": optimizer for phase in phases for i, optimizer in enumerate(phase.optimizers)
        }
        self.record: Json = {
            "command": None,
            "settings": dataclasses.asdict(settings),
            "task": task,
            "versions": {"isac-gym": __version__} | {name: version(name) for name in ("torch", "sb3-contrib", "numpy")},
            "device": next(policy.parameters()).device.type,
            "rounds": {phase.name: 0 for phase in phases},
            "log": [],
            "trained_on": trained_on,
        }
        if parent is not None:
            self.record["task"] = task | {"start": hashlib.sha256(serialized(parent.network)).hexdigest()}
            self.record["started_from"] = {name: value for name, value in parent.provenance.items() if name != "log"}

    @abstractmethod
    def actor(self) -> Module:
        """A copy of the part of the policy that an agent needs."""

    @abstractmethod
    def reference(self) -> Json:
        """What the rivals reach in validation. It is worked out once, and kept as `record["reference"]`."""

    @abstractmethod
    def measure(self, network: Module) -> Row:
        """A network's columns in the log: `objective`, of which the highest is the best, and `margin_over_<rival>`."""

    @abstractmethod
    def agent_of(self, network: Module, provenance: Json) -> StoredAgent:
        """The agent with this network."""

    def adapt(self, checkpoint: Checkpoint) -> None:
        """Bring the checkpoint of an old release into today's form, before it is compared with this run."""

    def check_resumable(self, checkpoint: Checkpoint) -> None:
        """Refuse a checkpoint for a reason that its settings and task, which are the same, do not show."""

    def complete(
        self,
        folder: Path,
        *,
        resume: bool,
        overwrite: bool,
        tensorboard: bool,
        command: str | None,
        progress: Progress | None,
        log: Callable[[Row], None] | None,
    ) -> StoredAgent:
        """Hold the folder, train to the end, and return the best agent. The arguments are those of `train`."""
        if tensorboard and importlib.util.find_spec("tensorboard") is None:
            raise ImportError("TensorBoard logs need the tensorboard package: pip install tensorboard")
        self.record["command"] = command
        with contextlib.ExitStack() as stack:
            checkpoint = stack.enter_context(run_folder.claim(folder, resume, overwrite))
            if checkpoint is None:
                logging.getLogger("isac_gym").info(
                    f"scoring the classical methods for validation, and then training for {self._all_steps:,} steps"
                )
                self.record["reference"] = self.reference()
                self._validate("start")
                run_folder.clear(folder)
            else:
                self._restore(checkpoint, folder)
            self._save(folder)
            board = stack.enter_context(run_folder.open_tensorboard(folder)) if tensorboard else None
            for phase in self._train(progress):
                row = self._validate(phase.name)
                self._save(folder)
                if board is not None:
                    for name in self.scalars:
                        board.add_scalar(f"validation/{name}", row[name], row["steps"])
                    board.flush()
                if log is not None:
                    log(row)
            return self._agent()

    @property
    def _all_steps(self) -> int:
        return sum(phase.n_rounds * phase.round_steps for phase in self.phases)

    @property
    def _steps(self) -> int:
        return sum(self.record["rounds"][phase.name] * phase.round_steps for phase in self.phases)

    def _train(self, progress: Progress | None) -> Iterator[Phase]:
        """Train to the end, and yield the running phase whenever a checkpoint is due."""
        rounds = self.record["rounds"]
        n_checkpoints = self.record["settings"]["n_checkpoints"]
        for phase in self.phases:
            for number in range(rounds[phase.name], phase.n_rounds):
                self._seed_round()
                phase.run(number)
                self.policy.zero_grad()
                rounds[phase.name] += 1
                if progress is not None:
                    progress(self._steps, self._all_steps)
                checkpoints_done = number * n_checkpoints // phase.n_rounds
                checkpoints_due = (number + 1) * n_checkpoints // phase.n_rounds
                if checkpoints_due > checkpoints_done:
                    yield phase

    def _seed_round(self) -> None:
        """Seeding each round anew is what lets a resumed run repeat an unbroken one."""
        entropy = [self.record["settings"]["seed"], *self.record["rounds"].values()]
        seed = np.random.SeedSequence(entropy).generate_state(1).item()
        torch.manual_seed(seed)
        np.random.seed(seed)  # noqa: NPY002

    def _validate(self, phase: str) -> Row:
        network = self.actor()
        columns = self.measure(network)
        log = self.record["log"]
        is_best = all(columns["objective"] > row["objective"] for row in log)
        if is_best:
            self.best = network
        now = time.monotonic()
        seconds_before = log[-1]["seconds"] if log else 0
        seconds = round(seconds_before + now - self._clock, 1)
        self._clock = now
        row = {"phase": phase, "steps": self._steps, "seconds": seconds, **columns, "best": is_best}
        log.append(row)
        return row

    def _agent(self) -> StoredAgent:
        return self.agent_of(self.best.cpu(), {name: value for name, value in self.record.items() if name != "rounds"})

    def _save(self, folder: Path) -> None:
        tensors = {name: run_folder.optimizer_tensors(optimizer) for name, optimizer in self._optimizers.items()}
        tensors |= {"policy": self.policy.state_dict(), "best": self.best.state_dict()}
        run_folder.write_checkpoint(folder, Checkpoint(self.record, tensors), self.checkpoint_version)
        self._agent().save(folder / "agent.json")
        run_folder.write_log(folder, self.record["log"], self.checkpoint_version)

    def _restore(self, checkpoint: Checkpoint, folder: Path) -> None:
        self.adapt(checkpoint)
        then = _definition(checkpoint.record)
        now = _definition(self.record)
        changed = [name for name in then | now if then.get(name) != now.get(name)]
        if changed:
            details = ", ".join(f"{name} was {then.get(name)!r} and is now {now.get(name)!r}" for name in changed[:4])
            raise ValueError(f"cannot resume {folder} with other settings: {details}; repeat the first command")
        self.check_resumable(checkpoint)
        self.record |= {name: value for name, value in checkpoint.record.items() if name not in ("format", "version")}
        self.policy.load_state_dict(checkpoint.tensors["policy"])
        self.best.load_state_dict(checkpoint.tensors["best"])
        for name, optimizer in self._optimizers.items():
            run_folder.restore_optimizer(optimizer, checkpoint.tensors[name])


def _definition(record: Json) -> Json:
    """The settings and the task, with the fields of a scenario or the like listed one by one."""
    fields: Json = {}
    for name, value in (record["settings"] | record["task"]).items():
        fields |= value if isinstance(value, dict) else {name: value}
    return fields
