"""The rows of a text table: which are headings, the numbers in the others, and advice that loses none of them."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from isac_gym.io._parts import names_parts, polar_pair
from isac_gym.io._units import is_units_row
from isac_gym.io._variables import FileError, check_size
from isac_gym.io._wording import quote
from isac_gym.io.text.cells import (
    MISSING,
    SPACE,
    DecimalMarks,
    TextOptions,
    fault_of,
    is_list,
    is_missing,
    is_text,
    match_number,
    split,
    trim,
    value_of,
)
from isac_gym.io.text.headings import uncommented
from isac_gym.io.text.labels import Labels, is_label_name


@dataclass(frozen=True)
class Rows:
    """The lines that are neither empty nor comments, each with its number."""

    lines: list[tuple[int, str]]
    delimiter: str
    options: TextOptions

    @property
    def skip(self) -> int:
        return self.options.skip_columns or 0

    def whole(self, position: int) -> list[str]:
        return split(self.lines[position][1], self.delimiter)

    def cells(self, position: int) -> list[str]:
        return self.options.cut(self.whole(position))

    def count_headings(self) -> int:
        """The leading lines that are a title or a header, and cannot be a damaged row of numbers."""
        width = len(trim(self.cells(-1))) if self.lines else 0
        for position in range(len(self.lines)):
            if position + 1 < len(self.lines) and _numbers_the_columns(self.whole(position)):
                continue
            cells = [cell for cell in self.cells(position) if cell]
            if cells and is_units_row(cells) and self._are_units(position):
                continue
            numbers = [bool(match_number(cell)) for cell in cells]
            if not cells:  # A title in the skipped columns, unless a number there labels a row that is cut short.
                if any(map(match_number, self.whole(position))):
                    return position
                continue
            if numbers[0] or MISSING.match(cells[0]) or 2 * sum(numbers) > len(cells):
                return position
            if width in (len(cells), len(trim(self.cells(position)))) and (
                any(numbers) or any(re.match(r"[(+-]*[0-9]", cell) or is_list(cell) for cell in cells)
            ):
                return position
        return len(self.lines)

    def _are_units(self, position: int) -> bool:
        """Dashes alone, under a header, say that no column has a unit, or that nothing was measured."""
        if not all(map(is_missing, self.cells(position))):
            return True
        if position and self.options.allow_missing:
            row = self.lines[position][0]
            raise FileError(
                f"row {row} is ambiguous: it has only dashes, like a row of units; pass --skip-rows {row} if it is "
                f"one, or --skip-rows {row - 1} if it is data"
            )
        return False

    def no_numbers(self) -> FileError:
        if self.lines and self.skip >= len(self.whole(-1)):
            return self._no_column_left(-1)
        sample = f", but row {self.lines[-1][0]} is {quote(self.lines[-1][1])}" if self.lines else ""
        return FileError("it has no row of numbers; expected cells such as 0.5, 1+2i or (1+2j)" + sample)

    def headers(self, above: list[str], start: int) -> list[list[str]]:
        """The lines `above` that have a name for each column, from the nearest up, cut as the rows are."""
        first = self.whole(start)
        headers = []
        for line in reversed(above):
            bare = uncommented(line)
            for delimiter in dict.fromkeys((self.delimiter, ",", SPACE) if bare != line.lstrip() else self.delimiter):
                words = split(bare, delimiter)
                if not (delimiter == SPACE and _is_prose(words)) and (names := self._fitted(words, first)) is not None:
                    headers.append(self.options.cut(names))
                    break
        return headers

    def _fitted(self, names: list[str], first: list[str]) -> list[str] | None:
        """`names` as one for each cell of the row `first`, or None for a title."""
        named = [name for name in names if name]
        if len(names) == len(first) - 1 and len(named) == len(names) and first[-1] and _may_label(first[0], names):
            return ["", *names]  # R, and pandas' to_string, write no heading at all over their index.
        if not names_parts(names):
            return names if len(trim(first)) <= len(trim(names)) <= len(first) or self._names_more(names) else None
        for column in range(1, len(names)):
            if not names[column] and column < len(trim(first)):  # merged cells
                names[column] = names[column - 1]
        return names if len(names) >= len(trim(first)) or self.options.max_columns else None

    def _names_more(self, names: list[str]) -> bool:
        """Whether a header may be longer or shorter than the first row, as it is over remarks of any length."""
        return self.options.max_columns is not None and len(trim(names)) >= self.skip + self.options.max_columns

    def read(self, start: int, header: list[str], max_gib: float) -> np.ndarray:
        positions = range(start, len(self.lines))
        width = len(self.cells(start))
        if not width:
            raise self._no_column_left(start)
        if len(positions) > 1:  # A delimiter may end every line, but a column with a heading must have numbers.
            filled = max(len(trim(self.cells(position))) for position in positions)
            width = max(min(width, filled), min(width, len(trim(header))), 1)
        check_size("the table", (len(positions), width), max_gib)
        matrix = np.empty((len(positions), width), complex)
        marks = DecimalMarks(self.options.decimal, self.delimiter)
        columns = [self.options.number(position) for position in range(width)]
        for position in positions:
            row = self.lines[position][0]
            cells = self.cells(position)
            values: list[complex] = []
            for column, cell in zip(columns, cells, strict=False):
                if self.options.allow_missing and is_missing(cell):
                    values.append(np.nan)
                    continue
                if not (match := match_number(cell)):
                    raise self._not_a_number(position, len(values), start, header)
                if self.delimiter == SPACE and match["pure"] and cell[0] in "+-" and values and not values[-1].imag:
                    raise FileError(
                        f"row {row} is ambiguous: {quote(cells[len(values) - 1] + ' ' + cell)} is one complex number "
                        "or two; separate the cells with commas, or write 1-2i or 1 - 2i"
                    )
                marks.see(cell, row, column)
                values.append(value_of(match))
            if len(cells) < width or any(cells[width:]):
                raise self._ragged(position, width, start, header)
            matrix[position - start] = values
        marks.finish()
        if len(self.cells(start)) > width:
            warnings.warn(f"column {self.options.number(width)} is empty in every row, and is left out", stacklevel=2)
        return matrix

    def _no_column_left(self, position: int) -> FileError:
        row = self.lines[position][0]
        count = len(self.whole(position))
        return FileError(f"--skip-columns {self.skip} leaves no column, as row {row} has {count}")

    def _ragged(self, position: int, width: int, start: int, header: list[str]) -> FileError:
        cells = trim(self.cells(position))
        first = self.lines[start][0]
        if len(cells) > width and is_text(cells[-1]):
            return self._not_a_number(position, next(j for j in range(width, len(cells)) if cells[j]), start, header)
        causes = f"a cell is missing at or before column {self.options.number(min(width, len(cells)))}"
        if position + 1 == len(self.lines) and len(cells) < width:
            causes += ", or the file is truncated"
        if position == start + 1 and not header and 2 * width <= len(cells) and width < len(cells) - 1:
            causes += f"; if row {first} is a title, pass --skip-rows {first}"
        row = self.lines[position][0]
        count = len(trim(self.whole(position)))
        return FileError(f"row {row} has {count} cells, but row {first} has {self.options.number(width - 1)}; {causes}")

    def _not_a_number(self, position: int, column: int, start: int, header: list[str]) -> FileError:
        row = self.lines[position][0]
        cells = self.cells(position)
        hint = None
        if lists := [j for j, cell in enumerate(cells) if is_list(cell)]:
            column = lists[0]
        elif flags := self._flags_for_text(column, start, header):
            hint = f"if the columns of text hold labels or remarks, pass {flags}"
        elif position == start and not header and self._may_be_heading(position):
            hint = f"if row {row} is a heading, pass --skip-rows {row}"
        fault = f"row {row}, column {self.options.number(column)} {fault_of(cells[column])}"
        return FileError(f"{fault}; {hint}" if hint else fault)

    def _flags_for_text(self, column: int, start: int, header: list[str]) -> str | None:
        """The flags that leave out `column`, if it has text and no number in any row, and with it all labels."""
        rows = [self.cells(position) for position in range(start, len(self.lines))]
        width = max(len(trim(row)) for row in rows)
        if width * len(rows) > 4 * sum(map(len, rows)):
            return None
        matrix = np.full((len(rows), width), np.nan, complex)
        worded: list[int] = []
        for j in range(width):
            cells = [row[j] if j < len(row) else "" for row in rows]
            matches = [match_number(cell) for cell in cells]
            matrix[:, j] = [value_of(match) if match else np.nan for match in matches]
            n_numbers = sum(map(bool, matches))
            name = header[j] if j < len(header) else ""
            is_named = bool(name) and is_label_name(name) and n_numbers < len(rows)
            continues_remark = j - 1 in worded and not name and 2 * n_numbers < len(rows) and any(map(is_text, cells))
            if is_named or continues_remark or _are_words(cells):
                worded.append(j)
        if column not in worded:
            return None
        names = (header + ["?"] * width)[:width] if header else []
        return Labels.find(matrix, names, self.options, worded).flags()

    def _may_be_heading(self, position: int) -> bool:
        """Whether a row of words and numbers may head the next: a measured number in it says that it is data."""
        if position + 1 == len(self.lines):
            return False
        cells = trim(self.cells(position))
        numbers = [cell for cell in cells if match_number(cell)]
        words = [cell for cell in cells if not match_number(cell)]
        if not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in numbers) or any(map(MISSING.match, words)):
            return False
        rising = list(map(int, numbers)) == sorted(set(map(int, numbers)))
        spelt = all(is_text(word) or re.search(r"[^\W\d_]{2}", word) for word in words)
        return rising and spelt and any(map(match_number, self.cells(position + 1)))


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row is pandas' header over an index: no heading, or a label's, and then 0, 1, 2..."""
    count = next((j for j, cell in enumerate(cells) if match_number(cell) or not is_label_name(cell)), len(cells))
    numbers = trim(cells[count:])
    return count > 0 and len(numbers) > 1 and numbers == [str(n) for n in range(len(numbers))]


def _are_words(cells: list[str]) -> bool:
    return any(map(is_text, cells)) and all(is_text(cell) or is_missing(cell) for cell in cells)


def _is_prose(words: list[str]) -> bool:
    """Whether words between spaces are a title that happens to have as many as there are columns."""
    if {"of", "and", "for", "the", "with", "from", "per", "in", "at", "on"} & {word.lower() for word in words}:
        return True
    like_names = sum(len(word) < 3 or bool(re.search(r"\w[\d_]", word)) for word in words)
    return 2 * like_names < len(words) and not names_parts(words) and not polar_pair(words)


def _may_label(cell: str, names: list[str]) -> bool:
    """Whether `names` may be a header that is short of the index, which begins with `cell`, and not a title."""
    alike = len({re.sub(r"\d+", "", name) for name in names}) == 1 or max(map(len, names)) == 1 or names_parts(names)
    return len(names) > 1 and alike and (cell.isdigit() or is_text(cell))
