"""One matrix in CSV or text, as people save it. What could be read in two ways is an error that says so."""

import dataclasses
import warnings

import numpy as np

from isac_gym.io._parts import names_parts, pair_up, polar_pair
from isac_gym.io._units import UNIT_AFTER_NUMBER, decibels_in_table
from isac_gym.io._variables import Captions, FileError, join_parts
from isac_gym.io._wording import listed, quote
from isac_gym.io.text.cells import SPACE, TextOptions, is_missing, match_number, split
from isac_gym.io.text.headings import find_column, uncommented
from isac_gym.io.text.labels import Labels, check_first_row
from isac_gym.io.text.lines import decode, delimiter_of, is_blank, is_comment, numbered_lines
from isac_gym.io.text.rows import Rows

_MOST_HEADERS = 3  # pandas writes one for each level of its columns, and one for the name of its index
_MOST_TITLES = 100
_SAMPLE = 20  # lines


def parse(data: bytes, options: TextOptions, max_gib: float) -> tuple[np.ndarray, Captions]:
    """The matrix in `data`, and what stands around it. Rows in messages are the file's lines, from 1."""
    return parse_text(decode(data), options, max_gib)


def parse_text(
    text: str, options: TextOptions, max_gib: float, delimiter: str | None = None
) -> tuple[np.ndarray, Captions]:
    lines = [(row, line) for row, line in numbered_lines(text) if not is_blank(line)]
    table = [(row, line) for row, line in lines if row > (options.skip_rows or 0) and not is_comment(line)]
    unit = _unit_in_cells([line for _, line in table[-_SAMPLE:]], options, delimiter)
    if unit:
        table = [(row, UNIT_AFTER_NUMBER.sub("", line)) for row, line in table]
    delimiter = delimiter or delimiter_of([line for _, line in table[-_SAMPLE:]], options)
    if options.trace_ids is not None and table:
        column = _id_column(options.trace_ids, [line for _, line in lines[:_MOST_TITLES]], table[-1][1], delimiter)
        options = dataclasses.replace(options, id_column=column)
    rows = Rows(table, delimiter, options)
    start = 0 if options.skip_rows is not None else rows.count_headings()
    if start == len(table):
        raise rows.no_numbers()

    first_row = table[start][0]
    above = [line for row, line in lines if row < first_row]
    headers = rows.headers(above[-_MOST_HEADERS:], start)
    matrix = rows.read(start, headers[0] if headers else [], max_gib)
    headers = [header[: matrix.shape[1]] for header in headers if len(header) >= matrix.shape[1]]
    header = next(filter(names_parts, headers), headers[0] if headers else [])
    if options.skip_rows is None:
        check_first_row(matrix, first_row, header, options.is_channel)
    Labels.find(matrix, header, options).check()
    _check_ending(matrix, text, rows)
    if options.allow_missing:
        warn_of_empty_rows(text, first_row, table[-1][0], delimiter)

    titles = [line for line in above[-_MOST_TITLES:] if not _heads_labels_too(line, rows, start)]
    decibels = f"has the unit {quote(unit)}" if unit else decibels_in_table(headers, titles)
    origin = f"from row {first_row}" if first_row > 1 else ""
    return join_columns(matrix, header), Captions(header, decibels, origin, _trace_ids(rows, start))


def _unit_in_cells(sample: list[str], options: TextOptions, delimiter: str | None) -> str:
    """The unit in a row such as -70 dBm, -81 dBm. One in a label or a remark says nothing of the numbers."""
    if not sample or not UNIT_AFTER_NUMBER.search(sample[-1]):
        return ""
    delimiter = delimiter or delimiter_of([UNIT_AFTER_NUMBER.sub("", line) for line in sample], options)
    kept = delimiter.join(options.cut(split(sample[-1], delimiter)))
    units = UNIT_AFTER_NUMBER.findall(kept)
    numbers = [cell for cell in split(UNIT_AFTER_NUMBER.sub("", kept), delimiter) if match_number(cell)]
    return units[0].strip() if 2 * len(units) > len(numbers) else ""


def _heads_labels_too(line: str, rows: Rows, start: int) -> bool:
    """Whether a line has a heading for each column. Its unit may then be that of a column that is left out."""
    cells = split(uncommented(line), rows.delimiter)
    return rows.delimiter != SPACE and len(cells) == len(rows.whole(start)) > 1 and sum(map(bool, cells)) > 1


def warn_of_empty_rows(text: str, first_row: int, last_row: int, delimiter: str) -> None:
    """With --missing, a row of empty cells may be a slot in which nothing was measured."""
    between = (item for item in numbered_lines(text) if first_row < item[0] < last_row)
    empty = [row for row, line in between if delimiter != SPACE and delimiter in line and is_blank(line)]
    if empty:
        warnings.warn(
            f"rows of empty cells are passed over (row {listed(empty)}); if one is a slot in which nothing was "
            "measured, write NaN in one of its cells",
            stacklevel=2,
        )


def _id_column(name: str, leading: list[str], last: str, delimiter: str) -> int:
    width = len(split(last, delimiter))
    headers = [split(uncommented(line), delimiter) for line in leading]
    headers = [[""] * (width - len(cells)) + cells for cells in headers if width - len(cells) in (0, 1)]
    named = [cells for cells in headers if name.casefold() in map(str.casefold, cells)]
    worded = [cells for cells in headers if not any(map(match_number, cells))]
    names = [""] * width if name.isdecimal() or not named + worded else (named + worded)[0]
    return find_column(name, names, "--trace-ids ")


def _trace_ids(rows: Rows, start: int) -> np.ndarray | None:
    column = rows.options.id_column
    if column is None:
        return None
    ids = []
    for position in range(start, len(rows.lines)):
        cells = rows.whole(position)
        if column >= len(cells) or is_missing(cells[column]):
            raise FileError(f"row {rows.lines[position][0]} has no trace id in column {column + 1}")
        ids.append(cells[column])
    return np.array(ids, object)


def _check_ending(matrix: np.ndarray, text: str, rows: Rows) -> None:
    """A cut inside the last number leaves a valid one. It shows only where that alone lacks an imaginary part."""
    row, line = rows.lines[-1]
    if matrix.size > 2 and text.endswith(line) and not line[-1].isspace() and np.all(matrix.ravel()[:-1].imag):
        last = match_number(rows.cells(-1)[matrix.shape[1] - 1])
        if last and not last["sign"] and not last["pure"]:
            raise FileError(f"it looks truncated: row {row} stops at {quote(last[0])}; if it is whole, end the line")


def join_columns(matrix: np.ndarray, header: list[str]) -> np.ndarray:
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
