"""A report as text: for the terminal, a notebook, CSV, Markdown and LaTeX. Users' text is escaped for each."""

import csv
import dataclasses
import io
import math
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from html import escape as escape_html
from typing import TYPE_CHECKING, Any, Protocol

from isac_gym._support.spelling import SPELL_OUT, encodable
from isac_gym._support.text import inert, printable
from isac_gym.benchmark.common.results import Outcome
from isac_gym.benchmark.common.statistics import Interval

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions

Columns = dict[str, list[str]]  # heading -> cells; a line break in a heading comes before its unit

_LONG_NUMBER = 1e7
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
    "†": r"$\dagger$",
}


@dataclasses.dataclass(frozen=True)
class Sheet:
    """What a report's table says, in no format yet."""

    title: str
    columns: Columns  # the first holds the names
    notes: list[str]
    records: list[dict[str, Any]]  # each row's figures at full precision


class Tabular(Protocol):
    def _sheet(self) -> Sheet: ...


def title(report: Tabular) -> str:
    """What was run."""
    return printable(report._sheet().title)


def notes(report: Tabular) -> list[str]:
    """What a reader must know to interpret the table."""
    return [printable(line) for line in report._sheet().notes]


def shared_notes(results: Mapping[str, Outcome], noun: str) -> list[str]:
    """The notes on intervals and on failures, for results over problems or over trajectories."""
    seeds = " and training seeds" if any(len(result.scores) > 1 for result in results.values()) else ""
    lines = [f"Brackets are 95 % intervals from a paired bootstrap over {plural(noun)}{seeds}."]
    for name, result in results.items():
        if result.failures:
            first = result.failures[0]
            answered = result.answered
            lines.append(
                f"{name} failed on {(~answered).sum():,} of {count(len(answered), noun)}, which its means leave out. "
                f"First on {noun} {first.problem}: {first.message}"
            )
    return lines


def plural(noun: str) -> str:
    return noun[:-1] + "ies" if noun.endswith("y") else noun + "s"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun if n == 1 else plural(noun)}"


def label(name: str, n_seeds: int) -> str:
    return printable(name) + (f" ({n_seeds} seeds)" if n_seeds > 1 else "")


def with_unit(text: str, unit: str, between: str = " ") -> str:
    return f"{text}{between}({printable(unit)})" if unit else text


def fitting_style(values: Iterable[float], decimals: int) -> str:
    """So many decimals, unless that would print the largest of these values as zero, or at great length."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return f".{decimals}f" if largest == 0 or 10.0 ** (1 - decimals) <= largest < _LONG_NUMBER else f".{decimals + 1}g"


def number(value: float, style: str, prefix: str = "", interval: Interval | None = None) -> str:
    if math.isnan(value):
        return "n/a"
    if interval is None or math.isnan(interval[0]) or interval == (0, 0):
        return prefix + format(value, style if value else style.lstrip("+"))
    return f"{prefix}{value:{style}} [{interval[0]:{style}}, {interval[1]:{style}}]"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "n/a"
    unit, size = next((each for each in (("s", 1.0), ("ms", 1e-3)) if seconds >= each[1]), ("µs", 1e-6))
    decimals = 0 if seconds >= 10 * size else 1
    return f"{seconds / size:.{decimals}f} {unit}"


def flat(summary: object) -> dict[str, Any]:
    """A summary's single figures, with each interval as its two ends."""
    record: dict[str, Any] = {}
    for name, value in vars(summary).items():
        if name.endswith("_interval"):
            record[name.replace("interval", "low")], record[name.replace("interval", "high")] = value
        elif not isinstance(value, tuple | dict):
            record[name] = value
    return record


def _rows(columns: Columns) -> list[list[str]]:
    """The headings on one line each, then the rows."""
    return [[heading.replace("\n", " ") for heading in columns], *map(list, zip(*columns.values(), strict=True))]


@dataclasses.dataclass(frozen=True)
class TerminalTable:
    """A Rich renderable. Columns that do not fit go into a further table, because a cut number is a wrong one."""

    report: Tabular

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> Iterator[Any]:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        def text(content: str, style: str = "") -> Text:
            return Text(encodable(content, options.encoding), style=style)

        columns = self.report._sheet().columns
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


def plain_text(report: Tabular) -> str:
    """The terminal table without colours, in characters that standard output can carry."""
    from rich.console import Console

    # A stream, so that Rich knows the encoding when it measures the columns.
    stream = io.TextIOWrapper(io.BytesIO(), getattr(sys.stdout, "encoding", None) or "utf-8", SPELL_OUT)
    width = shutil.get_terminal_size((160, 0)).columns
    console = Console(file=stream, width=width, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(TerminalTable(report))
    # A rule of hyphens also goes into a text file, whatever its encoding.
    return "\n".join(line.rstrip() for line in captured.get().replace("─", "-").splitlines())


def csv_text(report: Tabular) -> str:
    """One row for each entrant, with every figure of its summary at full precision."""
    records = report._sheet().records
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(records[0]), lineterminator="\n")
    writer.writeheader()
    for record in records:
        cells = {
            name: "" if isinstance(value, float) and math.isnan(value) else value for name, value in record.items()
        }
        texts = {name: inert(value) for name, value in record.items() if isinstance(value, str)}
        writer.writerow(cells | texts)
    return buffer.getvalue()


def html(report: Tabular) -> str:
    """The title, a table and the notes, for a notebook."""

    def line(tag: str, cells: list[str]) -> str:
        sides = ["left", *["right"] * (len(cells) - 1)]
        parts = (f'<{tag} style="text-align: {s}">{escape(cell)}</{tag}>' for s, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    def escape(text: str) -> str:
        # MathJax would typeset what stands between two dollar signs, but it does not look across elements.
        return re.sub(r"[$\\]", r"<span>\g<0></span>", escape_html(text))

    headings, *rows = _rows(report._sheet().columns)
    return "\n".join(
        [
            f"<div><p><strong>{escape(title(report))}</strong></p>",
            f"<table><thead>{line('th', headings)}</thead><tbody>",
            *(line("td", row) for row in rows),
            "</tbody></table>",
            f"<p>{'<br/>'.join(map(escape, notes(report)))}</p></div>",
        ]
    )


def markdown(report: Tabular) -> str:
    """The title, a pipe table and the notes."""

    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~&#!]|^[-+=])", r"\\\1", text)

    headings, *rows = _rows(report._sheet().columns)
    lines = [
        list(map(escape, headings)),
        [":--", *["--:"] * (len(headings) - 1)],
        *([escape(name), *cells] for name, *cells in rows),
    ]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([escape(title(report)), table, "\n".join(map(escape, notes(report)))]) + "\n"


def latex(report: Tabular) -> str:
    """A float as wide as the page, with the notes in its caption."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text).replace("--", "-{}-")

    def line(cells: list[str]) -> str:
        return "    " + " & ".join(cells) + r" \\"

    columns = report._sheet().columns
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
