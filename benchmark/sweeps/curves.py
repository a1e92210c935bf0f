"""The numbers that the figure of a sweep draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isac_gym._support.text import printable
from isac_gym.benchmark.sweeps.labels import heading_of, point_text
from isac_gym.benchmark.sweeps.sheet import Sheets, row_names, words_of


class Coordinate(NamedTuple):
    """Along one axis. The arrays are (entrants, points), with NaN for what does not exist."""

    label: str
    means: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    is_logarithmic: bool = False
    ticks: Mapping[float, str] | None = None


@dataclass(frozen=True)
class Curves:
    legends: list[str]
    x: Coordinate
    y: Coordinate


def read_curves(
    over: str, sheets: Sheets, y_key: str | None, x_key: str | None, names: Sequence[str] | Mapping[str, str] | None
) -> Curves:
    """The arguments are those of `Sweep.figure`."""
    if _are_numbers(sheets):
        sheets = {point: sheets[point] for point in sorted(sheets)}  # type: ignore[type-var]
    legends = _legends(sheets, names)
    y = _of_column(sheets, y_key or next(iter(sheets.values())).main, list(legends))
    x = _of_setting(over, sheets, len(legends)) if x_key is None else _of_column(sheets, x_key, list(legends))
    return Curves(list(legends.values()), x, y)


def _are_numbers(sheets: Sheets) -> bool:
    return all(type(point) in (int, float) for point in sheets)


def _legends(sheets: Sheets, names: Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """A mean that leaves out failures is marked, since it may flatter its entrant."""
    known = row_names(sheets)
    legends = {}
    for name in [names] if isinstance(names, str) else names or known:
        if name not in known:
            raise ValueError(f"no entrant is named {name!r}; the sweep has {', '.join(map(repr, known))}")
        text = printable(names[name]) if isinstance(names, Mapping) else known[name].replace(" †", " (not achievable)")
        failures = sum(row["failures"] for each in sheets.values() for row in each.records if row["name"] == name)
        legends[name] = text + (f" ({failures:,} failed)" if failures else "")
    return legends


def _of_column(sheets: Sheets, key: str, names: Sequence[str]) -> Coordinate:
    means, lows, highs = np.full((3, len(names), len(sheets)), math.nan)
    for j, sheet in enumerate(sheets.values()):
        column = sheet.column(key)
        if not column.values:
            raise ValueError(f"the column {key!r} holds no numbers to draw")
        for i, name in enumerate(names):
            if (row := sheet.row_of(name)) is not None:
                means[i, j] = column.values[row]
                lows[i, j], highs[i, j] = column.intervals[row]
    label = words_of(sheets, key) + " (s)" * (key == "seconds")
    if prefix := max(each.column(key).prefix for each in sheets.values()):
        label += ", at most" if "≤" in prefix else ", at least"
    # Points that leave out different problems do not compare, and a figure is read without the table's notes.
    if key != "n_unsolvable" and any(row.get("n_unsolvable") for each in sheets.values() for row in each.records):
        label += ", on each point's solvable problems"
    is_time = key == "seconds"
    return Coordinate(label + ", log scale" * is_time, means, lows, highs, is_logarithmic=is_time)


def _of_setting(over: str, sheets: Sheets, n_entrants: int) -> Coordinate:
    """Numbers stand at their values, and other points side by side."""
    places = np.array(list(sheets), float) if _are_numbers(sheets) else np.arange(float(len(sheets)))
    steps = np.diff(places)
    is_geometric = len(places) > 3 and places[0] > 0 and bool((places[1:] >= 1.9 * places[:-1]).all())
    has_room = len(places) == 1 or steps.min() >= np.ptp(places) / 12
    ticks = dict(zip(places, map(point_text, sheets), strict=True))
    means = np.tile(places, (n_entrants, 1))
    return Coordinate(
        heading_of(over) + (", log scale" if is_geometric else ""),
        means,
        means * math.nan,
        means * math.nan,
        is_geometric,
        ticks if has_room or is_geometric or not _are_numbers(sheets) else None,
    )
