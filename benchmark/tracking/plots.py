"""The two plots of a tracking report: regret against time, and against the rate of switching."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, StrMethodFormatter

from isac_gym.benchmark.common.plots import NO_TEX, finish, style
from isac_gym.benchmark.tracking.results import TrackingSummary

_MOST_POINTS = 50  # beyond them, a curve is mostly noise
_TICKS = [digit * 10.0**power for power in range(-3, 4) for digit in (1, 2, 5)]


@rc_context(NO_TEX)
def draw(heading: str, rows: Sequence[tuple[TrackingSummary, np.ndarray]]) -> Figure:
    """Each row comes with its regrets, (training seeds, trajectories, steps)."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    course, cost = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    n_steps = rows[0][1].shape[-1]
    width = math.ceil(n_steps / _MOST_POINTS)
    for i, (row, regrets) in enumerate(rows):
        color, marker, dashes = style(i)
        slots, means = _binned(np.arange(1, n_steps + 1), width), _binned(regrets.mean(axis=(0, 1)), width)
        course.plot(slots, means, color=color, linestyle=dashes, marker=marker if n_steps == 1 else None)
        cost.plot([row.switches] * 2, row.regret_interval, color=color)
        cost.plot(row.switches, row.regret, marker=marker, color=color, clip_on=False)

    # Logarithmic, but linear below the smallest regret, since the optimum's is 0.
    smallest = min((row.regret for row, _ in rows if row.regret > 0), default=1.0)
    linear = max([_TICKS[0], *(tick for tick in _TICKS if tick <= smallest)])
    course.set_yscale("symlog", linthresh=linear, linscale=0.3)
    course.yaxis.set_major_locator(FixedLocator([0, *(tick for tick in _TICKS if tick >= linear)]))
    course.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    course.set(xlabel="Slot" + f" (means of {width})" * (width > 1), ylabel="Mean regret (bits a slot)")
    course.set_ylim(bottom=-0.1 * linear)
    cost.set(xlabel="Switches a slot", xlim=(-0.03, 1.03))
    finish(figure, heading, [(row.name + " (not achievable)" * (not row.achievable), row.failures) for row, _ in rows])
    return figure


def _binned(values: np.ndarray, width: int) -> np.ndarray:
    starts = np.arange(0, len(values), width)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
