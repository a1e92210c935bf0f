"""The two plots of a report: how the gap is distributed, and what each selector pays in time for its gap."""

import math
import os
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from isac_gym._support.atomic import atomic_path
from isac_gym.benchmark.common.results import BestKnown, Reference, Summary
from isac_gym.benchmark.common.tables import Tabular, printable, title

NO_TEX: Any = {"text.usetex": False}  # a user's matplotlibrc may switch TeX on, and names must stay text
_MARKERS = "osD^vP<X>h*"
_DASHES: tuple[Any, ...] = ("-", "--", "-.", ":")


class _Scored(Tabular, Protocol):
    reference: Reference

    def values(self) -> Iterable[Summary]: ...

    def gaps(self, name: str) -> np.ndarray: ...


class _Drawn(Protocol):
    def figure(self) -> Figure: ...


@rc_context(NO_TEX)
def draw(report: _Scored) -> Figure:
    """Build the figure without pyplot, so that no window opens and no global state changes."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    spread, cost = figure.subplots(1, 2)
    rows = [row for row in report.values() if row.n_answered]
    for i, row in enumerate(rows):
        color, marker, dashes = style(i)
        gaps, counts = np.unique(report.gaps(row.name), return_counts=True)
        share = 100 * np.cumsum(counts) / counts.sum()  # failures sort last as NaN, so their curve stops short of 100
        spread.step([gaps[0], *gaps], [0, *share], where="post", color=color, linestyle=dashes)
        cost.plot([row.seconds] * 2, row.gap_percent_interval, color=color)
        cost.plot(row.seconds, row.gap_percent, marker=marker, color=color, clip_on=False)

    # Logarithmic, but linear below the smallest mean gap, since many gaps are exactly 0.
    smallest = min((abs(row.gap_percent) for row in rows if row.gap_percent), default=1.0)
    linear = 10.0 ** max(-4, math.floor(math.log10(smallest)))
    spread.set_xscale("symlog", linthresh=linear, linscale=0.5)
    cost.set_yscale("symlog", linthresh=linear, linscale=0.5)
    for axis in (spread.xaxis, cost.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    target = "the optimum" if report.reference.proven.all() else "the upper bound"
    if isinstance(report.reference, BestKnown):
        target = "the best known"
    spread.set(xlabel=f"Gap to {target} (%)", ylabel="Problems with at most this gap (%)", ylim=(0, 102))
    lowest = min((np.nanmin(report.gaps(row.name)) for row in rows), default=0.0)
    spread.set_xlim(left=min(1.2 * lowest, 0) - 0.1 * linear)
    cost.set(xlabel="Time per problem (s)", ylabel=f"Mean gap to {target} (%), 95 % interval")
    if not any(row.gap_percent < 0 or row.gap_percent_interval[0] < 0 for row in rows):
        cost.set_ylim(bottom=0)
    if any(row.seconds > 0 for row in rows):
        cost.set_xscale("log")
    finish(figure, title(report), [(row.name, row.failures) for row in rows])
    return figure


def style(row: int) -> tuple[str, str, Any]:
    """The colour, marker and dashes of a row."""
    return f"C{row % 10}", _MARKERS[row % len(_MARKERS)], _DASHES[row % len(_DASHES)]


def finish(figure: Figure, heading: str, rows: Sequence[tuple[str, int]]) -> None:
    """Add grids, the title, and a legend of the rows' names and numbers of failures."""
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.suptitle(textwrap.fill(heading, 110), parse_math=False)
    if rows:
        styles = map(style, range(len(rows)))
        handles = [Line2D([], [], color=color, marker=marker, linestyle=dashes) for color, marker, dashes in styles]
        # Labels are set afterwards: a legend drops those that begin with an underscore.
        legend = figure.legend(handles, ["x"] * len(rows), loc="outside right center", frameon=False, handlelength=3)
        for label, (name, failures) in zip(legend.get_texts(), rows, strict=True):
            failed = f" ({failures} failed)" if failures else ""
            label.set(text=textwrap.fill(printable(name) + failed, 30), parse_math=False)


def save(report: _Drawn, path: str | os.PathLike[str]) -> None:
    """Write the figure. Fonts are embedded as TrueType, because journals refuse Type 3."""
    with rc_context({**NO_TEX, "pdf.fonttype": 42, "svg.fonttype": "none"}), atomic_path(path) as temporary:
        report.figure().savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=150)
