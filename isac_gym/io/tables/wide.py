"""A table as a matrix with a column for each chain."""

import warnings

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
from isac_gym.io._parts import names_parts, pair_up, polar_pair
from isac_gym.io._variables import Captions, FileError, UnclearError, check_size, join_parts
from isac_gym.io._wording import quote
from isac_gym.io.tables.keys import about_strays, is_summary, labels_of, strays_among
from isac_gym.io.tables.labels import refuse_labels, warn_of_text_order
from isac_gym.io.tables.looks import column_of_lists
from isac_gym.io.tables.numbers import Numbers
from isac_gym.io.tables.table import Column, Table
from isac_gym.io.tables.whole import read_labels
from isac_gym.io.text.headings import find_column

_LABELS_KEPT = MAX_CHAINS // 2  # at each end, so all of them if the rows are the chains


def read_wide(table: Table, max_gib: float) -> tuple[np.ndarray, Captions]:
    """Where a column holds lists, each is a row of the matrix, and the other columns can only be labels."""
    options = table.options
    id_column = None if options.trace_ids is None else find_column(options.trace_ids, table.names, "--trace-ids ")
    columns = [column for column in table.kept_columns() if column != id_column]
    if table.names and not columns:
        raise UnclearError(f"that leaves no column to read, as it has {len(table.names)}")
    if options.skip_columns:
        table.warn_of_numbering()
    list_column = column_of_lists(table, columns)
    columns = columns if list_column is None else [list_column]
    label_column = next((j for j in (0, *table.index_columns) if j not in (*columns, id_column)), None)
    numbers = Numbers(table)
    matrix, row_labels = _read(table, columns, label_column, numbers, list_column is not None, max_gib)
    headers = [[header[column] for column in columns] for header in table.headers]
    header = next(filter(names_parts, headers), [table.names[column] for column in columns] if headers else [])
    if list_column is None:
        table.check_matrix(matrix, columns)
        refuse_labels(table, columns, header, matrix)
        warn_of_text_order(header)
        matrix, origin = join_columns(matrix, header), table.origin
    else:
        origin = f"from the lists in {table.called(list_column)}"
    ids = None if id_column is None else read_labels(table, id_column)
    trace_ids = None if ids is None else ids.labels[ids.codes]
    decibels = numbers.decibels or table.decibels(columns)
    return matrix, Captions(header, decibels, origin, trace_ids, list_column is not None, row_labels)


def _read(
    table: Table, columns: list[int], label_column: int | None, numbers: Numbers, has_lists: bool, max_gib: float
) -> tuple[np.ndarray, list[str]]:
    """The numbers, and the labels of the first and last rows."""
    parts: list[np.ndarray] = []
    first_labels: dict[str, str] = {}
    last_labels: dict[str, str] = {}
    n_rows = 0
    for block in table.read(columns if label_column is None else [*columns, label_column]) if columns else ():
        if label_column is not None:
            first_labels = first_labels or _labels_at(block[-1], slice(_LABELS_KEPT))
            last_labels = _labels_at(block.pop(), slice(-_LABELS_KEPT, None))
        if has_lists:
            parts.append(numbers.levels(block[0]))
            if parts[-1].shape[1:] != parts[0].shape[1:] or parts[-1].ndim == 1:
                raise FileError(f"{block[0].place(0)} has no list like those of the other rows")
        else:
            parts.append(np.column_stack([numbers.scalars(own, table.options.allow_missing) for own in block]))
        n_rows += len(parts[-1])
        check_size("the table", (n_rows, parts[0].shape[1]), max_gib)
    if not parts:
        raise UnclearError("it has no row of numbers; expected cells such as 0.5, 1+2i or (1+2j)")
    numbers.finish()
    _check_row_labels(labels := first_labels | last_labels)
    return np.concatenate(parts, dtype=np.result_type(float, *parts)), list(labels.values())


def _labels_at(column: Column, rows: slice) -> dict[str, str]:
    """The labels by their places."""
    return dict(zip(map(column.place, range(len(column.rows))[rows]), labels_of(column.cells[rows]), strict=True))


def _check_row_labels(labels: dict[str, str]) -> None:
    """The labels are not read, but they can show that a row is no measurement."""
    distinct = list(dict.fromkeys(labels.values()))
    strays = strays_among(distinct, is_time=True)
    odd = {place: label for place, label in labels.items() if label in strays or is_summary(label)}
    fault = about_strays([f"{place} is {quote(label)}" for place, label in odd.items()])
    if any(map(is_summary, strays)):
        raise UnclearError(fault)
    if 0 < len(odd) <= len(labels) / 2:
        warnings.warn(fault, stacklevel=2)


def join_columns(matrix: np.ndarray, header: list[str]) -> np.ndarray:
    """Join the columns that the header calls real and imaginary parts, such as tx0_re and tx0_im."""
    if np.iscomplexobj(matrix) and matrix.imag.any():
        return matrix
    if polar := polar_pair(header):
        raise FileError(
            f"the columns {quote(polar[0])} and {quote(polar[1])} look like a magnitude and a phase, whose units are "
            "not known; save complex numbers, or real and imaginary parts in columns like tx0_re and tx0_im"
        )
    if not names_parts(header):
        return matrix.real
    pairs = pair_up(header)
    if unpaired := sorted(set(range(len(header))).difference(*pairs)):
        raise FileError(
            f"the header is ambiguous: it names real and imaginary parts, but {quote(header[unpaired[0]])} has no "
            "partner; name them like tx0_re and tx0_im, and leave out labels with --skip-columns or --max-columns"
        )
    real, imaginary = np.transpose(pairs)
    return join_parts(matrix.real[:, real], matrix.real[:, imaginary])
