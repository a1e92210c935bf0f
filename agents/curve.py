"""The learning curve."""

import os
from typing import TYPE_CHECKING

from isac_gym._support.atomic import atomic_path
from isac_gym.agents.common.storage import StoredAgent
from isac_gym.agents.common.training_loop import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RIVALS = {
    "gcs": ("GES = GCS", "#D55E00", "--"),
    "forward": ("forward", "#E69F00", "-."),
    "swap": ("GCS + swaps", "#009E73", ":"),
    "dbs": ("DBS", "#CC79A7", "--"),
    "random": ("random", "#777777", ":"),
}
_PHASES = {
    "imitation": ("agent: imitation", "#56B4E9", "o"),
    "supervision": ("agent: supervision", "#56B4E9", "o"),
    "ppo": ("agent: PPO", "#0072B2", "s"),
}
_MARGIN = "margin_over_"
_LEAST_LOGARITHMIC = 1e-6  # a gap that is smaller is as good as none, which a logarithmic axis cannot show
_WIDEST_WITH_MINOR_LABELS = 200  # the ratio of the axis's ends


def save_learning_curve(agent: StoredAgent, path: str | os.PathLike[str]) -> None:
    """Plot how an agent did in validation during its training, with its classical rivals as lines."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    if "log" not in agent.provenance:
        raise ValueError("this agent carries no training log")
    log = agent.provenance["log"]
    reference = agent.provenance["reference"]
    figure = Figure((7.2, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    if "gap_percent" in log[0]:
        _draw_gaps(axes, log, reference, 100 / (reference["oracle"] or 1), "%")
    elif "gap" in log[0]:
        _draw_gaps(axes, log, reference, 1, agent.provenance["task"]["objective"]["unit"] or "the objective's unit")
    else:
        _draw_margins(axes, log)
    axes.xaxis.set_major_formatter(EngFormatter(sep=" "))
    axes.set_xlabel("training steps")
    figure.legend(loc="outside right center", frameon=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary)


def _draw_phases(axes: "Axes", log: list[Row], values: list[float]) -> None:
    """Each phase's line starts at the last point before it."""
    steps = [row["steps"] for row in log]
    for phase, (label, colour, marker) in _PHASES.items():
        if rows := [i for i, row in enumerate(log) if row["phase"] == phase]:
            part = slice(rows[0] - 1, rows[-1] + 1)
            axes.plot(
                steps[part],
                values[part],
                color=colour,
                marker=marker,
                ms=4,
                markevery=slice(1, None),
                label=label,
                zorder=3,
            )


def _draw_margins(axes: "Axes", log: list[Row]) -> None:
    column = next(name for name in log[0] if name.startswith(_MARGIN))
    rival = column.removeprefix(_MARGIN)
    _draw_phases(axes, log, [row[column] for row in log])
    axes.axhline(0, color="#D55E00", linestyle="--", linewidth=1.3, label="tuned ucb" if rival == "ucb" else rival)
    axes.set(ylabel=f"margin over {rival} (bits a slot)", title="Validation episodes; higher is better")


def _draw_gaps(axes: "Axes", log: list[Row], reference: dict[str, float], factor: float, unit: str) -> None:
    """`factor` turns a difference of objectives into the `unit`."""
    from matplotlib.ticker import FormatStrFormatter

    gaps = [factor * (reference["oracle"] - row["objective"]) for row in log]
    _draw_phases(axes, log, gaps)
    for name, (label, colour, style) in _RIVALS.items():
        if name in reference:
            gap = factor * (reference["oracle"] - reference[name])
            axes.axhline(gap, color=colour, linestyle=style, linewidth=1.3, label=label)
            gaps.append(gap)
    if min(gaps) > _LEAST_LOGARITHMIC:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        if max(gaps) < _WIDEST_WITH_MINOR_LABELS * min(gaps):
            axes.yaxis.set_minor_formatter(_label_twos_and_fives)
    axes.set_ylabel(f"gap to the optimum ({unit})", parse_math=False)
    axes.set_title("Validation problems; lower is better")


def _label_twos_and_fives(value: float, _: float) -> str:
    leading_digit = f"{value:e}"[0]
    return f"{value:g}" if leading_digit in "25" else ""
