"""The first selections and the means that `select` prints."""

import json
from collections.abc import Mapping

import numpy as np
from rich.table import Table
from rich.text import Text

from isac_gym._support.text import printable
from isac_gym.objectives.stored import objective_from_json
from isac_gym.objectives.wording import heading
from isac_gym.scripts.common.terminal import output

_ROWS_SHOWN = 10


def print_summary(columns: dict[str, np.ndarray], settings: Mapping[str, str | float], n_chains: int) -> None:
    """An interrupted run shows all its open searches with their bounds, and no mean."""
    partial = "interrupted" in settings
    record = settings.get("objective_record")
    name = printable(heading(objective_from_json(json.loads(str(record))))) if record else "objective"
    unit = printable(str(settings.get("objective_unit", "bits")))
    count, k = columns["indices"].shape
    rows = np.arange(min(count, _ROWS_SHOWN))
    if partial:
        rows = np.union1d(rows, np.flatnonzero(~columns["optimal"]))
    numbers = {"objective": f"{name} ({unit})" if unit else name}
    if partial:
        numbers["upper_bound"] = "upper bound"
    places = [name for name in ("realization", "slot") if name in columns]
    table = Table(box=None, pad_edge=False)
    for title in (*places, *numbers.values()):
        table.add_column(Text(title), justify="right", overflow="fold")
    table.add_column("chains kept, from 0", overflow="fold")
    if "labels" in columns:
        table.add_column("their labels", overflow="fold")
    feasible = columns.get("feasible", np.ones(count, bool))
    if not feasible.all():
        table.add_column("feasible")
    for row in rows.tolist():
        cells = [_place(columns, name, row) for name in places]
        cells += [f"{columns[name][row]:#.6g}" for name in numbers]
        cells.append(" ".join(map(str, columns["indices"][row])))
        if "labels" in columns:
            cells.append(", ".join(columns["labels"][row]))
        if not feasible.all():
            cells.append("yes" if feasible[row] else "no")
        table.add_row(*(Text(printable(cell)) for cell in cells))
    output.print(table)

    lines = []
    if count > len(rows):
        lines.append(f"... and {count - len(rows):,} more; --json{'' if partial else ' or --out'} gives all")
    if "feasible" in columns:
        lines.append(printable(f"{feasible.sum():,} of {count:,} sets meet {settings['constraint_name']}"))
    if not partial and feasible.any():
        mean = f"mean {name}" if feasible.all() else f"mean {name} of the feasible sets"
        opening = f"{settings['method']} keeps {k} of {n_chains} chains: {mean}"
        lines += _means({key: values[feasible] for key, values in columns.items()}, opening, unit)
    if "optimal" in columns:
        lines.append(f"{columns['optimal'].sum():,} of {count:,} proven optimal")
    output.print("\n".join(lines), soft_wrap=True)


def _place(columns: dict[str, np.ndarray], name: str, row: int) -> str:
    """A realization's or slot's number, with its label if that says more."""
    number = str(columns[name][row])
    label = columns[f"{name}_label"][row] if f"{name}_label" in columns else ""
    return number if label in ("", number) else f"{number} ({label})"


def _means(columns: dict[str, np.ndarray], opening: str, unit: str) -> list[str]:
    """A tracker's are over its steps: initial access, which measures all chains, is not its doing."""
    steps = ~columns["initial"] if "initial" in columns else slice(None)
    means = {name: values[steps].mean() for name, values in columns.items() if values.dtype != object}
    objective = columns["objective"][steps]
    spread = f" (from {objective.min():#.6g} to {objective.max():#.6g})" if len(objective) > 1 else ""
    lines = [f"{opening} {means['objective']:#.6g} {unit}".rstrip() + spread]
    if "sense_mi" in means:
        lines.append(f"communication MI {means['comm_mi']:#.6g}, sensing MI {means['sense_mi']:#.6g}")
    if "reward" in means:
        lines.append(
            f"mean reward {means['reward']:#.6g} bits and {means['switched']:.3f} switches a slot, over the "
            f"{len(objective):,} {'slot' if len(objective) == 1 else 'slots'} after initial access"
        )
    elif "slot" in means:
        lines.append("each slot is solved alone, with all chains known and free switching, which no tracker can do")
    return lines
