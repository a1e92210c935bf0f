"""A report as text: for the terminal, CSV, Markdown and LaTeX. Names and messages are escaped for each."""

import csv
import dataclasses
import io
import math
import re
import shutil
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from isac_gym.benchmark.results import Summary
from isac_gym.benchmark.statistics import Interval

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions

    from isac_gym.benchmark.report import Report

Columns = dict[str, list[str]]  # heading -> cells; a line break in a heading comes before its unit

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    # After the \\ that ends a row, a bare [ or * would be read as its argument.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "µ": r"$\mu$",
}


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def title(report: "Report") -> str:
    """What was run."""
    n_problems = len(report.reference.numbers)
    count = f"{n_problems:,} problem{'s' * (n_problems != 1)}"
    return printable(f"{report.settings['description']}: {count}, k = {report.settings['k']}")


def notes(report: "Report") -> list[str]:
    """What a reader must know to interpret the table."""
    reference = report.reference
    if reference.proven.all():
        lines = [f"Gaps are to the proven optimum, whose mean is {reference.best.mean():.3f} bits."]
    else:
        lines = [
            f"The optimum is unproven on {(~reference.proven).sum():,} of {len(reference.proven):,} problems, so gaps "
            f"there are to its upper bound and overstate the true gap. The mean optimum is between "
            f"{reference.best.mean():.3f} and {reference.upper_bound.mean():.3f} bits; a longer time limit narrows it."
        ]
    if report.settings.get("imperfect_csi"):
        lines.append("Selectors saw the channel estimate; scores and the optimum use the true channel.")
    seeds = " and training seeds" if any(row.n_seeds > 1 for row in report.values()) else ""
    lines.append(f"Brackets are 95 % intervals from a paired bootstrap over problems{seeds}.")
    for name, result in report.results.items():
        if result.failures:
            first, n_failed = result.failures[0], (~result.answered).sum()
            lines.append(
                f"{name} failed on {n_failed:,} of {len(reference.numbers):,} problems, which its means leave out. "
                f"First on problem {first.problem}: {first.message}"
            )
    return [printable(line) for line in lines]


def _columns(report: "Report") -> Columns:
    rows = list(report.values())
    at_most, at_least = ("", "") if report.reference.proven.all() else ("≤ ", "≥ ")
    columns = {
        "Selector": [printable(r.name) + (f" ({r.n_seeds} seeds)" if r.n_seeds > 1 else "") for r in rows],
        "Objective\n(bits)": [_number(r.objective, ".3f") for r in rows],
        "Mean gap\n(%)": [_number(r.gap_percent, ".3f", at_most, r.gap_percent_interval) for r in rows],
        "p95 gap\n(%)": [_number(r.gap_percent_p95, ".3f", at_most) for r in rows],
        "Gap /\nGCS's": [_number(r.gap_ratio, ".2f") for r in rows],
        # Rounded down, so that 100.0 means every problem.
        "Optimal\n(%)": [_number(math.floor(1000 * r.optimal_share + 1e-9) / 10, ".1f", at_least) for r in rows],
        "Margin over GCS\n(bits)": [_number(r.margin, "+.4f", "", r.margin_interval) for r in rows],
        "Win/tie/loss\nagainst GCS": [f"{r.wins}/{r.ties}/{r.losses}" for r in rows],
        "Invalid\nactions": [str(r.invalid_actions) for r in rows],
        "Time per\nproblem": [_duration(r.seconds) for r in rows],
    }
    if any(r.failures for r in rows):
        columns["Failed"] = [str(r.failures) for r in rows]
    return columns


def _number(value: float, style: str, prefix: str = "", interval: Interval | None = None) -> str:
    if math.isnan(value):
        return "n/a"
    if interval is None or math.isnan(interval[0]) or interval == (0, 0):
        return prefix + format(value, style if value else style.lstrip("+"))
    return f"{prefix}{value:{style}} [{interval[0]:{style}}, {interval[1]:{style}}]"


def _duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "n/a"
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.{0 if seconds * scale >= 10 else 1}f} {unit}"


def _rows(columns: Columns) -> list[list[str]]:
    """The headings on one line each, then the rows."""
    return [[heading.replace("\n", " ") for heading in columns], *map(list, zip(*columns.values(), strict=True))]


@dataclasses.dataclass(frozen=True)
class TerminalTable:
    """A Rich renderable. Columns that do not fit go into a further table, because a cut number is a wrong one."""

    report: "Report"

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> Iterator[Any]:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        def text(content: str, style: str = "") -> Text:
            if options.ascii_only:
                content = content.replace("≤", "<=").replace("≥", ">=").replace("µ", "u")
                content = content.encode(options.encoding, "backslashreplace").decode(options.encoding)
            return Text(content, style=style)

        columns = _columns(self.report)
        widths = {
            heading: max(text(line).cell_len for line in (*heading.splitlines(), *cells))
            for heading, cells in columns.items()
        }
        names, *others = columns
        widths[names] = min(widths[names], options.max_width // 2)
        parts = [[names]]
        for heading in others:
            if len(parts[-1]) > 1 and sum(widths[h] + 2 for h in parts[-1]) + widths[heading] > options.max_width:
                parts.append([names])
            parts[-1].append(heading)

        yield text(title(self.report), "bold")
        for part in parts:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
            for heading in part:
                table.add_column(text(heading), justify="left" if heading == names else "right", overflow="fold")
            for row in zip(*(columns[heading] for heading in part), strict=True):
                table.add_row(*map(text, row))
            yield from (text(""), table)
        yield text("\n" + "\n".join(notes(self.report)))


def plain_text(report: "Report") -> str:
    """The terminal table without colours."""
    from rich.console import Console

    buffer = io.StringIO()
    width = shutil.get_terminal_size((160, 0)).columns
    Console(file=buffer, width=width, color_system=None, force_jupyter=False).print(TerminalTable(report))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def csv_text(report: "Report") -> str:
    """One row for each selector, with every figure of its `Summary` at full precision."""
    rows = [{**_flat(row), "n_unproven": int((~report.reference.proven).sum())} for row in report.values()]
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return buffer.getvalue()


def _flat(summary: Summary) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for name, value in vars(summary).items():
        if name.endswith("_interval"):
            row[name.replace("interval", "low")], row[name.replace("interval", "high")] = value
        elif not isinstance(value, tuple):
            row[name] = value
    # A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
    row["name"] = re.sub(r"^(?=\s*[=+\-@])", "'", printable(summary.name))
    return {name: "" if isinstance(value, float) and math.isnan(value) else value for name, value in row.items()}


def markdown(report: "Report") -> str:
    """The title, a pipe table and the notes."""

    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~&#!]|^[-+=])", r"\\\1", text)

    headings, *rows = _rows(_columns(report))
    lines = [headings, [":--", *["--:"] * (len(headings) - 1)], *([escape(name), *cells] for name, *cells in rows)]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([escape(title(report)), table, "\n".join(map(escape, notes(report)))]) + "\n"


def latex(report: "Report") -> str:
    """A float as wide as the page, with the notes in its caption."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")

    def line(cells: list[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    columns = _columns(report)
    headings = [r"\shortstack[r]{" + r"\\".join(map(escape, heading.splitlines())) + "}" for heading in columns]
    rows = [
        line([escape(name), *(escape(cell).replace("-", "$-$") for cell in cells)])
        for name, *cells in _rows(columns)[1:]
    ]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"  \centering",
            r"  \caption{" + escape(" ".join([title(report) + ".", *notes(report)])) + "}",
            r"  \resizebox{\textwidth}{!}{\begin{tabular}{l" + "r" * (len(columns) - 1) + "}",
            r"    \toprule",
            line(headings),
            r"    \midrule",
            *rows,
            r"    \bottomrule",
            r"  \end{tabular}}",
            r"\end{table*}",
            "",
        ]
    )
