"""The grid's results, and their one figure."""

import math
import os
from dataclasses import dataclass

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from isac_gym._support.types import Array
from isac_gym.benchmark.common import plots
from isac_gym.benchmark.common.statistics import Interval, percentile_interval, ratio_interval
from isac_gym.benchmark.common.tables import printable
from isac_gym.benchmark.grid.settings import Setting

_LINEAR = 0.001  # percent. The axis is logarithmic above it, and many gaps are exactly 0


@dataclass(frozen=True, eq=False)
class Cell:
    """One setting's results. Gaps are in percent of the optimum, or of the best set found where that is not proven.

    Attributes:
        gaps: each problem's, by selector, "gcs" included. One that beats the best set found is negative.
        resampled: the bootstrap means of those.
    """

    setting: Setting
    proven: Array
    gaps: dict[str, Array]
    resampled: dict[str, Array]

    def gap(self, name: str) -> float:
        return float(self.gaps[name].mean())

    def behind_gcs(self, name: str) -> bool:
        """Whether the whole 95 % interval of the difference says so."""
        return percentile_interval(self.resampled[name] - self.resampled["gcs"])[0] > 0


@dataclass(frozen=True, eq=False)
class Grid:
    names: tuple[str, ...]
    cells: tuple[Cell, ...]

    def ratio(self, name: str, outside: bool | None = None) -> tuple[float, Interval]:
        """The sum of the mean gaps over GCS's, with its interval: for all settings, or by their `outside`."""
        cells = [cell for cell in self.cells if outside in (None, cell.setting.outside)]
        if not (theirs := sum(cell.gap("gcs") for cell in cells)):
            return math.nan, (math.nan, math.nan)
        resampled = (np.sum([cell.resampled[who] for cell in cells], axis=0) for who in (name, "gcs"))
        return sum(cell.gap(name) for cell in cells) / theirs, ratio_interval(*resampled)

    def figure(self) -> Figure:
        return _draw(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the figure, in the format that the suffix names."""
        plots.save(self.figure, path)


@rc_context(plots.NO_TEX)
def _draw(grid: Grid) -> Figure:
    figure = Figure(figsize=(9, 1.4 + 0.21 * len(grid.cells)), layout="constrained")
    axes = figure.subplots()
    rows = range(len(grid.cells))
    names = *grid.names, "gcs"
    handles = []
    labels = []
    for i, name in enumerate(names):
        colour, marker = ("#555555", "x") if name == "gcs" else plots.style(i)[:2]
        places = [row + 0.5 * ((i + 0.5) / len(names) - 0.5) for row in rows]
        ends = zip(*(percentile_interval(cell.resampled[name]) for cell in grid.cells), strict=True)
        axes.hlines(places, *ends, color=colour, linewidth=0.8)
        handles += axes.plot([cell.gap(name) for cell in grid.cells], places, marker, color=colour, ms=4.5)
        labels.append("GCS" if name == "gcs" else f"{printable(name)}: {grid.ratio(name)[0]:.2f} of GCS's summed gap")
    for row, cell in enumerate(grid.cells):
        if cell.setting.outside:
            axes.axhspan(row - 0.5, row + 0.5, color="#EEEEEE", linewidth=0, zorder=0)
    axes.set_xscale("symlog", linthresh=_LINEAR, linscale=0.4)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ticks = [cell.setting.name if cell.proven.all() else f"{cell.setting.name} *" for cell in grid.cells]
    axes.set_yticks(rows, ticks, fontsize=8)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(color="#DDDDDD", linewidth=0.5)
    axes.set_xlabel(
        "mean gap to the optimum (%), with 95 % intervals; lower is better\n"
        "* to the best set found; shaded: outside the training mixture"
    )
    for text in figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False).get_texts():
        text.set_parse_math(False)
    return figure
