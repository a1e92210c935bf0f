"""The five figures, sized for one column of a paper. Each is drawn from the rows of its CSV file."""

import itertools
import textwrap
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from isac_gym._support.types import Array
from isac_gym.benchmark.common.plots import PaperFigure, paper_style
from isac_gym.scripts.paper.sweep import Rows

# Okabe and Ito's colours. Exhaustive, GES and GCS coincide, so their markers nest: a square, a circle, a cross.
_CURVES: dict[str, dict[str, Any]] = {
    "Full": {"color": "#000000", "linestyle": ":", "marker": ""},
    "Exhaustive": {"color": "#000000", "linestyle": "-", "marker": "s", "markersize": 8, "linewidth": 0.6},
    "GES": {"color": "#D55E00", "linestyle": "-", "marker": "o", "markersize": 6},
    "GCS": {"color": "#0072B2", "linestyle": (0, (3, 3)), "marker": "x", "markersize": 3.5},
    "DBS": {"color": "#009E73", "linestyle": "-.", "marker": "^", "markersize": 5},
    "Fixed": {"color": "#E69F00", "linestyle": "--", "marker": "D", "markersize": 4},
    "Random": {"color": "#CC79A7", "linestyle": "-", "marker": "v", "markersize": 5},
}
_AGENTS: list[dict[str, Any]] = [
    {"color": color, "linestyle": ":", "marker": marker, "markersize": 11}
    for marker, color in zip("+1234", itertools.cycle(["#56B4E9", "#777777"]))
]

_DARK = 0.66  # of the colour scale; beyond it, numbers are white
_OBJECTIVE = "Weighted sum of normalized MI (bits)"
_CHAINS = "Active transmit RF chains, K"
_AXES = {  # figure -> the columns and labels of its x and y
    "snr": ("snr_db", "Average SNR (dB)", "objective_bits", _OBJECTIVE),
    "chains": ("k", _CHAINS, "objective_bits", _OBJECTIVE),
    "energy": ("k", _CHAINS, "efficiency_bits_per_watt", "Normalized energy efficiency (bits/W)"),
    "pareto": ("sense_mi_bits", "Sensing MI (bits per antenna)", "comm_mi_bits", "Communication MI (bits per slot)"),
}


def draw(name: str, rows: Rows) -> Figure:
    """Build a figure without pyplot, so that no window opens and no global state changes."""
    with paper_style(), rc_context({"text.parse_math": False}):
        figure = PaperFigure(figsize=(3.5, 2.9), layout="constrained")
        axes = figure.subplots()
        if name == "runtime":
            _draw_map(figure, axes, rows)
        else:
            _draw_curves(figure, axes, rows, *_AXES[name])
        if name == "pareto":
            _mark_ends(axes, [row for row in rows if row["method"] == "GCS"])
        return figure


def _draw_curves(figure: Figure, axes: Axes, rows: Rows, x: str, x_label: str, y: str, y_label: str) -> None:
    spare = itertools.cycle(_AGENTS)
    for method, group in itertools.groupby(rows, key=lambda row: row["method"]):
        xs, ys = zip(*((row[x], row[y]) for row in group), strict=True)
        look = _CURVES.get(method) or next(spare)
        if len(set(zip(xs, ys, strict=True))) == 1:  # a selector that ignores the weight is a point
            look = {**look, "linestyle": ""}
        axes.plot(xs, ys, label=textwrap.fill(method, 48), markerfacecolor="none", markeredgewidth=0.8, **look)
    if isinstance(rows[0][x], int):
        axes.set_xticks(sorted({row[x] for row in rows}))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(linewidth=0.4, alpha=0.5)
    spacing: dict[str, Any] = {"handlelength": 3, "labelspacing": 0.6}
    axes.legend(handles=[line for line in axes.lines if line.get_label() in _CURVES], edgecolor="0.8", **spacing)
    # Agents can be many and their names long, so their legend goes below, where it covers no curve.
    if agents := [line for line in axes.lines if line.get_label() not in _CURVES]:
        n_lines = sum(str(line.get_label()).count("\n") + 1 for line in agents)
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.16 * n_lines)
        figure.legend(handles=agents, loc="outside lower center", frameon=False, **spacing)


def _mark_ends(axes: Axes, rows: Rows) -> None:
    axes.margins(0.1)
    for row, offset in (rows[0], (2, -16)), (rows[-1], (0, 7)):
        point = (row["sense_mi_bits"], row["comm_mi_bits"])
        text = rf"$\omega_c = {row['comm_weight']:g}$"
        axes.annotate(text, point, offset, textcoords="offset points", ha="center", fontsize=7, parse_math=True)


def _draw_map(figure: Figure, axes: Axes, rows: Rows) -> None:
    counts, ranks = (sorted({row[column] for row in rows}) for column in ("k", "rank"))
    ratios = np.empty((len(ranks), len(counts)))
    for row in rows:
        ratios[ranks.index(row["rank"]), counts.index(row["k"])] = row["log10_ratio"]
    limit = max(np.abs(ratios).max(), 0.1)
    cells = axes.pcolormesh(range(len(counts)), range(len(ranks)), ratios, cmap="RdBu", vmin=-limit, vmax=limit)
    axes.add_collection(LineCollection(_borders(ratios < 0), colors="black", linewidths=1, capstyle="projecting"))
    for (i, j), ratio in np.ndenumerate(ratios):
        color = "white" if abs(ratio) > _DARK * limit else "black"
        axes.text(j, i, f"{ratio:z.2f}".replace("-", "−"), ha="center", va="center", fontsize=5, color=color)
    axes.set_xticks(range(len(counts)), map(str, counts))
    axes.set_yticks(range(len(ranks)), map(str, ranks))
    axes.set(xlabel=_CHAINS, ylabel="Sensing rank, r")
    label = "$\\log_{10}$(GES time / GCS time)\nred: GES is faster; blue: GCS is faster"
    figure.colorbar(cells, ax=axes).set_label(label, parse_math=True)


def _borders(inside: Array) -> list[list[tuple[float, float]]]:
    """The edges between the cells of a mask and the others. Unlike a contour, they cross no cell's number."""
    across = [[(j - 0.5, i + 0.5), (j + 0.5, i + 0.5)] for i, j in np.argwhere(inside[1:] != inside[:-1])]
    upward = [[(j + 0.5, i - 0.5), (j + 0.5, i + 0.5)] for i, j in np.argwhere(inside[:, 1:] != inside[:, :-1])]
    return across + upward
