"""The figures of a tracking report: regret against time and switching, and the trackers' chains on the true powers."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, StrMethodFormatter

from isac_gym.benchmark.common.plots import NO_TEX, finish, scale_note, style, wrapped
from isac_gym.benchmark.common.tables import printable
from isac_gym.benchmark.tracking.results import TrackingSummary
from isac_gym.envs.track.rendering import RANGE_DB, draw_panel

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
        slots = _binned(np.arange(1.0, n_steps + 1)[None], width)
        means = _binned(regrets.reshape(-1, n_steps), width)
        course.plot(slots, means, color=color, linestyle=dashes, marker=marker if n_steps == 1 else None)
        cost.plot([row.switches] * 2, row.regret_interval, color=color)
        cost.plot(row.switches, row.regret, marker=marker, color=color, clip_on=False)

    # Logarithmic, but linear below the smallest regret, since the optimum's is 0.
    smallest = min((row.regret for row, _ in rows if row.regret > 0), default=1.0)
    linear = max([_TICKS[0], *(tick for tick in _TICKS if tick <= smallest)])
    course.set_yscale("symlog", linthresh=linear, linscale=0.3)
    course.yaxis.set_major_locator(FixedLocator([0, *(tick for tick in _TICKS if tick >= linear)]))
    course.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    course.set(xlabel=f"Slot (means of {width})" if width > 1 else "Slot")
    course.set_ylabel(f"Mean regret (bits a slot)\n{scale_note(linear)}")
    course.set_ylim(bottom=-0.1 * linear)
    cost.set(xlabel="Switches a slot", xlim=(-0.03, 1.03))
    names = [row.name if row.achievable else f"{row.name} (not achievable)" for row, _ in rows]
    finish(figure, heading, [(name, row.failures) for name, (row, _) in zip(names, rows, strict=True)])
    return figure


def _binned(values: np.ndarray, width: int) -> np.ndarray:
    """The means of (trajectories, steps) over so many steps at a time, as far as they were played."""
    starts = np.arange(0, values.shape[1], width)
    totals = np.add.reduceat(np.nansum(values, axis=0), starts)
    counts = np.add.reduceat((~np.isnan(values)).sum(axis=0), starts)
    return totals / np.where(counts > 0, counts, np.nan)


@rc_context(NO_TEX)
def draw_powers(heading: str, stretches: Sequence[np.ndarray], sets: Mapping[str, np.ndarray]) -> Figure:
    """The powers come in stretches (slots, N), and each tracker's sets (slots, k) run through all of them."""
    decibels = 10 * np.log10(np.maximum(np.concatenate(stretches), np.finfo(float).tiny)).T
    n_chains, n_slots = decibels.shape
    highest = decibels.max()
    lowest = max(decibels.min(), highest - RANGE_DB)
    n_columns = 1 if len(sets) < 4 else 2
    n_rows = math.ceil(len(sets) / n_columns)
    figure = Figure(figsize=(11, 1 + 2.1 * n_rows), layout="constrained")
    for place, (name, chains) in enumerate(sets.items(), start=1):
        axes = figure.add_subplot(n_rows, n_columns, place)
        active = (chains == np.arange(n_chains)[:, None, None]).any(axis=2)
        image = draw_panel(axes, decibels, active, 0, (lowest, highest), thickness=0.6)
        for end in np.cumsum([len(stretch) for stretch in stretches])[:-1]:
            axes.axvline(end - 0.5, color="black", linewidth=0.8)
        failed = " (failed)" if (chains[:, 0] < 0).any() else ""
        axes.set_title(textwrap.shorten(printable(name), 60) + failed, fontsize=10, parse_math=False)
        axes.set_xlim(-0.5, n_slots - 0.5)
    figure.colorbar(image, ax=figure.axes, label="True power at the user, over the noise (dB)", pad=0.02, aspect=40)
    figure.supxlabel("Slot" if len(stretches) == 1 else "Valid slots (a black line marks a cut)", fontsize=10)
    figure.supylabel("Chain (orange: active)", fontsize=10)
    figure.suptitle(wrapped(heading, 110), parse_math=False)
    return figure
