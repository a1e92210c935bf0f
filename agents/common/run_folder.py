"""The files of a training run. The checkpoint holds everything; the agent and the logs are written from it."""

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import safetensors.torch
import torch
from filelock import FileLock, Timeout
from safetensors import SafetensorError, safe_open

from isac_gym._support.atomic import atomic_path, check_writable, write_text
from isac_gym.agents.common.storage import Json, read_header

if TYPE_CHECKING:
    from torch.utils.tensorboard import SummaryWriter

CHECKPOINT_FORMAT = "isac-gym checkpoint"
CHECKPOINT_VERSION = 4  # the newest; a run declares the lowest version that holds it
CHECKPOINT = "checkpoint.safetensors"
_OURS = re.compile(r"checkpoint\.safetensors|log\.csv|agent\.json|agent-[0-9a-f]{12}\.safetensors|learning-curve\.png")
Tensors = dict[str, torch.Tensor]


@dataclass
class Checkpoint:
    record: Json  # task, settings, rounds done, reference values and the log
    tensors: dict[str, Tensors]  # by owner: the policy, the best network so far, each optimizer


@contextmanager
def claim(folder: Path, resume: bool, overwrite: bool) -> Iterator[Checkpoint | None]:
    """Hold the folder for one run, and yield the checkpoint to resume from, if there is one."""
    check_writable(folder / CHECKPOINT)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")  # the system releases it when a process is killed
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another run is training into {folder} now; choose another folder") from None
    try:
        if resume and (folder / CHECKPOINT).is_file():
            yield read_checkpoint(folder / CHECKPOINT)
        elif overwrite or not _our_files(folder):
            yield None
        else:
            choices = "it has no checkpoint, so" if resume else "resume it (--resume),"
            raise ValueError(f"{folder} already holds a run; {choices} replace it (--overwrite) or choose another")
    finally:
        lock.release()


def _our_files(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*") if _OURS.fullmatch(file.name)] + list(folder.glob("tensorboard/events.*"))


def clear(folder: Path) -> None:
    """Delete an earlier run's files, and no others."""
    for file in *_our_files(folder), *folder.glob(".partial-*"):
        file.unlink()


def write_checkpoint(folder: Path, checkpoint: Checkpoint, version: int) -> None:
    header = json.dumps({"format": CHECKPOINT_FORMAT, "version": version, **checkpoint.record})
    flat = {
        f"{owner}/{name}": tensor.detach().cpu().clone().contiguous()
        for owner, tensors in checkpoint.tensors.items()
        for name, tensor in tensors.items()
    }
    with atomic_path(folder / CHECKPOINT) as temporary:
        temporary.write_bytes(safetensors.torch.save(flat, {"record": header}))


def read_checkpoint(path: Path) -> Checkpoint:
    tensors: dict[str, Tensors] = defaultdict(dict)
    try:
        with safe_open(path, "pt") as file:
            header = (file.metadata() or {}).get("record", "")
            for key in file.keys():  # noqa: SIM118
                owner, _, name = key.partition("/")
                tensors[owner][name] = file.get_tensor(key).clone()
    except SafetensorError as error:
        raise ValueError(f"{path} is a damaged checkpoint: {error}") from None
    return Checkpoint(read_header(header, path, CHECKPOINT_FORMAT, CHECKPOINT_VERSION), tensors)


def optimizer_tensors(optimizer: torch.optim.Optimizer) -> Tensors:
    state = optimizer.state_dict()["state"]
    return {f"{index}.{name}": value for index, values in state.items() for name, value in values.items()}


def restore_optimizer(optimizer: torch.optim.Optimizer, tensors: Tensors) -> None:
    state: dict[int, Tensors] = defaultdict(dict)
    for key, value in tensors.items():
        index, _, name = key.partition(".")
        state[int(index)][name] = value
    optimizer.load_state_dict(optimizer.state_dict() | {"state": dict(state)})


def write_log(folder: Path, rows: list[Json], version: int) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "format_version"], restval=version, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(folder / "log.csv", text.getvalue())


def open_tensorboard(folder: Path) -> "SummaryWriter":
    from torch.utils.tensorboard import SummaryWriter

    return SummaryWriter(str(folder / "tensorboard"))
