"""One matrix in CSV or text, as people save it. What could be read in two ways is an error that says so."""

import codecs
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym.io._cells import SPACE, fault_of, match_number, quote, split, value_of
from isac_gym.io._variables import FileError, Variable, check_size, join_parts

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ", "\ufeff\u200b\u200e\u200f\x1a")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A spreadsheet's #N/A or ### is a missing number, and must not pass for a comment or a heading.
_MISSING = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])|#{3,}(?=$|[,;\t])|(n/?a|null|none|missing|[-?.]+)(?=$|[,;\t])", re.I)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_PART = re.compile(r"(?<![a-z])(?:(real|re|i)|imaginary|imag|im|q)(?![a-z])", re.I)


@dataclass(frozen=True)
class TextOptions:
    """The answers to what a text file can leave open. None asks for detection."""

    decimal: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None


def encoding_of(head: bytes) -> str | None:
    """The encoding of text that starts with `head`, or None if that is not text."""
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None if _CONTROL.search(head.decode(encoding, "replace")) else encoding


def scan_text(path: Path, options: TextOptions, max_gib: float) -> Iterator[Variable]:
    # Lines as Python strings, and then the numbers, take many times the bytes of the file.
    if (size := path.stat().st_size) > max_gib * 2**30 / 16:
        raise FileError(
            f"it has {size / 2**20:.3g} MiB of text, past the size limit of {max_gib * 64:g} MiB; save it as .npy or "
            ".mat, or raise the limit with --max-gib"
        )
    matrix, skipped = parse(path.read_bytes(), options, max_gib)
    kind = "complex" if np.iscomplexobj(matrix) else "real"
    yield Variable("", matrix.shape, f"{kind}, from row {skipped + 1}" if skipped else kind, lambda: matrix)


def parse(data: bytes, options: TextOptions, max_gib: float) -> tuple[np.ndarray, int]:
    """The matrix in `data`, and the number of lines above it. Rows in messages are the file's lines, from 1."""
    encoding = encoding_of(data[:8192])
    if encoding is None:
        raise FileError("it is not text")
    # Numbers are ASCII in every code page, so a byte that is not UTF-8 can only spoil a heading or be refused.
    text = data.decode(encoding, "replace").translate(_TYPOGRAPHY)
    lines = [
        (row, line)
        for row, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if row > (options.skip_rows or 0) and not _is_blank(line)
    ]
    table = [(row, line) for row, line in lines if not _is_comment(line)]
    delimiter = _delimiter([line for _, line in table[-20:]], options)
    rows = _Rows(table, delimiter, options.skip_columns or 0)
    start = 0 if options.skip_rows is not None else rows.count_headings()
    if start == len(table):
        raise FileError("it has no row of numbers; expected cells such as 0.5, 1+2i or (1+2j)" + _sample(table))

    above = [line for row, line in lines if row < table[start][0]]
    header = split(above[-1].lstrip("#% "), delimiter)[rows.skip :] if above else []
    matrix = rows.read(start, header, options, max_gib)
    _check_not_counting(matrix, table[start][0], options)
    _check_ending(matrix, text, rows)
    return _join_columns(matrix, header), table[start][0] - 1


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\f\v')


def _is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(("#", "%")) and not _MISSING.match(line)


def _sample(table: list[tuple[int, str]]) -> str:
    return f", but row {table[-1][0]} is {quote(table[-1][1])}" if table else ""


def _delimiter(sample: list[str], options: TextOptions) -> str:
    """The delimiter under which most lines are all numbers, and failing that, most cells. Spaces come last."""
    skip = options.skip_columns or 0

    def score(delimiter: str) -> tuple[int, int]:
        rows = [[bool(match_number(cell)) for cell in split(line, delimiter)[skip:] if cell] for line in sample]
        return sum(bool(row) and all(row) for row in rows), sum(map(sum, rows))

    present = [delimiter for delimiter in ";\t,|" if any(delimiter in line for line in sample)]
    if "," in present and DECIMALS.get(options.decimal or "") == "," and not any('"' in line for line in sample):
        present.remove(",")
    scores = {delimiter: score(delimiter) for delimiter in (*present, SPACE)}
    # Spaces also split a table of tabs, but would pass over its empty cells, and make two numbers of 1 234.
    if "\t" in scores and ("\t" in sample[-1].strip() or scores["\t"] >= scores[SPACE]):
        del scores[SPACE]
    return max(scores, key=lambda delimiter: scores[delimiter])


@dataclass(frozen=True)
class _Rows:
    """The lines that are neither empty nor comments, each with its number."""

    lines: list[tuple[int, str]]
    delimiter: str
    skip: int

    def cells(self, position: int) -> list[str]:
        return split(self.lines[position][1], self.delimiter)[self.skip :]

    def count_headings(self) -> int:
        """The leading lines that are a title or a header, and cannot be a damaged row of numbers."""
        width = len(_trim(self.cells(-1))) if self.lines else 0
        for position in range(len(self.lines)):
            cells = [cell for cell in self.cells(position) if cell]
            numbers = [bool(match_number(cell)) for cell in cells]
            if not cells or numbers[0] or any(_MISSING.match(cell) for cell in cells[:1]):
                return position
            if width in (len(cells), len(_trim(self.cells(position)))) and (
                any(numbers) or any(re.match(r"[(+-]*[0-9]", cell) for cell in cells)
            ):
                return position
            if 2 * sum(numbers) > len(cells):
                return position
        return len(self.lines)

    def read(self, start: int, header: list[str], options: TextOptions, max_gib: float) -> np.ndarray:
        positions = range(start, len(self.lines))
        width = len(self.cells(start))
        if len(positions) > 1:  # A delimiter may end every line, but a column with a heading must have numbers.
            filled = max(len(_trim(self.cells(position))) for position in positions)
            width = max(min(width, filled), min(width, len(_trim(header))))
        check_size("the table", (len(positions), width), max_gib)
        matrix, marks = np.empty((len(positions), width), complex), _Marks(options.decimal, self.delimiter)
        for position in positions:
            row, cells = self.lines[position][0], self.cells(position)
            values: list[complex] = []
            for column, cell in enumerate(cells[:width], self.skip + 1):
                if not (match := match_number(cell)):
                    raise self._not_a_number(cell, row, column, first=position == start)
                if self.delimiter == SPACE and match["pure"] and cell[0] in "+-" and values and not values[-1].imag:
                    raise FileError(
                        f"row {row} is ambiguous: {quote(cells[len(values) - 1] + ' ' + cell)} is one complex number "
                        "or two; separate the cells with commas, or write 1-2i or 1 - 2i"
                    )
                marks.see(cell, row, column)
                values.append(value_of(match))
            if len(cells) < width or any(cells[width:]) or not width:
                raise FileError(
                    f"row {row} has {len(_trim(cells))} cells, but row {self.lines[start][0]} has {width}; a cell is "
                    f"missing at or before column {self.skip + min(width, len(cells)) + 1}, the file is truncated, or "
                    "a title needs --skip-rows"
                )
            matrix[position - start] = values
        marks.finish()
        if len(self.cells(start)) > width:
            warnings.warn(f"column {self.skip + width + 1} is empty in every row, and is left out", stacklevel=2)
        return matrix

    def _not_a_number(self, cell: str, row: int, column: int, first: bool) -> FileError:
        hints = [f"if row {row} is a heading, pass --skip-rows {row}"] if first else []
        if first and column == self.skip + 1:
            hints.append(f"if column {column} holds labels, --skip-columns {column}")
        return FileError("; ".join([f"row {row}, column {column} {fault_of(cell)}", *hints]))


def _trim(cells: list[str]) -> list[str]:
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


class _Marks:
    """Holds a table to one decimal mark, which no reader could take for a separator of thousands."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self.given = DECIMALS[decimal] if decimal else None
        self.usual = "," if delimiter == ";" else "."
        self.first: dict[str, str] = {}
        self.settled = decimal is not None

    def see(self, cell: str, row: int, column: int) -> None:
        for mark in ".,":
            if mark in cell:
                if mark not in self.first:
                    self.first[mark] = f"{quote(cell)} in row {row}, column {column}"
                if not self.settled:
                    numbers = re.findall(r"[0-9]*[.,][0-9]*[eEdD]?", cell)
                    self.settled = mark == self.usual or not all(map(_THOUSANDS.fullmatch, numbers))

    def finish(self) -> None:
        if len(self.first) == 2:
            raise FileError(
                f"the decimal mark is ambiguous: there is {self.first['.']}, but {self.first[',']}; "
                "use one mark, and no separator of thousands"
            )
        for mark, place in self.first.items():
            name = "point" if mark == "." else "comma"
            if self.given not in (None, mark):
                raise FileError(f"{place} has a {name}, against --decimal; separators of thousands are not read")
            if not self.settled:
                raise FileError(
                    f"{place} is ambiguous: the {name} is a decimal mark or separates thousands; "
                    f"pass --decimal {name}, or save without separators of thousands"
                )


def _counts(values: np.ndarray) -> bool:
    return len(values) > 1 and any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))


def _check_not_counting(matrix: np.ndarray, row: int, options: TextOptions) -> None:
    """Refuse a first row or column that counts 0, 1, 2... beside other numbers, as pandas' labels do."""
    if options.skip_rows is None and _counts(matrix[0]) and np.any(matrix[1:] != np.round(matrix[1:].real)):
        raise FileError(
            f"row {row} is ambiguous: it counts up like a header; pass --skip-rows {row} if it is one, "
            f"or --skip-rows {row - 1} if it is data"
        )
    if options.skip_columns is None and _counts(matrix[:, 0]) and np.any(matrix != np.round(matrix.real)):
        raise FileError(
            "column 1 is ambiguous: it counts up like row labels; pass --skip-columns 1 if it is that, "
            "or --skip-columns 0 if it is data"
        )


def _check_ending(matrix: np.ndarray, text: str, rows: _Rows) -> None:
    """A cut inside the last number leaves a valid one. It shows only where that alone lacks an imaginary part."""
    row, line = rows.lines[-1]
    if matrix.size > 2 and text.endswith(line) and not line[-1].isspace() and np.all(matrix.ravel()[:-1].imag):
        last = match_number(rows.cells(-1)[matrix.shape[1] - 1])
        if last and not last["sign"] and not last["pure"]:
            raise FileError(f"it looks truncated: row {row} stops at {quote(last[0])}; if it is whole, end the line")


def _join_columns(matrix: np.ndarray, header: list[str]) -> np.ndarray:
    """Join the columns that the header calls real and imaginary parts, such as tx0_re and tx0_im."""
    parts: tuple[dict[str, int], dict[str, int]] = {}, {}
    for column, name in enumerate(names := _trim(header)):
        if found := _PART.search(name):
            parts[found[1] is None][name[: found.start()] + name[found.end() :]] = column
    real, imag = parts
    is_real = not matrix.imag.any()
    if not (real and imag and is_real and len(names) == matrix.shape[1]):
        return matrix.real.copy() if is_real else matrix
    if real.keys() != imag.keys() or 2 * len(real) != len(names):
        raise FileError(
            "the header is ambiguous: it names real and imaginary parts, but the columns do not all pair up; "
            "name them like tx0_re and tx0_im, and leave out labels with --skip-columns"
        )
    return join_parts(matrix.real[:, list(real.values())], matrix.real[:, [imag[name] for name in real]])
