"""A table of text by its columns. It is read in pieces, so that a log of any length takes little memory."""

import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import methodcaller

import numpy as np

from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io._wording import listed, quote
from isac_gym.io.tables.head import Head
from isac_gym.io.tables.labels import may_be_header
from isac_gym.io.tables.table import ROWS_SHOWN, Block, Cells, Table
from isac_gym.io.text.cells import SPACE, TextOptions, is_missing, is_text, match_number, trim
from isac_gym.io.text.lines import BLANKS, is_blank, is_comment, numbered_lines

Chunks = Callable[[], Iterator[str]]
_MOST_SAMPLED_CELLS = 40_000
_NEEDS_CARE = re.compile(r'^[ "]*[#%`]', re.MULTILINE)


def _ambiguous(row: int, looks: str) -> UnclearError:
    remedy = f"pass --skip-rows {row} if it is one, or --skip-rows {row - 1} if it is data"
    return UnclearError(f"row {row} is ambiguous: it {looks}; {remedy}")


class TextTable(Table):
    """`chunks` gives the text anew at each call. `wanted` are headings that the header is known to have."""

    def __init__(self, chunks: Chunks, options: TextOptions, wanted: Sequence[str], delimiter: str = "") -> None:
        self._chunks = chunks
        self._head = head = Head(next(chunks(), ""), options, wanted, delimiter)
        self.options = options
        self.names, self.headers, self.titles, self.delimiter = head.names, head.headers, head.titles, head.delimiter
        self.origin = f"from row {head.first_row}" if head.first_row > 1 else ""

    def sample(self) -> list[Cells]:
        """Without the rows that are too short, and repeated headers."""
        head, width = self._head, len(self.names)
        rows = [cells for cells, (_, line) in zip(head.rows, head.data, strict=True) if line not in head.header_lines]
        rows = rows[: _MOST_SAMPLED_CELLS // max(width, 1) + 1]
        rows = [cells + [""] * width for cells in rows if len(cells) > max(head.numeric, default=0)]
        return [[cells[column] for cells in rows] for column in range(width)]

    def first_rows(self) -> list[tuple[str, Sequence[str]]]:
        head = self._head
        above = [item for item in head.lines if item[0] < head.first_row]
        return [(str(row), trim(head.split(line))) for row, line in above[-ROWS_SHOWN:] + head.data[:ROWS_SHOWN]]

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        first_row = 1
        for text in self._chunks():
            is_data = first_row >= self._head.first_row
            block = self._all_at_once(text, first_row, columns) if is_data else None
            block = block or self._line_by_line(text, first_row, columns)
            if len(block.rows):
                yield block
            first_row += text.count("\n")

    def _all_at_once(self, text: str, first_row: int, columns: Sequence[int]) -> Block | None:
        """The block, if all its rows have one width and no cell needs more than splitting. It is ten times faster."""
        if any(mark in text for mark in "[{(") or any(line in text for line in self._head.header_lines):
            return None
        if any(mark in text for mark in "#%`") and _NEEDS_CARE.search(text):
            return None
        if '"' in text:
            quoted = "".join(text.split('"')[1::2])
            if self.delimiter == SPACE or self.delimiter in quoted or "\n" in quoted or '""' in text:
                return None
            text = text.replace('"', "")
        lines = text.split("\n")
        is_filled = list(map(bool, map(methodcaller("strip", BLANKS), lines)))
        lines = list(compress(lines, is_filled))
        width = len(self.names)
        if self.delimiter == SPACE:
            widths = set(map(len, map(str.split, lines)))
            cells = " ".join(lines).split()
        else:
            widths = {count + 1 for count in set(map(methodcaller("count", self.delimiter), lines))}
            cells = self.delimiter.join(lines).split(self.delimiter)
        if widths == {width + 1} and not any(cells[width :: width + 1]):  # A delimiter ends every line.
            width += 1
        if widths != {width}:
            return None
        rows = first_row + np.flatnonzero(is_filled)
        is_bare = text.isascii() and not any(blank in text for blank in " \t\f\v".replace(self.delimiter, ""))
        return Block(rows, [cells[j::width] if is_bare else list(map(str.strip, cells[j::width])) for j in columns])

    def _line_by_line(self, text: str, first_row: int, columns: Sequence[int]) -> Block:
        rows = []
        found: list[list[str]] = [[] for _ in columns]
        for row, line in numbered_lines(text, first_row):
            # Logs that were joined repeat their header.
            if row < self._head.first_row or is_blank(line) or is_comment(line) or line in self._head.header_lines:
                continue
            cells = self._head.split(line)
            if len(cells) != len(self.names):
                self._check_width(row, cells, max(columns))
            rows.append(row)
            for own, column in zip(found, columns, strict=True):
                own.append(cells[column])
        return Block(np.array(rows, int), list(found))

    def _check_width(self, row: int, cells: list[str], last_needed: int) -> None:
        """Only remarks on the right may be longer or shorter: any other cell too many or too few shifts the rest."""
        width, filled = len(self.names), trim(cells)
        if last_needed + 1 == (self.options.skip_columns or 0) + (self.options.max_columns or 0) <= len(cells):
            return
        before_remarks = max(last_needed, *self._head.numeric, 0) + 1
        if len(filled) <= width:
            fits = len(cells) >= before_remarks
        elif self.delimiter == SPACE:
            fits = is_text(filled[width]) or (before_remarks < width and is_text(filled[before_remarks]))
        else:
            seam = self.delimiter.join(filled[before_remarks - 1 : before_remarks + 1])
            fits = before_remarks < width and is_text(filled[width]) and not re.fullmatch(r"[-+]?\d+,\d+", seam)
        if fits:
            return
        cause = "a cell is missing, or the file is truncated"
        if len(filled) > width:
            cause = "a cell may hold the delimiter, as a decimal comma between commas does"
        usual = (f"row {self._head.data[i][0]}" for i, own in enumerate(self._head.rows) if len(own) == width)
        raise UnclearError(f"row {row} has {len(filled)} cells, but {next(usual, 'the table')} has {width}; {cause}")

    def check_first_row(self, values: np.ndarray) -> None:
        head = self._head
        if self.options.skip_rows is not None:
            return
        counts = [str(number) for number in range(len(head.rows[0]))]
        is_unnamed_header = len(counts) > 2 and not self.headers and head.rows[0] == counts and values.ndim == 1
        if is_unnamed_header or (values.ndim == 2 and may_be_header(values, self.headers, self.options.is_channel)):
            raise _ambiguous(head.first_row, "counts up like a header")

    def check_matrix(self, matrix: np.ndarray, columns: Sequence[int]) -> None:
        head, options = self._head, self.options
        for row, line in head.lines if options.skip_rows is None else ():
            if row < head.first_row and not is_comment(line) and all(map(is_missing, head.split(line))):
                raise _ambiguous(row, "has only dashes, like a row of units")
        self.check_first_row(matrix)
        if options.skip_rows is None and options.is_channel and (top := head.doubtful_row()):
            warnings.warn(f"row {top} is read as data; if it is a heading, pass --skip-rows {top}", stacklevel=2)
        if np.iscomplexobj(matrix):
            self._check_complex_cells(matrix, columns)
        has_empty_column = all(len(cells) > len(self.names) for cells in head.rows) and not options.max_columns
        if has_empty_column and self.delimiter != SPACE:
            warnings.warn(f"column {len(self.names) + 1} is empty in every row, and is left out", stacklevel=2)

    def _check_complex_cells(self, matrix: np.ndarray, columns: Sequence[int]) -> None:
        has_pure_after_real = np.any((matrix[:, :-1].imag == 0) & (matrix[:, 1:].real == 0) & (matrix[:, 1:].imag != 0))
        for block in self.blocks(columns) if has_pure_after_real and self.delimiter == SPACE else ():
            for row, *cells in zip(block.rows, *block.columns, strict=True):
                if pair := re.search(r"(?<![^|])[^|ij]+\|[-+][\d.,]+(?:[ed][-+]?\d+)?\*?[ij]", "|".join(cells), re.I):
                    raise FileError(
                        f"row {row} is ambiguous: {quote(pair[0].replace('|', ' '))} is one complex number or two; "
                        "separate the cells with commas, or write 1-2i or 1 - 2i"
                    )
        # A cut inside the last number leaves a valid one. It shows only where that alone lacks an imaginary part.
        if matrix.size > 2 and np.all(matrix.ravel()[:-1].imag) and not matrix[-1, -1].imag:
            ending = deque(self._chunks(), 1)[0].rpartition("\n")[2]
            last = match_number(self._head.split(ending)[-1]) if ending[-1:].strip() else None
            if last and not last["sign"] and not last["pure"] and columns[-1] == len(self.names) - 1:
                raise FileError(f"it looks truncated, as it stops at {quote(last[0])}; if it is whole, end the line")

    def warn_of_empty_rows(self) -> None:
        last_caption = max((row for row, _ in self._head.lines if row < self._head.first_row), default=0)
        empty, first_row = [], 1
        for text in self._chunks() if self.delimiter != SPACE else ():
            lines = enumerate(text.split("\n"), first_row)
            empty += [row for row, line in lines if is_blank(line) and self.delimiter in line and row > last_caption]
            first_row += text.count("\n")
        if empty:
            warnings.warn(
                f"rows of empty cells are passed over (row {listed(empty)}); if one is a slot in which nothing was "
                "measured, write NaN in each of its cells, or in one with --missing",
                stacklevel=2,
            )
