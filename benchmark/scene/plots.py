"""The figure of a scene report."""

from collections.abc import Sequence

from matplotlib import rc_context
from matplotlib.figure import Figure

from isac_gym.benchmark.common.plots import NO_TEX, finish, style, wrapped
from isac_gym.benchmark.scene.results import SceneSummary


@rc_context(NO_TEX)
def draw(heading: str, rows: Sequence[SceneSummary]) -> Figure:
    """Lines through a marker are its intervals."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    trade, gaps = figure.subplots(1, 2, width_ratios=(3, 2))
    for i, row in enumerate(rows):
        color, marker, _ = style(i)
        trade.plot(row.gospa_interval, [row.rate] * 2, [row.gospa] * 2, row.rate_interval, color=color, linewidth=1)
        trade.plot(row.gospa, row.rate, marker=marker, color=color)
        gaps.plot(row.shortfall_interval, [-i] * 2, color=color)
        gaps.plot(row.shortfall, -i, marker=marker, color=color)
    trade.set(xlabel="GOSPA (m); lower is better", ylabel="Sum rate (bit/s/Hz)")
    gaps.set(xlabel="Shortfall from the ideal row's reward")
    gaps.set_yticks(range(0, -len(rows), -1), [wrapped(row.name, 16) for row in rows], parse_math=False)
    finish(
        figure, heading, [(row.name + ("" if row.achievable else " (not achievable)"), row.failures) for row in rows]
    )
    return figure
