"""`isac-gym tradeoff`: what one objective costs in another."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer
from rich import box
from rich.table import Column, Table
from rich.text import Text

from isac_gym._support.atomic import check_writable
from isac_gym._support.checks import check_choice, check_int
from isac_gym._support.types import Array
from isac_gym.model.presets import preset
from isac_gym.objectives.wording import heading
from isac_gym.scripts.common.flags import LinkFlags, ScenarioFlags
from isac_gym.scripts.common.terminal import output, progress_bar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from isac_gym.objectives import Objective

_METHODS = "exhaustive", "swap", "gcs"
_WEIGHTS = 0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0
_ON_MI = "swap on mutual information"


@dataclass(frozen=True)
class _Curves:
    """Each method's mean values of the two objectives, (2, weights), and those of the sets chosen for MI, (2,)."""

    title: str
    labels: list[str]
    means: dict[str, Array]
    on_mi: Array

    def table(self) -> Table:
        columns = (Column(Text(heading), justify="right") for heading in ("Weight", *self.labels))
        table = Table("Method", *columns, box=box.SIMPLE_HEAD)
        for name, (firsts, seconds) in self.means.items():
            for weight, first, second in zip(_WEIGHTS, firsts, seconds, strict=True):
                table.add_row(name, f"{weight:g}", f"{first:#.5g}", f"{second:#.5g}")
        table.add_row(_ON_MI, "", *(f"{mean:#.5g}" for mean in self.on_mi))
        return table

    def figure(self) -> "Figure":
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from isac_gym.benchmark.common.plots import NO_TEX, finish, style

        with rc_context(NO_TEX):
            figure = Figure(figsize=(8.5, 4.4), layout="constrained")
            axes = figure.subplots()
            curves = self.means | {_ON_MI: self.on_mi}
            for row, (first, second) in enumerate(curves.values()):
                color, marker, dashes = style(row)
                axes.plot(first, second, color=color, marker=marker, linestyle=dashes, markersize=5)
            axes.set_xlabel(self.labels[0], parse_math=False)
            axes.set_ylabel(self.labels[1], parse_math=False)
            finish(figure, self.title, [(name, 0) for name in curves])
        return figure


def tradeoff(
    generated: ScenarioFlags,
    link: LinkFlags,
    first: Annotated[str, typer.Option(help="An objective, as for --objective.", metavar="NAME")] = "sum-rate:rzf",
    second: Annotated[str, typer.Option(help="The other objective.", metavar="NAME")] = "crb",
    k: Annotated[int, typer.Option("--k", "-k", help="RF chains to keep.")] = preset("crb").k,
    method: Annotated[
        list[str] | None, typer.Option(help=f"A selector ({', '.join(_METHODS)}); repeatable.", metavar="NAME")
    ] = None,
    n_problems: Annotated[int, typer.Option(help="Problems to average over.")] = 200,
    seed: Annotated[int, typer.Option(help="Seed of the problems.")] = 0,
    out: Annotated[Path | None, typer.Option(help="Save the figure: .png, .pdf or .svg.")] = None,
) -> None:
    """Trade a rate against the angle bound, or any two objectives, by maximizing w * first + (1 - w) * second.

    The problems are like those of the suite crb (16 antennas, 4 users, 2 targets), as far as no flag changes them.

    \b
    Examples:
      isac-gym tradeoff --out tradeoff.png
      isac-gym tradeoff --first min-rate:zf --n-tx 32 --k 6 --method swap
    """
    from isac_gym import baselines
    from isac_gym.benchmark.common.plots import save
    from isac_gym.objectives.reading import read_objective

    if out is not None:
        check_choice("the suffix of --out", out.suffix, (".png", ".pdf", ".svg"))
        check_writable(out)
    names = [check_choice("--method", name, baselines.OBJECTIVE_SELECTORS) for name in method or _METHODS]
    pair = read_objective(first), read_objective(second)
    problems = generated.scenario(link, preset("crb").scenario).sample(
        check_int("--n-problems", n_problems, 1), seed=seed
    )
    means = {}
    n_floored = 0
    with progress_bar("selecting") as progress:
        for done, name in enumerate(names, 1):
            curve = baselines.trade_off(problems, k, *pair, weights=_WEIGHTS, selector=baselines.SELECTORS[name])
            means[name] = np.mean([curve.first, curve.second], axis=1)
            sets = curve.indices.swapaxes(0, 1)
            n_floored += np.sum(pair[0].floored(problems, sets) | pair[1].floored(problems, sets))
            progress(done, len(names))
    sets = baselines.swap(problems, k).indices
    on_mi = np.mean([objective.score(problems, sets) for objective in pair], axis=1)
    n_floored += np.sum(pair[0].floored(problems, sets) | pair[1].floored(problems, sets))
    title = f"Keeping {k} of {problems.n_chains} chains: means over {n_problems:,} problems; higher is better"
    curves = _Curves(title, [_label(objective) for objective in pair], means, on_mi)
    output.print(curves.table())
    if n_floored:
        output.print(f"On {n_floored:,} of the chosen sets an objective has no value, and the means count its floor.")
    if out is not None:
        save(curves.figure, out)


def _label(objective: "Objective") -> str:
    return f"{heading(objective)} ({objective.unit})" if objective.unit else heading(objective)
