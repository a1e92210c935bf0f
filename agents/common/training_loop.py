"""The loop that every kind of training shares: rounds, validation, checkpoints and resuming."""

import contextlib
import importlib.util
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
import torch
from stable_baselines3.common.utils import get_device
from torch import nn

from isac_gym import __version__
from isac_gym.agents.common import run_folder
from isac_gym.agents.common.run_folder import Checkpoint

Row = dict[str, Any]


class Phase(Protocol):
    """A stage of training. Nothing but the policy and the optimizers may carry over from one round to the next."""

    name: str
    n_rounds: int
    round_steps: int

    @property
    def optimizers(self) -> Sequence[torch.optim.Optimizer]: ...

    def run(self, number: int) -> None: ...


def choose_device(device: str | torch.device) -> torch.device:
    name = str(device)
    try:
        chosen = get_device(name)
        if name.startswith("cuda") and not torch.cuda.is_available():
            raise RuntimeError("PyTorch sees no GPU")
        torch.zeros(1, device=chosen).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device={name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return chosen


@contextlib.contextmanager
def global_random_state_kept() -> Iterator[None]:
    """SB3 seeds and uses the global generators. Put them back as they were."""
    states: Any = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


@contextlib.contextmanager
def repeatable() -> Iterator[None]:
    """The scope in which to make and complete a run. It keeps the global generators, and uses one thread.

    Networks this small gain little from more, and sums then come out the same on any number of cores.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with global_random_state_kept():
            yield
    finally:
        torch.set_num_threads(threads)


class Run(ABC):
    """Trains `policy` through `phases`, and keeps the network that validates best.

    Args:
        settings, task: what must not change when the run resumes, in JSON's types. `settings` holds at least `seed`
            and `n_checkpoints`.

    Attributes:
        scalars: the log's columns that go to TensorBoard.
        checkpoint_version: the format version that its checkpoints declare.
    """

    scalars: ClassVar[tuple[str, ...]] = ("objective",)
    checkpoint_version = 1

    def __init__(
        self,
        folder: Path,
        policy: nn.Module,
        phases: Sequence[Phase],
        settings: dict[str, Any],
        task: dict[str, Any],
        device: torch.device,
        command: str | None,
    ) -> None:
        self.folder, self.policy, self.phases = folder, policy, phases
        self.clock = time.monotonic()
        self.optimizers = {f"{p.name}{i}": optimizer for p in phases for i, optimizer in enumerate(p.optimizers)}
        self.best = self.actor()
        self.record: dict[str, Any] = {
            "command": command,
            "settings": settings,
            "task": task,
            "versions": {"isac-gym": __version__} | {name: version(name) for name in ("torch", "sb3-contrib", "numpy")},
            "device": device.type,
            "rounds": {phase.name: 0 for phase in phases},
            "log": [],
        }

    @abstractmethod
    def actor(self) -> nn.Module:
        """A copy of the part of the policy that an agent needs."""

    @abstractmethod
    def reference(self) -> dict[str, Any]:
        """What the rivals reach in validation. It is worked out once, and kept as `record["reference"]`."""

    @abstractmethod
    def measure(self, network: Any) -> Row:
        """A network's columns in the log. The highest `objective` is the best."""

    @abstractmethod
    def agent_of(self, network: Any, provenance: dict[str, Any]) -> Any:
        """The agent, which has `save(path)`."""

    def complete(
        self,
        resume: bool,
        overwrite: bool,
        tensorboard: bool,
        progress: Callable[[int, int], None] | None,
        log: Callable[[Row], None] | None,
    ) -> Any:
        """Hold the folder, train to the end, and return the best agent."""
        if tensorboard and importlib.util.find_spec("tensorboard") is None:
            raise ImportError("TensorBoard logs need the tensorboard package: pip install tensorboard")
        with contextlib.ExitStack() as stack:
            checkpoint = stack.enter_context(run_folder.claim(self.folder, resume, overwrite))
            if checkpoint is None:
                self.record["reference"] = self.reference()
                self._validate("start", 0)
                run_folder.clear(self.folder)
            else:
                self._restore(checkpoint)
            self._save()
            board = stack.enter_context(run_folder.open_tensorboard(self.folder)) if tensorboard else None
            for row in self._go_on(progress or (lambda done, total: None)):
                if board is not None:
                    for name in self.scalars:
                        board.add_scalar(f"validation/{name}", row[name], row["steps"])
                    board.flush()
                if log is not None:
                    log(row)
            return self._agent()

    def _go_on(self, progress: Callable[[int, int], None]) -> Iterator[Row]:
        """Train to the end, yielding the log's row at each checkpoint."""
        total = sum(p.n_rounds * p.round_steps for p in self.phases)
        rounds, settings = self.record["rounds"], self.record["settings"]
        for phase in self.phases:
            for number in range(rounds[phase.name], phase.n_rounds):
                # Seeding each round anew is what lets a resumed run repeat an unbroken one.
                seed = np.random.SeedSequence([settings["seed"], *rounds.values()]).generate_state(1).item()
                torch.manual_seed(seed)
                np.random.seed(seed)  # noqa: NPY002
                phase.run(number)
                self.policy.zero_grad()
                rounds[phase.name] += 1
                steps, n = sum(rounds[p.name] * p.round_steps for p in self.phases), settings["n_checkpoints"]
                progress(steps, total)
                if (number + 1) * n // phase.n_rounds > number * n // phase.n_rounds:
                    self._validate(phase.name, steps)
                    self._save()
                    yield self.record["log"][-1]

    def _validate(self, phase: str, steps: int) -> None:
        network, log = self.actor(), self.record["log"]
        columns, now = self.measure(network), time.monotonic()
        best = all(columns["objective"] > row["objective"] for row in log)
        if best:
            self.best = network
        seconds = round((log[-1]["seconds"] if log else 0) + now - self.clock, 1)
        log.append({"phase": phase, "steps": steps, "seconds": seconds, **columns, "best": best})
        self.clock = now

    def _agent(self) -> Any:
        return self.agent_of(self.best.cpu(), {name: value for name, value in self.record.items() if name != "rounds"})

    def _save(self) -> None:
        tensors = {name: run_folder.optimizer_tensors(optimizer) for name, optimizer in self.optimizers.items()}
        tensors |= {"policy": self.policy.state_dict(), "best": self.best.state_dict()}
        run_folder.write_checkpoint(self.folder, Checkpoint(self.record, tensors), self.checkpoint_version)
        self._agent().save(self.folder / "agent.json")
        run_folder.write_log(self.folder, self.record["log"], self.checkpoint_version)

    def _restore(self, checkpoint: Checkpoint) -> None:
        then, now = _definition(checkpoint.record), _definition(self.record)
        changed = [name for name in then | now if then.get(name) != now.get(name)]
        if changed:
            details = ", ".join(f"{name} was {then.get(name)!r} and is now {now.get(name)!r}" for name in changed[:4])
            raise ValueError(f"cannot resume {self.folder} with other settings: {details}; repeat the first command")
        self.record |= {name: value for name, value in checkpoint.record.items() if name not in ("format", "version")}
        self.policy.load_state_dict(checkpoint.tensors["policy"])
        self.best.load_state_dict(checkpoint.tensors["best"])
        for name, optimizer in self.optimizers.items():
            run_folder.restore_optimizer(optimizer, checkpoint.tensors[name])


def _definition(record: dict[str, Any]) -> dict[str, Any]:
    """The settings and the task, with the fields of a scenario or the like listed one by one."""
    fields: dict[str, Any] = {}
    for name, value in (record["settings"] | record["task"]).items():
        fields |= value if isinstance(value, dict) else {name: value}
    return fields
