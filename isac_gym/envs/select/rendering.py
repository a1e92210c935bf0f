"""Pictures of an episode, as text or pixels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.engine import pixels
from isac_gym.envs.select.objective_removals import ObjectiveRemovals
from isac_gym.envs.select.removals import Removals
from isac_gym.model.arrays import Panel
from isac_gym.model.generator import Geometry
from isac_gym.model.problem import record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE = "#0072B2"
_ORANGE = "#D55E00"
_GREEN = "#009E73"
_GREY = "#999999"
_TEXT_ANGLES = 61
_CURVE_ANGLES = 721
_BAR_WIDTH = 40  # characters
_RANGE_DB = 30  # below the pattern's peak
_SHADES = " .:-=+*#"
_MAP_ANGLES = 121  # along each axis of a panel's map


@dataclass(frozen=True)
class _Pattern:
    """The power that the remaining chains radiate, and where the user's paths and the targets are, in degrees."""

    name: str
    degrees: Array  # along each axis
    decibels: Array  # (elevations, azimuths) below the peak, down to -30; a single row of elements has one elevation
    paths: Array  # azimuths and elevations
    targets: Array

    @property
    def planar(self) -> bool:
        return len(self.decibels) > 1


def render(mode: str, episodes: Removals, i: int) -> str | Array:
    chains = episodes.chains()[i]
    n = episodes.problem.n_chains
    contributions = dict(zip(chains.tolist(), episodes.contributions()[i].tolist(), strict=True))
    if isinstance(episodes, ObjectiveRemovals):
        unit = episodes.objective.unit
        detail = episodes.objective.name
    else:
        unit = "bits"
        comm, sense = episodes.state.informations[:, i]
        detail = f"communication {comm:.2f}, sensing {sense:.2f}"
    value = f"{episodes.values()[i]:.3f} {unit}".strip()
    title = f"{len(chains)} of {n} chains left, keeping {episodes.k}: {value} ({detail})"
    label = f"contribution ({unit})" if unit else "contribution"
    if mode == "ansi":
        return _text(title, label, n, contributions, _pattern(episodes, i, _TEXT_ANGLES))
    return _picture(title, label, n, contributions, _pattern(episodes, i, _CURVE_ANGLES))


def _pattern(episodes: Removals, i: int, n_angles: int) -> _Pattern | None:
    record = record_of(episodes.problem)
    if record.angles is None:
        return None
    geometry = record.geometry
    azimuths, elevations = record.angles[i, :2]
    planar = geometry.panel.rows > 1
    degrees = np.linspace(-90, 90, min(n_angles, _MAP_ANGLES) if planar else n_angles)
    power = _radiated(geometry, episodes.remaining[i], np.radians(degrees), np.radians(degrees if planar else [0]))
    decibels = 10 * np.log10(np.maximum(power / power.max(), 10 ** (-_RANGE_DB / 10)))
    # A flat array cannot tell front from back.
    angles = np.degrees(np.arcsin([np.sin(azimuths) * np.sign(np.cos(elevations)), np.sin(elevations)]))
    name = "array factor" if geometry.beams is None else "beam pattern"
    return _Pattern(name, degrees, decibels, angles[:, : geometry.n_paths], angles[:, geometry.n_paths :])


def _radiated(geometry: Geometry, kept: Array, azimuths: Array, elevations: Array) -> Array:
    """The power toward each (elevation, azimuth). Beams and polarizations add in power, and antennas in phase."""
    panel, beams, _ = geometry
    column = Panel(panel.rows, 1, spacing=panel.spacing)
    row = Panel(1, panel.columns, spacing=panel.spacing)
    upward = column.steering(0, elevations).conj()
    across = row.steering(azimuths, elevations[:, None]).conj()
    if beams is not None:
        upward = np.abs(upward @ column.codebook((beams[0], 1))) ** 2
        across = np.abs(across @ row.codebook((1, beams[1]))) ** 2
    grids = kept.reshape(panel.polarizations, upward.shape[-1], across.shape[-1])
    sums = np.einsum("pej,eaj->pea", upward @ grids, across)
    return (np.abs(sums) ** 2 if beams is None else sums).sum(axis=0)


def _text(title: str, label: str, n: int, contributions: dict[int, float], pattern: _Pattern | None) -> str:
    lines = [title, f"chain  {label}"]
    top = max(*map(abs, contributions.values()), 1e-12)
    for j in range(n):
        value = contributions.get(j)
        if value is None:
            lines.append(f"{j:5}  removed")
        else:
            bar = ("#" if value > 0 else "-") * round(_BAR_WIDTH * abs(value) / top)
            lines.append(f"{j:5}  {value:7.4f} {bar}")
    if pattern is not None:
        for axis, name in enumerate(("azimuth", "elevation") if pattern.planar else ("degrees",)):
            lines += _profile(pattern, axis, name)
    return "\n".join(lines) + "\n"


def _profile(pattern: _Pattern, axis: int, axis_name: str) -> list[str]:
    """The pattern along the azimuth (0) or the elevation (1), at its strongest over the other."""
    levels = (pattern.decibels.max(axis=axis) + _RANGE_DB) * (len(_SHADES) - 1) / _RANGE_DB
    shades = "".join(_SHADES[round(level)] for level in levels)
    lines = [f"{pattern.name:13}|{shades}|"]
    for name, mark, angles in ("user's paths", "u", pattern.paths), ("targets", "t", pattern.targets):
        places = {np.abs(pattern.degrees - angle).argmin() for angle in angles[axis]}
        lines.append(f"{name:13}|" + "".join(mark if j in places else " " for j in range(_TEXT_ANGLES)) + "|")
    return [*lines, f"{axis_name:14}{'-90':30}0{'90':>30}"]


def _picture(title: str, label: str, n: int, contributions: dict[int, float], pattern: _Pattern | None) -> Array:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure((9.6, 3.2), dpi=100, layout="constrained")
    figure.suptitle(title, parse_math=False)
    bars, *rest = figure.subplots(1, 1 if pattern is None else 2, squeeze=False)[0]
    bars.bar(list(contributions), list(contributions.values()), color=_BLUE, label="kept")
    removed = [j for j in range(n) if j not in contributions]
    bars.plot(removed, np.zeros(len(removed)), "x", color=_GREY, clip_on=False, label="removed", in_layout=False)
    bars.set(xlabel="RF chain", xlim=(-1, n), ylim=(0 if min(contributions.values()) >= 0 else None, None))
    bars.set_ylabel(label, parse_math=False)
    bars.xaxis.set_major_locator(MaxNLocator(integer=True))
    if pattern is not None:
        _plot_pattern(rest[0], pattern)
    figure.legend(loc="outside right center", frameon=False)
    return pixels(figure)


def _plot_pattern(axes: "Axes", pattern: _Pattern) -> None:
    paths = pattern.paths.copy()
    targets = pattern.targets.copy()
    label = f"{pattern.name} (dB)"
    if pattern.planar:
        image = axes.pcolormesh(
            pattern.degrees, pattern.degrees, pattern.decibels, cmap="Blues", vmin=-_RANGE_DB, vmax=0
        )
        axes.figure.colorbar(image, label=label)
        axes.set(xlabel="azimuth (degrees)", ylabel="elevation (degrees)", xlim=(-90, 90), ylim=(-90, 90))
    else:
        axes.plot(pattern.degrees, pattern.decibels[0], color=_BLUE)
        axes.set(xlabel="angle (degrees)", ylabel=label, xlim=(-90, 90), ylim=(-_RANGE_DB, 7))
        paths[1], targets[1] = 2, 4.5  # above the curve
    axes.plot(*paths, "v", color=_ORANGE, label="user's paths")
    axes.plot(*targets, "D", color=_GREEN, ms=5, label="targets")
