"""`python -m isac_gym.scripts.figures.trace_statistics OUT.png SET.npy...`: measured traces among the simulated ones.

Each set is an array (trace, slot, subcarrier, chain) of channels or amplitudes.
"""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isac_gym import Mobility, Scenario
from isac_gym._support.atomic import atomic_path
from isac_gym._support.types import Array
from isac_gym.benchmark.common.plots import style
from isac_gym.model.trajectories import AnyMobility
from isac_gym.roaming import Roaming

_SIZES = 12, 32, 64  # chains of the simulated traces
_COUNT = 400  # of each size
_SLOTS = 60
_TICKS = 1, 2, 5, 10, 20, 50
_DEEPEST_DB = 60.0  # a median chain may be silent
_CHANGE = "Slots in which the best chain changes (%)"
_JUMP = "Its mean jump when it does (chains)"
_PEAK = "Peak over the median chain (dB)"


def statistics(power: Array) -> dict[str, Array]:
    """Of each trace of powers (trace, slot, chain). One whose best chain never changes has a jump of NaN."""
    jumps = np.abs(np.diff(power.argmax(axis=2), axis=1))
    changes = np.count_nonzero(jumps, axis=1)
    peak = power.max(axis=2)
    floor = np.maximum(np.median(power, axis=2), peak * 10 ** (-_DEEPEST_DB / 10))
    contrast = np.divide(peak, floor, out=np.ones_like(peak), where=floor > 0)
    return {
        _CHANGE: 100 * changes / jumps.shape[1],
        _JUMP: jumps.sum(axis=1) / np.where(changes, changes, np.nan),
        _PEAK: np.median(10 * np.log10(contrast), axis=1),
    }


def _simulated(mobility: AnyMobility, count: int) -> dict[str, Array]:
    parts = []
    for n_chains in _SIZES:
        drawn = Scenario(n_tx=n_chains, n_comm=1, n_sense=0).sample_trajectories(
            count, seed=n_chains, mobility=mobility
        )
        parts.append(statistics(np.abs(drawn.channel[:, :, 0]) ** 2))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def comparison_figure(sets: Mapping[str, Array]) -> Figure:
    """A dot for each simulated trace, and for each set of powers its traces' median and range."""
    figure = Figure((10, 4), layout="constrained")
    mixture = _simulated(Roaming(slots=_SLOTS), _COUNT)
    paths = _simulated(Mobility(slots=_SLOTS), _COUNT // 4)
    panels = figure.subplots(1, 2)
    for axes, name in zip(panels, (_JUMP, _PEAK), strict=True):
        axes.scatter(mixture[_CHANGE], mixture[name], 9, "0.75", linewidths=0, label="Roaming()")
        axes.scatter(paths[_CHANGE], paths[name], 9, "0.25", linewidths=0, label="Mobility()")
        for row, (label, power) in enumerate(sets.items()):
            measured = statistics(power)
            _draw_set(axes, measured[_CHANGE], measured[name], label, row)
        axes.set(xlabel=_CHANGE, ylabel=name, yscale="log")
        axes.set_yticks(_TICKS, map(str, _TICKS))
    panels[1].set_ylim(bottom=0.8)
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _draw_set(axes: Axes, x: Array, y: Array, label: str, row: int) -> None:
    colour, marker, _ = style(row)
    left, middle_x, right = np.nanpercentile(x, [0, 50, 100])
    bottom, middle_y, top = np.nanpercentile(y, [0, 50, 100])
    axes.plot([left, right], [middle_y, middle_y], [middle_x, middle_x], [bottom, top], color=colour, linewidth=1)
    axes.plot(middle_x, middle_y, marker, color=colour, markersize=9, markeredgecolor="white", label=label, zorder=3)


def _read_powers(path: Path) -> Array:
    channel = np.load(path)
    if channel.ndim != 4 or channel.shape[1] < 2 or not np.isfinite(channel).all():
        raise ValueError(f"{path} must be a finite array (trace, slot, subcarrier, chain) of two slots or more")
    return (np.abs(channel) ** 2).mean(axis=2)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    out, *files = map(Path, sys.argv[1:])
    try:
        drawn = comparison_figure({file.stem: _read_powers(file) for file in files})
        with atomic_path(out) as temporary:
            drawn.savefig(temporary, format=out.suffix[1:], dpi=110)
    except (OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
