"""What the figures of all reports share. None uses pyplot, so no window opens and no global state changes."""

import os
import re
import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isac_gym._support.atomic import atomic_path
from isac_gym.benchmark.common.tables import printable

NO_TEX: Any = {"text.usetex": False}  # a user's matplotlibrc may switch TeX on, and names must stay text
_FONTS = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}  # TrueType, because journals refuse Type 3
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
        texts = [textwrap.fill(printable(name) + (f" ({n} failed)" if n else ""), 30) for name, n in rows]
        add_legend(figure, handles, texts, loc="outside right center", frameon=False)


def add_legend(owner: Figure | Axes, handles: Sequence[Line2D], texts: Sequence[str], **options: Any) -> None:
    # Labels are set afterwards: a legend drops those that begin with an underscore.
    legend = owner.legend(handles, ["x"] * len(texts), handlelength=3, **options)
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set(text=text, parse_math=False, usetex=False)


def paper_style() -> AbstractContextManager[None]:
    """For one column of a paper. It lies over matplotlib's defaults, so that a user's matplotlibrc changes nothing."""
    sizes = {"font.size": 8, "legend.fontsize": 7, "lines.linewidth": 1.0}
    return matplotlib.style.context(["default", sizes | _FONTS])


class PaperFigure(Figure):
    """Keeps `paper_style` whoever saves it. The same figure gives the same PDF."""

    def savefig(self, fname: Any, **options: Any) -> None:
        is_pdf = options.get("format", Path(str(fname)).suffix[1:]).lower() == "pdf"
        options = {"dpi": 300, "metadata": {"CreationDate": None} if is_pdf else None, **options}
        with paper_style():
            super().savefig(fname, **options)


def save(draw: Callable[[], Figure], path: str | os.PathLike[str]) -> None:
    """Write the figure in the format of the suffix."""
    with rc_context(NO_TEX | _FONTS | {"savefig.dpi": 150}), atomic_path(path) as temporary:
        draw().savefig(temporary, format=Path(path).suffix[1:].lower())
