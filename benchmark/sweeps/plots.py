"""The figure of a sweep, for one column of a paper."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from isac_gym.benchmark.common.plots import PaperFigure, add_legend, paper_style
from isac_gym.benchmark.sweeps.curves import Coordinate, Curves

# Okabe and Ito's colours. In grey, the markers and dashes alone tell the curves apart.
_COLORS = "#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
_DASHES: tuple[Any, ...] = "-", (0, (5, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 2.5))
_MARKERS = "so^xDv+p<>*h"
_LOOKS_AS_LARGE = {"s": 0.9, "D": 0.8, "x": 0.85, "*": 1.2}  # as a circle, at this share of its size
_SIZE = 4.5  # of a marker that stands alone, in points
_NESTING = 2.6  # points by which a marker is larger than the next one inside it
_LARGEST = 13.0
_NEAR = 0.025  # of the axes' extent: markers so close hide one another
_WIDTH = 3.48  # inches: a column of IEEEtran is just under 3.5
_LEGEND_CHARACTERS = 62  # across the figure, of which a handle takes 9


def draw(curves: Curves, axes: Axes | None, xlabel: str | None, ylabel: str | None) -> Figure:
    """Into the user's axes, in their style, or else into a new figure with the legend below, where it hides nothing."""
    if axes is not None:
        add_legend(axes, _draw_into(axes, curves, xlabel, ylabel), curves.legends)
        return axes.figure.figure
    legends = [textwrap.fill(text, _LEGEND_CHARACTERS - 12) for text in curves.legends]
    n_columns = max(1, min(len(legends), _LEGEND_CHARACTERS // (9 + max(map(len, legends)))))
    n_columns = math.ceil(len(legends) / math.ceil(len(legends) / n_columns))  # no more than its rows need
    n_lines = math.ceil(sum(text.count("\n") + 1 for text in legends) / n_columns)
    with paper_style():
        figure = PaperFigure(figsize=(_WIDTH, 2.6 + 0.18 * n_lines), layout="constrained")
        handles = _draw_into(figure.subplots(), curves, xlabel, ylabel)
        spacing = {"labelspacing": 0.8, "columnspacing": 1.2}
        add_legend(figure, handles, legends, loc="outside lower center", ncols=n_columns, frameon=False, **spacing)
    return figure


def _draw_into(axes: Axes, curves: Curves, xlabel: str | None, ylabel: str | None) -> list[Line2D]:
    x, y = curves.x, curves.y
    handles = []
    for i, size in enumerate(_marker_sizes(x, y)):
        color = _COLORS[i % len(_COLORS)]
        marker = _MARKERS[i % len(_MARKERS)]
        axes.vlines(x.means[i], y.lows[i], y.highs[i], color=color, linewidth=0.5, alpha=0.6)
        axes.hlines(y.means[i], x.lows[i], x.highs[i], color=color, linewidth=0.5, alpha=0.6)
        handles += axes.plot(
            x.means[i],
            y.means[i],
            color=color,
            linestyle=_DASHES[i % len(_DASHES)],
            linewidth=0.9,
            marker=marker,
            markersize=size * _LOOKS_AS_LARGE.get(marker, 1),
            markerfacecolor="none",
            markeredgewidth=0.8,
        )
    axes.margins(0.06)
    axes.set(xscale=_scale(x), yscale=_scale(y))
    _label(axes.xaxis, x, xlabel)
    _label(axes.yaxis, y, ylabel)
    axes.grid(linewidth=0.4, color="0.85")
    axes.set_axisbelow(True)
    return handles


def _scale(coordinate: Coordinate) -> str:
    return "log" if coordinate.is_logarithmic and (coordinate.means > 0).any() else "linear"


def _label(axis: Axis, coordinate: Coordinate, own: str | None) -> None:
    text = coordinate.label if own is None else own + (", log scale" if coordinate.is_logarithmic else "")
    axis.set_label_text(textwrap.fill(text, 44), parse_math=False, usetex=False)
    if coordinate.ticks is not None:
        labels = [text.replace("-", "−", text.startswith("-")) for text in coordinate.ticks.values()]
        axis.set_ticks(list(coordinate.ticks), labels, parse_math=False, usetex=False)
        axis.set_minor_locator(NullLocator())


def _marker_sizes(x: Coordinate, y: Coordinate) -> np.ndarray:
    """Where curves coincide, their markers nest: each is larger than those of all later curves that it would hide."""
    is_near = (_distances(x) < _NEAR) & (_distances(y) < _NEAR)
    coincide = is_near.mean(axis=-1) >= 0.5
    depths = np.zeros(len(coincide))
    for i in reversed(range(len(depths))):
        depths[i] = 1 + depths[i + 1 :][coincide[i, i + 1 :]].max(initial=-1)
    return _SIZE + depths * min(_NESTING, (_LARGEST - _SIZE) / max(depths.max(), 1))


def _distances(coordinate: Coordinate) -> np.ndarray:
    """Between any two curves at each point, as a share of the axis."""
    places = np.ma.log(coordinate.means) if coordinate.is_logarithmic else np.ma.masked_invalid(coordinate.means)
    extent = np.ma.ptp(places) or 1.0
    return np.ma.filled(abs(places[:, None] - places) / extent, math.inf)
