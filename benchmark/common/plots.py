"""What the figures of all reports share. None uses pyplot, so no window opens and no global state changes."""

import os
import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isac_gym._support.atomic import atomic_path
from isac_gym.benchmark.common.tables import printable

NO_TEX: Any = {"text.usetex": False}  # a user's matplotlibrc may switch TeX on, and names must stay text
_MARKERS = "osD^vP<X>h*"
_DASHES = "-", "--", "-.", ":"


def style(row: int) -> tuple[str, str, Any]:
    """The colour, marker and dashes of a row."""
    return f"C{row % 10}", _MARKERS[row % len(_MARKERS)], _DASHES[row % len(_DASHES)]


def wrapped(title: str, width: int) -> str:
    """In lines that break neither inside "k = 4" nor between a number and the word after it."""
    joined = re.sub(r" = |(?<=\d) (?=\w)", lambda match: match[0].replace(" ", "\0"), printable(title))
    return textwrap.fill(joined, width, break_on_hyphens=False).replace("\0", " ")


def scale_note(linear: float) -> str:
    """For the label of an axis that is linear near 0 and logarithmic beyond."""
    return f"log scale, linear below {linear:g}"


def finish(figure: Figure, heading: str, rows: Sequence[tuple[str, int]]) -> None:
    """Add grids, the title, and a legend of the rows' names and numbers of failures."""
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.suptitle(wrapped(heading, 110), parse_math=False)
    if rows:
        styles = map(style, range(len(rows)))
        handles = [Line2D([], [], color=color, marker=marker, linestyle=dashes) for color, marker, dashes in styles]
        # Labels are set afterwards: a legend drops those that begin with an underscore.
        legend = figure.legend(handles, ["x"] * len(rows), loc="outside right center", frameon=False, handlelength=3)
        for label, (name, failures) in zip(legend.get_texts(), rows, strict=True):
            failed = f" ({failures} failed)" if failures else ""
            label.set(text=textwrap.fill(printable(name) + failed, 30), parse_math=False)


def save(draw: Callable[[], Figure], path: str | os.PathLike[str]) -> None:
    """Write the figure. Fonts are embedded as TrueType, because journals refuse Type 3."""
    with rc_context({**NO_TEX, "pdf.fonttype": 42, "svg.fonttype": "none"}), atomic_path(path) as temporary:
        draw().savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=150)
