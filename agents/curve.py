"""The learning curve."""

import os
from typing import Any

from isac_gym._support.atomic import atomic_path
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.tracking.agent import TrackingAgent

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


def save_learning_curve(agent: Agent | TrackingAgent, path: str | os.PathLike[str]) -> None:
    """Plot how an agent did in validation during its training, with its classical rivals as lines."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    if "log" not in agent.provenance:
        raise ValueError("this agent carries no training log")
    log, reference = agent.provenance["log"], agent.provenance["reference"]
    figure = Figure((7.2, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    if isinstance(agent, TrackingAgent):
        _draw_phases(axes, log, "margin_over_ucb")
        axes.axhline(0, color="#D55E00", linestyle="--", linewidth=1.3, label="tuned ucb")
        axes.set(ylabel="margin over ucb (bits a slot)", title="Validation trajectories; higher is better")
    else:
        _draw_phases(axes, log, "gap_percent")
        _draw_rivals(axes, log, reference)
        axes.set(ylabel="gap to the optimum (%)", title="Validation problems; lower is better")
    axes.xaxis.set_major_formatter(EngFormatter(sep=" "))
    axes.set_xlabel("training steps")
    figure.legend(loc="outside right center", frameon=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary)


def _draw_phases(axes: Any, log: list[dict[str, Any]], column: str) -> None:
    for phase, (label, colour, marker) in _PHASES.items():
        if rows := [i for i, row in enumerate(log) if row["phase"] == phase]:
            part = log[rows[0] - 1 : rows[-1] + 1]
            steps, values = [row["steps"] for row in part], [row[column] for row in part]
            axes.plot(steps, values, color=colour, marker=marker, ms=4, markevery=slice(1, None), label=label, zorder=3)


def _draw_rivals(axes: Any, log: list[dict[str, Any]], reference: dict[str, float]) -> None:
    from matplotlib.ticker import FormatStrFormatter

    shown = [row["gap_percent"] for row in log]
    for name, (label, colour, style) in _RIVALS.items():
        shown.append(100 * (reference["oracle"] - reference[name]) / (reference["oracle"] or 1))
        axes.axhline(shown[-1], color=colour, linestyle=style, linewidth=1.3, label=label)
    if min(shown) > 1e-6:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        if max(shown) < 200 * min(shown):
            axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
