"""`isac-gym reproduce`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from isac_gym.scripts.common.run_flags import RunFlags
from isac_gym.scripts.common.terminal import errors, output, progress_bar
from isac_gym.scripts.paper import reproduction
from isac_gym.scripts.paper.summary import summary

_FIGURE = (
    "all; one figure, by name or by number from 1 to 5: snr, chains, energy, pareto, runtime; "
    "or a table: claims, sensitivity, joint."
)
_REALIZATIONS = (
    "Problems to average over (2,000; for joint, 500; for runtime, 10 in each cell, "
    "and as a part of all, one for every 200)."
)


def reproduce(
    figure: Annotated[str, typer.Argument(help=_FIGURE, metavar="FIGURE")] = "all",
    *,
    out: Annotated[Path, typer.Option(help="Folder for the PNG, PDF and CSV files.", metavar="DIR")] = Path("figures"),
    realizations: Annotated[int | None, typer.Option(help=_REALIZATIONS, metavar="N", show_default=False)] = None,
    seed: Annotated[int, typer.Option(help="Seed of the problems and of Random.", metavar="N")] = 0,
    agent: Annotated[
        list[str] | None,
        typer.Option(help="Add a shipped or saved agent as a curve; repeatable.", metavar="NAME_OR_PATH"),
    ] = None,
    run: RunFlags,
) -> None:
    """Redraw the paper's figures, and print its numerical claims beside ours.

    Examples:
      isac-gym reproduce --out figures
      isac-gym reproduce snr --realizations 500 --agent paper
      isac-gym reproduce sensitivity --jobs 2 --checkpoint chunks
    """
    agents = {name: _load(name) for name in agent or ()}
    tables = reproduction.reproduce(
        figure, out=out, realizations=realizations, seed=seed, agents=agents, progress=_progress, **run.settings()
    )
    for part in summary(tables):
        output.print(part)
    output.print(f"\nWrote {', '.join(tables)} to {out}", soft_wrap=True)


def _load(name: str) -> Any:
    if name.lower().endswith(".zip"):
        raise ValueError(
            f"{name} is a Stable-Baselines3 zip, which reproduce does not load; "
            "give a shipped name or a folder of `isac-gym train`, or score the zip with `isac-gym benchmark`"
        )
    from isac_gym import agents

    return agents.load(name)


@contextmanager
def _progress(name: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bar(name) as advance:
        yield advance
    errors.print(f"{name}: done")  # the bar vanishes, and a log file never has one
