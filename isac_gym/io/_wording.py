"""How messages and descriptions count, list and quote."""

from collections.abc import Sequence

import numpy as np

MOST_SHOWN = 10


def counted(count: int | np.integer, noun: str, plural: str | None = None) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {plural or noun + 's'}"


def listed(items: Sequence[object] | np.ndarray, separator: str = ", ", most: int = MOST_SHOWN) -> str:
    shown = [str(item) for item in items[:most]]
    return separator.join([*shown, "..."] if len(items) > most else shown)


def first_and_last(labels: Sequence[str] | np.ndarray, most: int = MOST_SHOWN) -> str:
    """The labels in quotes, with ... for those in the middle if there are many."""
    if len(labels) <= most:
        return ", ".join(map(quote, labels))
    return ", ".join([*map(quote, labels[: most // 2]), "...", *map(quote, labels[-(most // 2) :])])


def runs(indices: np.ndarray, through: str = "-") -> list[str]:
    """Ascending indices, with each run as first-last."""
    parts = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [f"{run[0]}{through}{run[-1]}" if len(run) > 1 else str(run[0]) for run in parts]


def listed_runs(indices: np.ndarray) -> str:
    return listed(runs(indices), most=2 * MOST_SHOWN)


def quote(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")
