"""A table as text: for the terminal, a notebook, CSV and Markdown. Users' text is escaped for each."""

import csv
import dataclasses
import io
import math
import re
import shutil
import sys
from collections.abc import Iterator
from html import escape as escape_html
from typing import TYPE_CHECKING, Any

from isac_gym._support.spelling import SPELL_OUT, encodable
from isac_gym._support.text import inert, printable
from isac_gym.benchmark.common.tables import Column, Sheet

if TYPE_CHECKING:
    from rich.console import Console, ConsoleOptions


def _rows(sheet: Sheet) -> list[list[str]]:
    """The headings on one line each, then the rows."""
    return [list(row) for row in zip(*([each.title, *each.cells] for each in sheet.shown), strict=True)]


def _heading(sheet: Sheet) -> str:
    return printable(sheet.caption or sheet.title)


@dataclasses.dataclass(frozen=True)
class TerminalTable:
    """A Rich renderable. Columns that do not fit go into a further table, because a cut number is a wrong one."""

    sheet: Sheet

    def __rich_console__(self, console: "Console", options: "ConsoleOptions") -> Iterator[Any]:
        from rich import box
        from rich.table import Table
        from rich.text import Text

        def text(content: str, style: str = "") -> Text:
            return Text(encodable(content, options.encoding), style=style)

        def width(column: Column) -> int:
            longest = max(text(line).cell_len for line in (*column.heading.splitlines(), *column.cells))
            return min(longest, options.max_width // 2) if column is names else longest

        names, *others = self.sheet.shown
        parts = [[names]]
        for column in others:
            if len(parts[-1]) > 1 and sum(width(each) + 2 for each in parts[-1]) + width(column) > options.max_width:
                parts.append([names])
            parts[-1].append(column)

        yield text(_heading(self.sheet), "bold")
        for part in parts:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
            for column in part:
                table.add_column(text(column.heading), justify="left" if column.is_text else "right", overflow="fold")
            for row in zip(*(column.cells for column in part), strict=True):
                table.add_row(*map(text, row))
            yield from (text(""), table)
        yield text("\n" + "\n".join(self.sheet.all_notes))


def plain_text(sheet: Sheet) -> str:
    """The terminal table without colours, in characters that standard output can carry."""
    from rich.console import Console

    # A stream, so that Rich knows the encoding when it measures the columns.
    stream = io.TextIOWrapper(io.BytesIO(), getattr(sys.stdout, "encoding", None) or "utf-8", SPELL_OUT)
    width = shutil.get_terminal_size((160, 0)).columns
    console = Console(file=stream, width=width, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(TerminalTable(sheet))
    # A rule of hyphens also goes into a text file, whatever its encoding.
    return "\n".join(line.rstrip() for line in captured.get().replace("─", "-").splitlines())


def csv_text(sheet: Sheet) -> str:
    """One row for each entrant, with every figure of its summary at full precision."""
    records = sheet.records
    buffer = io.StringIO()
    fields = {name: inert(name) for record in records for name in record}
    writer = csv.DictWriter(buffer, list(fields), lineterminator="\n")
    writer.writerow(fields)
    for record in records:
        cells = {
            name: "" if isinstance(value, float) and math.isnan(value) else value for name, value in record.items()
        }
        texts = {name: inert(value) for name, value in record.items() if isinstance(value, str)}
        writer.writerow(cells | texts)
    return buffer.getvalue()


def html(sheet: Sheet) -> str:
    """The title, a table and the notes, for a notebook."""

    def line(tag: str, cells: list[str]) -> str:
        sides = ["left" if each.is_text else "right" for each in sheet.shown]
        parts = (f'<{tag} style="text-align: {s}">{escape(cell)}</{tag}>' for s, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    def escape(text: str) -> str:
        # MathJax would typeset what stands between two dollar signs, but it does not look across elements.
        return re.sub(r"[$\\]", r"<span>\g<0></span>", escape_html(text))

    headings, *rows = _rows(sheet)
    return "\n".join(
        [
            f"<div><p><strong>{escape(_heading(sheet))}</strong></p>",
            f"<table><thead>{line('th', headings)}</thead><tbody>",
            *(line("td", row) for row in rows),
            "</tbody></table>",
            f"<p>{'<br/>'.join(map(escape, sheet.all_notes))}</p></div>",
        ]
    )


def markdown(sheet: Sheet) -> str:
    """The title, a pipe table and the notes."""

    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|$~&#!]|^[-+=])", r"\\\1", text)

    lines = [
        [escape(each.title) for each in sheet.shown],
        [":--" if each.is_text else "--:" for each in sheet.shown],
        *zip(*(map(escape, each.cells) if each.is_text else each.cells for each in sheet.shown), strict=True),
    ]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join([escape(_heading(sheet)), table, "\n".join(map(escape, sheet.all_notes))]) + "\n"
