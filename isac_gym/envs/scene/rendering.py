"""Pictures of a scene from above, as text or pixels."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.engine import pixels
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.model.scene.models import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TEXT_COLUMNS = 79
_TEXT_KEY = "A station  U user  T target found  t target missed  ? false estimate  # reflector  : lit"
_ORANGE, _BLUE, _GREEN, _RED, _GREY = "#FF9F2E", "#1F5FBF", "#1A9850", "#D62728", "#777777"
_ERROR_DEVIATIONS = 2
_LEAST_EXISTENCE = 0.1  # of a track that is drawn; the others are mostly clutter
_ARC_POINTS = 48
# What each mark is called in the legend, and its style.
_MARKS: dict[str, dict[str, Any]] = {
    "user": {"marker": "^", "color": _BLUE, "markersize": 8},
    "target": {"marker": "o", "color": "black", "markersize": 3.5},
    "missed target": {"marker": "o", "color": _RED, "markersize": 5.5},
    "estimate": {"marker": "o", "color": _GREEN, "markerfacecolor": "none", "markersize": 9, "markeredgewidth": 1.4},
    "detection": {"marker": "x", "color": _GREY, "markersize": 5},
    "reflector": {"marker": "s", "color": "#B0B0B0", "markersize": 5},
}


def draw(episodes: Episodes, mode: str, i: int) -> str | Array:
    """Episode `i` in the slot just played."""
    if mode == "ansi":
        return _text(episodes, i)
    from matplotlib.figure import Figure

    figure = Figure((8, 5.6), dpi=100)
    axes = figure.add_axes((0.08, 0.17, 0.89, 0.76))
    draw_scene(axes, episodes, i)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_title(_title(episodes, i), size=11)
    add_legend(figure)
    return pixels(figure)


def _title(episodes: Episodes, i: int) -> str:
    last = episodes.last
    return (
        f"slot {episodes.world.slots[i]} of {episodes.lengths[i] - 1}: {last.rates[i].sum():.1f} bit/s/Hz, "
        f"GOSPA {last.gospa[i]:.1f} m, {last.missed[i]} missed, {last.false[i]} false"
    )


def _places(episodes: Episodes, i: int) -> dict[str, Array]:
    """By the names of `_MARKS`, each (n, 2)."""
    world, found, detections = episodes.world, episodes.found[i], episodes.detections[i]
    places = {
        "user": world.users[i],
        "target": world.targets[i, found],
        "missed target": world.targets[i, ~found],
        "estimate": episodes.estimates[i],
        "detection": detections["position"][detections["power"] > 0],
        "reflector": world.reflectors[i],
    }
    return {name: rows[~np.isnan(rows[:, 0])] for name, rows in places.items()}


def _half_width(scene: Scene) -> float:
    return scene.far_m * math.sin(math.radians(scene.half_angle_deg))


def _text(episodes: Episodes, i: int) -> str:
    """A character is twice as tall as it is wide."""
    scene = episodes.scene
    step = max(2 * _half_width(scene), scene.far_m) / (_TEXT_COLUMNS - 1)
    middle = round(_half_width(scene) / step)
    xs, ys = step * np.arange(-middle, middle + 1), 2 * step * np.arange(round(scene.far_m / step / 2) + 1)
    grid = np.stack(np.meshgrid(xs, ys), axis=-1)
    sines = np.sin(np.arctan2(grid[..., 0], grid[..., 1]))
    is_lit = (np.abs(sines[..., None] - scene.beam_sines[episodes.active[i]]) <= 1 / scene.n_tx).any(axis=-1)
    cells = np.where(scene.contains(grid), np.where(is_lit, ":", "."), " ")
    places = _places(episodes, i) | {"station": np.zeros((1, 2))}
    gaps = np.linalg.norm(places["estimate"][:, None] - places["target"], axis=-1)
    places["false"] = places["estimate"][(gaps >= scene.cutoff_m).all(axis=1)]
    marks = {"reflector": "#", "false": "?", "target": "T", "missed target": "t", "user": "U", "station": "A"}
    for name, mark in marks.items():
        x, y = places[name].T
        cells[np.abs(y[:, None] - ys).argmin(axis=1), np.abs(x[:, None] - xs).argmin(axis=1)] = mark
    return "\n".join([_title(episodes, i), *("".join(row).rstrip() for row in cells[::-1]), _TEXT_KEY]) + "\n"


def _wedge(near: float, far: float, lowest_sine: float, highest_sine: float) -> Array:
    """The corners of a polygon between two ranges and two directions."""
    angles = np.linspace(math.asin(max(lowest_sine, -1)), math.asin(min(highest_sine, 1)), _ARC_POINTS)
    arc = np.column_stack([np.sin(angles), np.cos(angles)])
    return np.concatenate([far * arc, near * arc[::-1]])


def draw_scene(axes: "Axes", episodes: Episodes, i: int) -> None:
    """The sector, the lit beams, the truth, and what the filter makes of it."""
    from matplotlib.patches import Ellipse

    scene = episodes.scene
    edge = _half_width(scene) / scene.far_m
    axes.fill(*_wedge(scene.near_m, scene.far_m, -edge, edge).T, facecolor="#EFEFEF", edgecolor="#BBBBBB")
    for sine in scene.beam_sines[episodes.active[i]]:
        beam = _wedge(0, scene.far_m, sine - 1 / scene.n_tx, sine + 1 / scene.n_tx)
        axes.fill(*beam.T, color=_ORANGE, alpha=0.45, linewidth=0)
    tracks = episodes.filter.tracks[i, scene.n_users :]
    for track in tracks[tracks["existence"] > _LEAST_EXISTENCE]:
        variances, directions = np.linalg.eigh(track["covariance"][:2, :2])
        width, height = 2 * _ERROR_DEVIATIONS * np.sqrt(np.abs(variances))
        angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
        shade = {"color": _GREEN, "alpha": 0.25 * float(track["existence"]), "linewidth": 0}
        axes.add_patch(Ellipse(track["state"][:2], width, height, angle=angle, **shade))
    for name, places in reversed(_places(episodes, i).items()):
        axes.plot(*places.T, linestyle="none", **_MARKS[name])
    axes.plot(0, 0, marker="D", color="black", markersize=6)
    margin = 0.03 * scene.far_m
    reach = _half_width(scene) + margin
    axes.set(xlim=(-reach, reach), ylim=(-margin, scene.far_m + margin), aspect="equal")


def add_legend(figure: "Figure", n_columns: int = 4) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    handles = [
        Patch(color=_ORANGE, alpha=0.45, linewidth=0, label="lit beam"),
        *(Line2D([], [], linestyle="none", label=name, **style) for name, style in _MARKS.items()),
        Patch(color=_GREEN, alpha=0.25, linewidth=0, label="track's forecast"),
    ]
    layout = {"handletextpad": 0.4, "columnspacing": 1.2, "handlelength": 1.3}
    figure.legend(handles=handles, loc="lower center", ncols=n_columns, frameon=False, fontsize=9, **layout)
