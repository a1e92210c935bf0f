"""Long runs: the flags that say where one executes and keeps its chunks, and keeping its output apart from ours."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from isac_gym.scripts.common.flags import panel

_run = panel("Long runs")


@dataclass(frozen=True)
class RunFlags:
    """Use as `map_chunks(..., **run.settings())`. None of these flags changes a result."""

    jobs: Annotated[int, _run("Processes on this machine (1); -1 is one for each core.", "N")] = 1
    scheduler: Annotated[str | None, _run("Run on the Dask cluster with this scheduler.", "ADDRESS")] = None
    checkpoint: Annotated[Path | None, _run("Keep finished chunks here; the same command resumes.", "FOLDER")] = None

    def settings(self) -> dict[str, Any]:
        """The flags, as keyword arguments of `map_chunks` or `evaluate`."""
        return {"jobs": self.jobs, "scheduler": self.scheduler, "checkpoint": self.checkpoint}


@contextmanager
def output_diverted(active: bool) -> Iterator[None]:
    """Send to standard error whatever users' code prints, so that standard output can hold JSON alone.

    The descriptor moves too, since compiled code writes to that, and worker processes inherit it.
    """
    if not active:
        yield
        return
    _flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(original, 1)
        os.close(original)


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.__stdout__)):
        stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
