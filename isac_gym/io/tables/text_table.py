"""A table of text by its columns. It is read in pieces, so that a log of any length takes little memory."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import methodcaller
from pathlib import Path

import numpy as np

from isac_gym.io._variables import Captions, FileError
from isac_gym.io.tables.head import Head
from isac_gym.io.tables.table import Block, Cells, Table
from isac_gym.io.text.cells import SPACE, TextOptions, is_text, trim
from isac_gym.io.text.lines import BLANKS, chunks_of, is_blank, is_comment, numbered_lines
from isac_gym.io.text.lists import split_around_lists
from isac_gym.io.text.matrix import parse_text

_TEXT_PER_NUMBER_BYTE = 16  # Lines as Python strings, and then the numbers, take many times the bytes of a file.
_NEEDS_CARE = re.compile(r'^[ "]*[#%`]', re.MULTILINE)


def check_text_size(size: int, max_gib: float) -> None:
    limit = max_gib * 2**30 / _TEXT_PER_NUMBER_BYTE
    if size > limit:
        raise FileError(
            f"it has {size / 2**20:.3g} MiB of text, past the size limit of {limit / 2**20:g} MiB; save it as .npy or "
            ".mat, or raise the limit with --max-gib"
        )


class TextTable(Table):
    """`chunks` gives the text anew at each call. `wanted` are headings that the header is known to have."""

    def __init__(
        self,
        chunks: Callable[[], Iterator[str]],
        size: int,
        options: TextOptions,
        wanted: Sequence[str] = (),
        delimiter: str | None = None,
    ) -> None:
        self._chunks = chunks
        self._size = size
        self._known_delimiter = delimiter
        self._head = Head(next(chunks(), ""), options, wanted, delimiter)
        self.options = options
        self.names = self._head.names
        self.headers = self._head.headers
        self.titles = self._head.titles
        self.delimiter = self._head.delimiter

    @classmethod
    def of_file(cls, path: Path, options: TextOptions, wanted: Sequence[str]) -> "TextTable":
        return cls(lambda: chunks_of(path), path.stat().st_size, options, wanted)

    def matrix(self, max_gib: float) -> tuple[np.ndarray, Captions]:
        check_text_size(self._size, max_gib)
        return parse_text("".join(self._chunks()), self.options, max_gib, self._known_delimiter)

    def sample(self) -> list[Cells]:
        return list(self._head.sample())

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        self._head.check_first_row()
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
        return Block(rows, [list(map(str.strip, cells[column::width])) for column in columns])

    def _line_by_line(self, text: str, first_row: int, columns: Sequence[int]) -> Block:
        rows = []
        found: list[list[str]] = [[] for _ in columns]
        for row, line in numbered_lines(text, first_row):
            # Logs that were joined repeat their header.
            if row < self._head.first_row or is_blank(line) or is_comment(line) or line in self._head.header_lines:
                continue
            cells = split_around_lists(line, self.delimiter)
            if len(cells) != len(self.names):
                self._check_width(row, cells, max(columns))
            rows.append(row)
            for own, column in zip(found, columns, strict=True):
                own.append(cells[column])
        return Block(np.array(rows, int), list(found))

    def _check_width(self, row: int, cells: list[str], last_needed: int) -> None:
        """Only remarks on the right may be longer or shorter: any other cell too many or too few shifts the rest."""
        width = len(self.names)
        filled = trim(cells)
        before_remarks = max(last_needed, *self._head.numeric, 0) + 1
        has_remarks = before_remarks < width or self.delimiter == SPACE
        if len(cells) >= before_remarks and (len(filled) <= width or (has_remarks and is_text(filled[width]))):
            return
        cause = "a cell is missing, or the file is truncated"
        if len(filled) > width:
            cause = "a cell may hold the delimiter, as a decimal comma between commas does"
        raise FileError(f"row {row} has {len(filled)} cells, but the table has {width} columns; {cause}")
