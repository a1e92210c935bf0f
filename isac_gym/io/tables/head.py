"""The first lines of a table of text whose columns may hold words: which are titles, headers and data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from isac_gym.io._units import UNIT_AFTER_NUMBER, is_units_row
from isac_gym.io._variables import FileError
from isac_gym.io.text.cells import SPACE, TextOptions, is_list, is_missing, match_number, trim
from isac_gym.io.text.headings import folded, uncommented
from isac_gym.io.text.lines import delimiter_of, is_blank, is_comment, numbered_lines
from isac_gym.io.text.lists import lists_as_numbers, split_around_lists

_MOST_LINES = 2000
_MOST_SAMPLED_CELLS = 40_000
_TYPICAL = 20  # The last so many lines show what a row of data looks like.
_STAMP = re.compile(r"\[?\d+([-/.:])\d+\1\d")


def _is_number(cell: str) -> bool:
    return bool(match_number(UNIT_AFTER_NUMBER.sub("", cell))) or is_list(cell) or cell == "[]"


def _delimiter(lines: list[str], options: TextOptions) -> str:
    """Spaces find more numbers in 31 May 2024 10:15,beam 1,-70 than commas do, but leave a comma inside a word."""
    lines = [lists_as_numbers(line) for line in lines]
    found = delimiter_of(lines, options)
    if found != SPACE:
        return found
    words = [word for word in split_around_lists(lines[-1], SPACE) if not _is_number(word)] if lines else []
    for other in ";|,":
        splits_word = any(other in word and not re.fullmatch(r"\[?[\d:]+,\d+\]?", word) for word in words)
        if (
            splits_word
            and len({len(split_around_lists(line, other)) for line in lines}) == 1
            and any(map(_is_number, split_around_lists(lines[-1], other)))
        ):
            return other
    return SPACE


def _usual_width(rows: list[list[str]]) -> int:
    """Without a delimiter that ends every line, and without the odd row that has a cell too many."""
    lengths = Counter(map(len, rows))
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    return max((len(trim(cells)) for cells in rows if len(cells) == usual), default=0)


class Head:
    """Attributes are those of `Table`, and `first_row` is the line at which the data begin."""

    def __init__(self, text: str, options: TextOptions, wanted: Sequence[str], delimiter: str | None) -> None:
        lines = list(islice((item for item in numbered_lines(text) if not is_blank(item[1])), _MOST_LINES))
        table = [(row, line) for row, line in lines if row > (options.skip_rows or 0) and not is_comment(line)]
        last_lines = [UNIT_AFTER_NUMBER.sub("", line) for _, line in table[len(table) // 2 :][-_TYPICAL:]]
        self.delimiter = delimiter or _delimiter(last_lines, options)
        self._is_start_given = options.skip_rows is not None
        self._wanted = {folded(name) for name in wanted}
        self._typical = [split_around_lists(line, self.delimiter) for line in last_lines]
        self._width = _usual_width(self._typical)
        self.numeric = [column for column in range(self._width) if self._is_numeric(column)]

        start = 0 if self._is_start_given else self._count_captions([line for _, line in table])
        self._data = [line for _, line in table[start:]]
        end = lines[-1][0] + 1 if lines else 1
        self.first_row = table[start][0] if self._data else end
        self._read_captions([line for row, line in lines if row < self.first_row])

    def _is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self._typical if column < len(row) and not is_missing(row[column])]
        return bool(cells) and 2 * sum(map(_is_number, cells)) > len(cells)

    def _has_wanted(self, cells: list[str]) -> bool:
        return bool(self._wanted) and self._wanted <= set(map(folded, cells))

    def _count_captions(self, lines: list[str]) -> int:
        """The leading lines that cannot be a damaged row of data."""
        start = 0
        if self._wanted:
            start = next(
                (i + 1 for i, line in enumerate(lines) if self._has_wanted(split_around_lists(line, self.delimiter))), 0
            )
        is_named = start > 0
        for position in range(start, len(lines)):
            cells = split_around_lists(lines[position], self.delimiter)
            in_numeric = [cells[column] if column < len(cells) else "" for column in self.numeric]
            if all(map(_is_number, in_numeric)):
                break
            is_title = not is_named and (len(cells) <= max(self.numeric) or sum(map(bool, cells)) == 1)
            if is_title or is_units_row(cells) or self._is_header(cells, in_numeric):
                start = position + 1
        return start

    def _is_header(self, cells: list[str], in_numeric: list[str]) -> bool:
        if any(map(_is_number, in_numeric)) or all(map(is_missing, in_numeric)):
            return False
        # A row whose number is spoilt still has the labels or the timestamp of a row.
        others = [row for row in self._typical if row != cells]
        return not any(
            _STAMP.match(cell) or (cell and any(row[column : column + 1] == [cell] for row in others))
            for column, cell in enumerate(cells)
        )

    def _read_captions(self, above: list[str]) -> None:
        self.headers: list[list[str]] = []
        self.header_lines: list[str] = []
        self.titles: list[str] = []
        for line in reversed(above):
            if header := self._fitted(line):
                self.headers.append(header)
                self.header_lines.append(line)
            else:
                self.titles.append(line)
        named = [header for header in self.headers if not is_units_row(header)]
        self.names = next(filter(self._has_wanted, self.headers), named[0] if named else [""] * self._width)
        self.headers = [(header + [""] * len(self.names))[: len(self.names)] for header in self.headers]

    def _fitted(self, line: str) -> list[str] | None:
        """A heading for each column, or None for a title."""
        bare = uncommented(line)
        for delimiter in (self.delimiter, ",", SPACE) if bare != line.lstrip() else (self.delimiter,):
            cells = split_around_lists(bare, delimiter)
            count = len(trim(cells))
            if len(cells) >= self._width and is_units_row(cells):
                return cells[: self._width]
            if count == self._width or (count > self._width and (delimiter != SPACE or self._has_wanted(cells))):
                return trim(cells)
            if count == self._width - 1 > 1 and self._starts_with_row_names():
                return ["", *trim(cells)]
            is_over_remarks = count > max(self.numeric, default=count) + 1  # which may have any length
            if is_over_remarks and (delimiter != SPACE or self._has_wanted(cells)):
                return trim(cells)
        return None

    def _starts_with_row_names(self) -> bool:
        """R, and pandas' to_string, write no heading at all over their index."""
        firsts = [split_around_lists(line, self.delimiter)[0] for line in self._data[:_TYPICAL]]
        return len(firsts) > 2 and all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts)

    def sample(self) -> list[list[str]]:
        """The columns of the first rows of data, apart from those that are too short."""
        width = len(self.names)
        lines = self._data[: _MOST_SAMPLED_CELLS // max(width, 1) + 1]
        rows = [split_around_lists(line, self.delimiter) for line in lines if line not in self.header_lines]
        rows = [cells + [""] * width for cells in rows if len(cells) > max(self.numeric, default=0)]
        return [[cells[column] for cells in rows] for column in range(width)]

    def check_first_row(self) -> None:
        """Refuse pandas' header for columns without names, which would pass for a measurement."""
        first = split_around_lists(self._data[0], self.delimiter) if self._data else []
        counts = [str(number) for number in range(len(first))]
        if len(first) > 2 and not self._is_start_given and not self.headers and first in (counts, ["", *counts[:-1]]):
            raise FileError(
                f"row {self.first_row} is ambiguous: it counts up like a header; pass --skip-rows {self.first_row} "
                f"if it is one, or --skip-rows {self.first_row - 1} if it is data"
            )
