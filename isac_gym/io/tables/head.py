"""The first lines of a table of text: which are titles, which are headers, and where the data begin."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from isac_gym.io._parts import names_parts, polar_pair
from isac_gym.io._units import UNIT_AFTER_NUMBER, is_units_row
from isac_gym.io.tables.labels import is_label_name
from isac_gym.io.text.cells import SPACE, TextOptions, is_list, is_missing, is_text, match_number, split, trim
from isac_gym.io.text.headings import folded, matching, stem_without_numbers, uncommented
from isac_gym.io.text.lines import delimiter_of, is_blank, is_comment, numbered_lines
from isac_gym.io.text.lists import lists_as_numbers, split_around_lists

_MOST_LINES = 2000
_TYPICAL = 20  # The last so many lines show what a row of data looks like.
_STAMP = re.compile(r"\[?\d+([-/.:])\d+\1\d")
_QUANTITY = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]+)?[ _-]?(?:[^\W\d_]|°).*")  # as in the headings -30° and 2.4GHz
_PROSE_WORDS = {"of", "and", "for", "the", "with", "from", "per", "in", "at", "on"}


def _is_number(cell: str) -> bool:
    return bool(match_number(UNIT_AFTER_NUMBER.sub("", cell))) or is_list(cell) or cell == "[]"


def _delimiter(lines: list[str], options: TextOptions) -> str:
    """Spaces find more numbers in 31 May 2024 10:15,beam 1,-70 than commas do, but leave a comma inside a word."""
    lines = [lists_as_numbers(UNIT_AFTER_NUMBER.sub("", line)) for line in lines]
    found = delimiter_of(lines, options)
    if found != SPACE:
        return found
    words = [word for word in split(lines[-1], SPACE) if not _is_number(word)] if lines else []
    for other in ";|,":
        splits_word = any(other in word and not re.fullmatch(r"\[?[\d:]+,\d+\]?", word) for word in words)
        has_one_width = len({len(split(line, other)) for line in lines}) == 1
        if splits_word and has_one_width and any(map(_is_number, split(lines[-1], other))):
            return other
    return SPACE


def _usual_width(rows: list[list[str]]) -> int:
    """Without a delimiter that ends every line, and without the odd row that has a cell too many."""
    lengths = Counter(map(len, rows))
    usual = max(lengths, key=lengths.__getitem__, default=0)
    return max((len(trim(cells)) for cells in rows if len(cells) == usual), default=0)


class Head:
    """Attributes are those of `Table`. `lines` and `data` are numbered lines, and the latter begin at `first_row`."""

    def __init__(self, text: str, options: TextOptions, wanted: Sequence[str], delimiter: str) -> None:
        self.lines = list(islice((item for item in numbered_lines(text) if not is_blank(item[1])), _MOST_LINES))
        table = [(row, line) for row, line in self.lines if row > (options.skip_rows or 0) and not is_comment(line)]
        last_lines = [line for _, line in table[len(table) // 2 :][-_TYPICAL:]]
        self.delimiter = delimiter or _delimiter(last_lines, options)
        self._options = options
        self._wanted = wanted
        self._has_units = any(map(UNIT_AFTER_NUMBER.search, last_lines))
        has_column_of_units = any(re.search(r"(?i)\sunits?(\s|$)(?![:=])", line) for _, line in table[:_TYPICAL])
        self._joins_units = self._has_units and self.delimiter == SPACE and not has_column_of_units
        # Brackets among the labels that --skip-columns leaves out hold no list, and each of their cells counts.
        kept = options.cut(split_around_lists(last_lines[-1] if last_lines else "", self.delimiter))
        self._has_lists = not options.skip_columns or any(map(is_list, kept))
        # In a short table, the last lines may include its titles and headers.
        rows = [self.split(line) for line in last_lines]
        without_numbers = [i + 1 for i, cells in enumerate(rows[:-1]) if not any(map(_is_number, cells))]
        self._typical = rows[max(without_numbers, default=0) if len(table) < _TYPICAL / 2 else 0 :]
        self._width = _usual_width(self._typical)
        self.numeric = [column for column in range(self._width) if self._is_numeric(column)]

        start = 0 if options.skip_rows is not None else self._count_captions([line for _, line in table])
        self.data = table[start:]
        self.first_row = self.data[0][0] if self.data else self.lines[-1][0] + 1 if self.lines else 1
        self.rows = [self.split(line) for _, line in self.data]
        self._width = _usual_width(self.rows) or self._width
        self._read_captions([line for row, line in self.lines if row < self.first_row])

    def split(self, line: str) -> list[str]:
        if self._joins_units:
            line = UNIT_AFTER_NUMBER.sub(lambda unit: unit[0].strip(), line)
        return split_around_lists(line, self.delimiter) if self._has_lists else split(line, self.delimiter)

    def doubtful_row(self) -> int | None:
        """One of the first two rows of data that is 0, 1, 2... like pandas' header, or lacks the others' unit."""
        rows = [trim(self._options.cut(cells)) for cells in self.rows[:_TYPICAL]]
        for i, cells in reversed(list(enumerate(rows[:-1][:2]))):
            below = [cell for row in rows[i + 1 :] for cell in row if not is_missing(cell)]
            is_bare = not any(map(UNIT_AFTER_NUMBER.search, cells)) and all(map(UNIT_AFTER_NUMBER.search, below))
            counts = cells == [str(number) for number in range(len(cells))] and not any(map(str.isdecimal, below))
            if any(map(_is_number, cells)) and (counts or (is_bare and below)):
                return self.data[i][0]
        return None

    def _below(self, column: int, cells: Sequence[str] = ()) -> list[str]:
        """What the typical rows other than `cells` have in a column."""
        return [row[column] for row in self._typical if column < len(row) and row != cells]

    def _is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self._below(column) if not is_missing(cell)]
        is_unmeasured = self._options.allow_missing and not cells and any(self._below(column))
        return is_unmeasured or 2 * sum(map(_is_number, cells)) > len(cells)

    def _has_wanted(self, cells: list[str]) -> bool:
        headings = set(map(folded, cells))
        return bool(self._wanted) and all(folded(name) in headings or matching(name, cells) for name in self._wanted)

    def _count_captions(self, lines: list[str]) -> int:
        """The leading lines that cannot be a damaged row of data, and all that stands above them."""
        if not self.numeric and not self._wanted and len(lines) > 1 and not all(map(is_text, self._typical[-1])):
            return int(all(map(is_text, self.split(lines[0]))))  # The numbers are spoilt, and not the header.
        named = (i + 1 for i, line in enumerate(lines if self._wanted else ()) if self._has_wanted(self.split(line)))
        start = after_named = next(named, 0)
        for position in range(start, len(lines)):
            cells = self.split(lines[position])
            in_numeric = [cells[column] if column < len(cells) else "" for column in self.numeric]
            if position + 1 < len(lines) and self._heads_with_numbers(cells):
                start = position + 1
            elif all(map(_is_number, in_numeric)) or (_is_number(cells[0]) and len(cells) >= self._width):
                break
            else:
                is_aside = is_units_row(cells) or (not after_named and self._is_title(cells))
                if self._is_header(cells) or (is_aside and position == start):
                    start = position + 1
        return start

    def _heads_with_numbers(self, cells: list[str]) -> bool:
        """Whether a row is a header such as time,0,1,2 or beam,-30,0,30, as pandas writes over a pivot."""
        count = next((column for column, cell in enumerate(cells) if _is_number(cell)), 0)
        words, numbers = cells[:count], trim(cells[count:])
        fewest = 1 if self._options.skip_columns and numbers == ["0"] else 2  # pandas heads a Series with 0.
        if not words or len(set(numbers)) < max(len(numbers), fewest) or not all(map(_is_number, numbers)):
            return False
        counts_from_zero = numbers == [str(number) for number in range(len(numbers))]
        is_named = all(map(is_label_name, words))
        is_over_digits = all(re.search(r"\d", cell) for cell in self._below(0, cells))
        stands_apart = is_over_digits and is_text(words[0]) and not re.search(r"\d", words[0])
        return (counts_from_zero and is_named) or (stands_apart and (counts_from_zero or is_named))

    def _is_header(self, cells: list[str]) -> bool:
        read = [column for column in self._options.cut(range(self._width)) if column in self.numeric] or self.numeric
        words = [cell for column, cell in enumerate(cells) if column in read and not is_missing(cell)]
        if not words or len(cells) <= max(read) or self._has_labels_of_data(cells):
            return False
        if self._has_units and any(map(_is_number, words)):
            return False
        return all(is_text(own) or (words[1:] and _QUANTITY.fullmatch(own) and not match_number(own)) for own in words)

    def _is_title(self, cells: list[str]) -> bool:
        kept = trim(self._options.cut(cells))
        filled = [cell for cell in kept if cell]
        if len(cells) == 1 and cells[0].isdecimal() and self._width > 2:  # a year, or the count of rows
            return not self._options.skip_columns
        if _is_number(cells[0]) or (len(cells) >= self._width and self._has_labels_of_data(cells)):
            return False
        if any(map(_is_number, filled[:1])) or any(map(is_missing, filled[:1])):
            return False
        has_gaps = all(_is_number(cell) or is_missing(cell) for j, cell in enumerate(cells) if j in self.numeric)
        is_short = len(cells) <= max(self.numeric) or sum(map(bool, cells)) == 1 < self._width
        has_other_width = not has_gaps and len(kept) != len(self._options.cut(range(self._width)))
        return (is_short or has_other_width) and 2 * sum(map(_is_number, filled)) <= len(filled)

    def _has_labels_of_data(self, cells: list[str]) -> bool:
        """A row whose numbers are spoilt or missing still has the labels or the timestamp of a row."""
        for column, cell in enumerate(cells):
            below = self._below(column, cells)
            is_alike = stem_without_numbers(cell) in map(stem_without_numbers, below) and column not in self.numeric
            marks = {found[1] for found in map(_STAMP.match, below) if found}  # A date is not like a clock.
            if cell and (cell in below or is_alike or ((stamp := _STAMP.match(cell)) and stamp[1] in marks)):
                return True
        return False

    def _read_captions(self, above: list[str]) -> None:
        fitted = {line: header for line in reversed(above) if (header := self._fitted(line))}
        named = [header for header in fitted.values() if not is_units_row(header)]
        self.names = next(filter(self._has_wanted, fitted.values()), named[0] if named else [""] * self._width)
        self.names = self.names + [""] * (self._width - len(self.names))
        self.header_lines = list(fitted)
        # A title may happen to have a word for each column. Those can name a column, but say nothing of the numbers.
        sure = {line: header for line, header in fitted.items() if header is self.names and self._wanted}
        sure |= {line: header for line, header in fitted.items() if not _is_prose(line, header)}
        self.headers = [(header + [""] * len(self.names))[: len(self.names)] for header in sure.values()]
        self.titles = [line for line in above if line not in sure]

    def _fitted(self, line: str) -> list[str] | None:
        """A heading for each column, or None for a title."""
        bare = uncommented(line)
        for delimiter in (self.delimiter, ",", SPACE) if bare != line.lstrip() else (self.delimiter,):
            cells = self.split(bare) if delimiter == self.delimiter else split(bare, delimiter)
            if names_parts(cells):
                for column in range(1, min(len(cells), self._width)):  # merged cells
                    cells[column] = cells[column] or cells[column - 1]
            names = trim(cells)
            if len(cells) >= self._width and is_units_row(cells):
                return cells[: self._width]
            if len(names) == len(cells) == self._width - 1 and self._lacks_index(names):
                return ["", *names]
            # Remarks on the right may have any length, and may lack a heading.
            n_needed = max(self.numeric, default=len(names)) + 2
            if self._options.max_columns:
                n_needed = min(n_needed, (self._options.skip_columns or 0) + self._options.max_columns)
            is_within_rows = len(names) <= max(map(len, self.rows), default=0) and delimiter != SPACE
            may_differ = is_within_rows or self._has_wanted(cells) or self._options.max_columns
            if len(names) == self._width or (len(names) >= min(n_needed, self._width) and may_differ):
                return names
        return None

    def _lacks_index(self, names: list[str]) -> bool:
        """R, and pandas' to_string, write no heading at all over their index."""
        firsts = [cells[0] for cells in self.rows[:_TYPICAL]]
        if len(names) < 2 or not all(names) or not firsts:
            return False
        if len(set(map(stem_without_numbers, names))) == 1 or max(map(len, names)) == 1 or names_parts(names):
            return firsts[0].isdecimal() or (is_text(firsts[0]) and self._width - 1 in self.numeric)
        is_index = all(map(str.isdecimal, firsts)) and len(set(firsts)) == len(firsts) > 2
        return is_index and (self._has_wanted(names) or any(map(is_label_name, names)))


def _is_prose(line: str, words: list[str]) -> bool:
    """Whether a line is a title between spaces that happens to have as many words as there are columns."""
    if re.search(r"[,;\t|]", line):
        return False
    like_names = sum(len(word) < 3 or bool(re.search(r"\w[\d_]", word)) for word in words)
    is_wordy = 2 * like_names < len(words) and not names_parts(words) and not polar_pair(words)
    return is_wordy or bool(_PROSE_WORDS & {word.lower() for word in words})
