"""One matrix in CSV or text, as people save it. What could be read in two ways is an error that says so."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from isac_gym.io._parts import names_parts, pair_up, polar_pair
from isac_gym.io._variables import FileError, Variable, join_parts
from isac_gym.io.text.cells import DECIMALS, MISSING, SPACE, TextOptions, match_number, quote, split
from isac_gym.io.text.labels import Labels, check_first_row
from isac_gym.io.text.rows import Rows

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ", "\ufeff\u200b\u200e\u200f\x1a")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OPENS_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_LONGEST_CELL = 20  # in lines
_MOST_HEADERS = 3  # pandas writes one for each level of its columns, and one for the name of its index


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
    lines = [(row, line) for row, line in _numbered_lines(text) if not _is_blank(line)]
    table = [(row, line) for row, line in lines if row > (options.skip_rows or 0) and not _is_comment(line)]
    rows = Rows(table, _delimiter([line for _, line in table[-20:]], options), options)
    start = 0 if options.skip_rows is not None else rows.count_headings()
    if start == len(table):
        raise rows.no_numbers()

    first_row = table[start][0]
    headers = rows.headers([line for row, line in lines if row < first_row][-_MOST_HEADERS:], start)
    matrix = rows.read(start, headers[0] if headers else [], max_gib)
    headers = [header[: matrix.shape[1]] for header in headers if len(header) >= matrix.shape[1]]
    header = next(filter(names_parts, headers), headers[0] if headers else [])
    if options.skip_rows is None:
        check_first_row(matrix, first_row, header, options.is_channel)
    Labels.find(matrix, header, options).check(options)
    _check_ending(matrix, text, rows)
    return _join_columns(matrix, header), first_row - 1


def _numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """A quoted cell, such as a remark, may hold line breaks. Its lines count as their first."""
    lines, position = re.split(r"\r\n|\r|\n", text), 0
    while position < len(lines):
        first, line = position, lines[position]
        if line.count('"') % 2 and _OPENS_CELL.search(line):
            following = range(first + 1, min(first + _LONGEST_CELL, len(lines)))
            last = next((i for i in following if lines[i].count('"') % 2), first)
            if last > first and _CLOSES_CELL.match(lines[last]):
                position, line = last, " ".join(lines[first : last + 1])
        yield first + 1, line
        position += 1


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\f\v')


def _is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(("#", "%", "```")) and not MISSING.match(line)


def _delimiter(sample: list[str], options: TextOptions) -> str:
    """The delimiter under which most lines are all numbers, and failing that, most cells. Spaces come last."""
    skip = options.skip_columns or 0
    sample = [re.sub(r"\[[^\]]*\]", "[]", line) for line in sample]  # The spaces in a list delimit no cells.

    def score(delimiter: str) -> tuple[int, int]:
        cells = [split(line, delimiter)[skip:][: options.max_columns] for line in sample]
        rows = [[bool(match_number(cell)) for cell in row if cell] for row in cells]
        return sum(bool(row) and all(row) for row in rows), sum(map(sum, rows))

    present = [delimiter for delimiter in ";\t,|" if any(delimiter in line for line in sample)]
    if "," in present and DECIMALS.get(options.decimal or "") == "," and not any('"' in line for line in sample):
        present.remove(",")
    scores = {delimiter: score(delimiter) for delimiter in (*present, SPACE)}
    # Spaces also split a table of tabs, but would pass over its empty cells, and make two numbers of 1 234.
    if "\t" in scores and ("\t" in sample[-1].strip() or scores["\t"] >= scores[SPACE]):
        del scores[SPACE]
    return max(scores, key=lambda delimiter: scores[delimiter])


def _check_ending(matrix: np.ndarray, text: str, rows: Rows) -> None:
    """A cut inside the last number leaves a valid one. It shows only where that alone lacks an imaginary part."""
    row, line = rows.lines[-1]
    if matrix.size > 2 and text.endswith(line) and not line[-1].isspace() and np.all(matrix.ravel()[:-1].imag):
        last = match_number(rows.cells(-1)[matrix.shape[1] - 1])
        if last and not last["sign"] and not last["pure"]:
            raise FileError(f"it looks truncated: row {row} stops at {quote(last[0])}; if it is whole, end the line")


def _join_columns(matrix: np.ndarray, header: list[str]) -> np.ndarray:
    """Join the columns that the header calls real and imaginary parts, such as tx0_re and tx0_im."""
    if matrix.imag.any():
        return matrix
    if polar := polar_pair(header):
        raise FileError(
            f"the columns {quote(polar[0])} and {quote(polar[1])} look like a magnitude and a phase, whose units are "
            "not known; save complex numbers, or real and imaginary parts in columns like tx0_re and tx0_im"
        )
    if not names_parts(header):
        return matrix.real.copy()
    pairs = pair_up(header)
    if unpaired := sorted(set(range(len(header))).difference(*pairs)):
        raise FileError(
            f"the header is ambiguous: it names real and imaginary parts, but {quote(header[unpaired[0]])} has no "
            "partner; name them like tx0_re and tx0_im, and leave out labels with --skip-columns or --max-columns"
        )
    real, imaginary = np.transpose(pairs)
    return join_parts(matrix.real[:, real], matrix.real[:, imaginary])
