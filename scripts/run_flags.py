"""The flags that say where a long run executes, and where it keeps its finished chunks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def _run(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Long runs", show_default=False)


@dataclass(frozen=True)
class RunFlags:
    """Use as `map_chunks(..., **run.settings())`. None of these flags changes a result."""

    jobs: Annotated[int, _run("Processes on this machine (1); -1 is one for each core.", "N")] = 1
    scheduler: Annotated[str | None, _run("Run on the Dask cluster with this scheduler.", "ADDRESS")] = None
    checkpoint: Annotated[Path | None, _run("Keep finished chunks here; the same command resumes.", "FOLDER")] = None

    def settings(self) -> dict[str, Any]:
        """The flags, as keyword arguments of `map_chunks` or `evaluate`."""
        return {"jobs": self.jobs, "scheduler": self.scheduler, "checkpoint": self.checkpoint}
