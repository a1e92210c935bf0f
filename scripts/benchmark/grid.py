"""`isac-gym grid`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Column, Table
from rich.text import Text

from isac_gym._support.atomic import check_writable
from isac_gym._support.checks import check_choice
from isac_gym.objectives.reading import refuse
from isac_gym.scripts.common.terminal import output, progress_bar

_PARTS = {"in all": None, "inside the mixture": False, "outside it": True}


def grid(
    agent: Annotated[
        list[str] | None, typer.Option(help="A shipped or saved agent (general); repeatable.", metavar="AGENT")
    ] = None,
    baseline: Annotated[
        list[str] | None, typer.Option(help="A baseline to add to GCS, such as swap; repeatable.", metavar="NAME")
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiplies the numbers of problems.")] = 1.0,
    objective: Annotated[str | None, typer.Option(hidden=True)] = None,  # only to say where it works
    out: Annotated[Path | None, typer.Option(help="Save the figure: .png, .pdf or .svg.")] = None,
) -> None:
    """Set agents beside GCS on 41 settings, from 6 to 512 chains. Takes about three minutes.

    Examples:

      isac-gym grid --baseline swap --out grid.png
      isac-gym grid --agent general --agent runs/tuned --scale 0.2
    """
    from isac_gym import agents, baselines
    from isac_gym.benchmark.grid import evaluate_grid

    refuse(objective, "the grid")
    if out is not None:
        check_choice("the suffix of --out", out.suffix, (".png", ".pdf", ".svg"))
        check_writable(out)
    selectors: dict[str, Any] = {name: agents.load(name) for name in agent or ["general"]}
    for name, selector in selectors.items():
        if not callable(selector):
            raise ValueError(f"{name} is a tracker, and the grid is for agents that select")
    for name in baseline or ():
        selectors[name] = baselines.SELECTORS[check_choice("--baseline", name, baselines.SELECTORS)]
    with progress_bar("scoring") as progress:
        result = evaluate_grid(selectors, scale=scale, progress=progress)
    _print(result)
    if out is not None:
        result.save(out)


def _print(result: Any) -> None:
    from isac_gym.benchmark.common.tables import printable

    names = "gcs", *result.names
    columns = (Column(Text(printable(name)), justify="right") for name in ("Problems", "Proven", *names))
    table = Table("Mean gap (%)", *columns, box=box.SIMPLE_HEAD)
    for cell in result.cells:
        label = f"{cell.setting.name} (outside)" if cell.setting.outside else cell.setting.name
        table.add_row(
            label, str(len(cell.proven)), str(cell.proven.sum()), *(f"{cell.gap(name):.4f}" for name in names)
        )
    output.print(table)
    output.print("Where the optimum is not proven, the gap is to the best set that exact and tabu found.")
    for name in result.names:
        ratios = {part: result.ratio(name, outside) for part, outside in _PARTS.items()}
        parts = [f"{ratio:.3f} [{low:.3f}, {high:.3f}] {part}" for part, (ratio, (low, high)) in ratios.items()]
        behind = "; ".join(cell.setting.name for cell in result.cells if cell.behind_gcs(name)) or "none"
        output.print(f"{printable(name)}: summed gap over GCS's {', '.join(parts)}.", soft_wrap=True)
        output.print(f"  Settings where it is behind GCS beyond the 95 % interval: {behind}.", soft_wrap=True)
