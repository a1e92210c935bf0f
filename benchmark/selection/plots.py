"""The two plots of a report: how the gap is distributed, and what each selector pays in time for its gap."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter, StrMethodFormatter, SymmetricalLogLocator

from isac_gym.benchmark.common.plots import NO_TEX, finish, scale_note, style
from isac_gym.benchmark.common.tables import with_unit
from isac_gym.benchmark.selection.results import BestKnown, Reference, Summary

_DECADES = 4  # at most so many of them lie under a gap of 1, or under the largest mean gap if that is smaller


@rc_context(NO_TEX)
def draw(heading: str, rows: Sequence[tuple[Summary, np.ndarray]], reference: Reference, unit: str) -> Figure:
    """Each row comes with its gaps, (training seeds, problems)."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    spread, cost = figure.subplots(1, 2)
    for i, (row, all_gaps) in enumerate(rows):
        color, marker, dashes = style(i)
        gaps, counts = np.unique(all_gaps, return_counts=True)
        share = 100 * np.cumsum(counts) / counts.sum()  # failures sort last as NaN, so their curve stops short of 100
        spread.step([gaps[0], *gaps], [0, *share], where="post", color=color, linestyle=dashes)
        cost.plot([row.seconds] * 2, row.gap_interval, color=color)
        cost.plot(row.seconds, row.gap, marker=marker, color=color, clip_on=False)

    # Logarithmic, but linear below the smallest mean gap, since many gaps are exactly 0.
    decades = [math.floor(math.log10(abs(row.gap))) for row, _ in rows if row.gap] or [0]
    linear = 10.0 ** max(min(decades), min(max(decades), 0) - _DECADES)
    spread.set_xscale("symlog", linthresh=linear, linscale=0.5)
    cost.set_yscale("symlog", linthresh=linear, linscale=0.5)
    if max(decades) - min(decades) <= 1:  # Powers of ten alone could leave the axis with one tick.
        cost.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear, subs=(1, 2, 5)))
    for axis in (spread.xaxis, cost.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    target = with_unit(_target(reference), unit)
    spread.set_xlabel(f"Gap to {target}\n{scale_note(linear)}", parse_math=False)
    spread.set(ylabel="Problems with at most this gap (%)", ylim=(0, 102))
    lowest = min((np.nanmin(gaps) for _, gaps in rows), default=0.0)
    spread.set_xlim(left=min(1.2 * lowest, 0) - 0.1 * linear)
    cost.set_xlabel("Time per problem\nlog scale")
    cost.set_ylabel(f"Mean gap to {target},\n95 % interval\n{scale_note(linear)}", parse_math=False)
    if not any(row.gap < 0 or row.gap_interval[0] < 0 for row, _ in rows):
        cost.set_ylim(bottom=0)
    _scale_times(cost, [row.seconds for row, _ in rows if row.seconds > 0])
    finish(figure, heading, [(row.name, row.failures) for row, _ in rows])
    return figure


def _scale_times(axes: Axes, seconds: list[float]) -> None:
    """Matplotlib's own labels run into each other on a logarithmic axis of under two decades."""
    if not seconds:
        return
    axes.set_xscale("log")
    if max(seconds) < 100 * min(seconds):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(EngFormatter(unit="s"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _target(reference: Reference) -> str:
    if isinstance(reference, BestKnown):
        return "the best known"
    return "the optimum" if reference.proven.all() else "the upper bound"
