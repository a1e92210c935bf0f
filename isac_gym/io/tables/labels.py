"""Columns and rows of a table that label the numbers, and would pass for antennas."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from isac_gym.io._parts import has_mark, pair_up, words_of
from isac_gym.io._variables import UnclearError
from isac_gym.io._wording import first_and_last, quote
from isac_gym.io.tables.keys import is_summary
from isac_gym.io.tables.order import order_of
from isac_gym.io.tables.table import Table

# A heading with one of these words in it, and no number, names something other than a channel.
_LABEL_WORDS = re.compile(
    "index|idx|ind|id|no|nr|num|number|row|unnamed|label|class|name|remarks?|comments?|notes?|time|times|timestamp|ts"
    "|date|datetime|slot|frame|packet|pkt|sample|snapshot|seq|sequence|reali[sz]ation|trial|run|step|iteration|epoch"
    "|subcarrier|sc|carrier|tone|freq|frequency|rssi|rsrp|snr|sinr|noise|position|pos|distance|lat|lon|latitude|longitude"
)
# These name a label only on their own: ant_left is an antenna, but ant says which antenna a row is.
_LABELS_ALONE = re.compile(
    "user|ue|receiver|transmitter|[rt]x|[tnkfi]|([rt]x|bs)?(ant|antenna|beam|element|port|chain)|col|column"
)
_FEWEST_STEPS = 4  # Fewer numbers rise, or step evenly, by chance.


def counts(values: np.ndarray) -> bool:
    return len(values) > 1 and any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all((values == np.round(values.real)) | np.isnan(values)))


def _rises_in_integers(values: np.ndarray) -> bool:
    return len(values) >= _FEWEST_STEPS and is_whole(values) and bool(np.all(values.real[1:] > values.real[:-1]))


def _steps_evenly(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values.real)
        return len(values) > _FEWEST_STEPS and steps[0] > 0 and bool(np.all(abs(steps / steps[0] - 1) < 1e-6))


def stem_of(name: str) -> str:
    """A heading without what makes it the label of its subject: antenna_id is antenna."""
    return "".join(word for word in words_of(name) if word not in ("id", "idx", "index", "no", "nr", "num", "number"))


def is_label_name(name: str) -> bool:
    if re.fullmatch(r"|#|unnamed: \d+.*|level_\d+", name.lower()):
        return True
    if re.search(r"\d", name):
        return False
    return bool(_LABELS_ALONE.fullmatch(stem_of(name))) or any(map(_LABEL_WORDS.fullmatch, words_of(name)))


def may_be_header(matrix: np.ndarray, headers: Sequence[Sequence[str]], is_channel: bool) -> bool:
    """Whether the first row counts 0, 1, 2... as pandas' header does, or numbers the columns under repeated names."""
    first, rest = matrix[0], matrix[1:]
    if not len(rest) or (matrix[0, 0] in (0, 1) and counts(matrix.ravel())):
        return False
    if headers or not is_channel:
        repeats = any(len(set(header)) < len(header) for header in headers[:1]) and is_whole(first)
        return (counts(first) or repeats) and not is_whole(rest)
    counts_after_index = first[0] == 0 and len(first) > 2 and counts(first[1:])
    return counts(first) or counts_after_index or (_rises_in_integers(first) and not is_whole(rest))


def refuse_labels(table: Table, columns: Sequence[int], names: Sequence[str], matrix: np.ndarray) -> None:
    """Refuse labels on a side of the matrix that the user has said nothing about. `names` may be empty."""
    options = table.options
    named = [j for j in named_labels(names) if not np.any(matrix[:, j].imag)]
    reasons = {j: f"has the heading {quote(names[j])}" if names[j] else "has no heading" for j in named}
    data = [j for j in range(len(columns)) if j not in reasons]
    while len(data) > 1 and (reason := _numbering(matrix, data, 0, bool(names), options.is_channel)):
        if data[0] and is_whole(matrix[:, data]):
            break  # Among integers, a column that counts after the labels is no more than chance.
        reasons[data.pop(0)] = reason
    if len(data) > 1 and (reason := _numbering(matrix, data, -1, bool(names), options.is_channel)):
        reasons[data.pop()] = reason
    left, right = options.skip_columns is not None, options.max_columns is not None
    for j, reason in sorted(reasons.items()) if data else ():
        other = table.called(columns[data[0]]) + (f", {quote(names[data[0]])}" if names else "")
        doubt = f"it {reason}, unlike {other}, so one of them may hold labels"
        if not (left if j < data[0] else right if j > data[-1] else left or right):
            raise UnclearError(f"{table.called(columns[j])} is ambiguous: {doubt}")
        if "heading" in reason and options.skip_columns and j < data[-1]:
            warnings.warn(f"{table.called(columns[j])} is read as a chain, but {doubt}", stacklevel=2)


def warn_of_text_order(names: Sequence[str]) -> None:
    """Chains count by column, and a pivot puts beam10 before beam2. Trackers take neighbours for alike."""
    if len(names) > 2 and list(names) == sorted(set(names)):
        order = order_of(list(names))
        if order.values is not None and np.any(np.diff(order.ranks) < 0):
            warnings.warn(
                f"its chains count by column, and those are in alphabetical order: {first_and_last(names)}; if they "
                "should be in the order of their numbers, sort the columns",
                stacklevel=2,
            )


def named_labels(names: Sequence[str]) -> set[int]:
    """The columns whose headings name labels, or stand apart from a series such as tx0, tx1, tx2."""
    parts = {column for pair in pair_up(names) for column in pair}
    numbered = {column for column, name in enumerate(names) if re.search(r"\d", name) and not is_label_name(name)}
    stems = {tuple(words_of(names[column])) for column in numbered - parts}
    series = parts if parts else numbered if len(stems) == 1 and len(numbered) > 1 else set()
    letters = {ord(name) for name in names if len(name) == 1}
    lower = {name.lower() for name in names}
    has_places = {"x", "y"} <= lower and "w" not in lower
    labels = set()
    for column, name in enumerate(names):
        is_letter = len(name) == 1 and bool({ord(name) - 1, ord(name) + 1} & letters) and not series  # as in e, f, g
        apart = bool(series) and column not in numbered and tuple(words_of(name)) not in stems and not has_mark(name)
        is_aside = is_summary(name) or (has_places and name.lower() in ("x", "y", "z"))
        if column not in parts and (is_aside or (not is_letter and (apart or is_label_name(name)))):
            labels.add(column)
    return labels if len(labels) < len(names) else set()


def _numbering(matrix: np.ndarray, data: list[int], side: int, has_header: bool, is_channel: bool) -> str:
    """How the first or last of the columns `data` numbers the rows, if it does."""
    values = matrix[:, data[side]]
    if not np.all(values.real[1:] > values.real[:-1]):
        return ""
    rest = matrix[:, data[1:] if side == 0 else data[:-1]]
    if values.imag.any() or len(values) < 2 or counts(matrix[:, data].ravel()):
        return ""
    if side:
        is_index = is_channel and len(values) >= _FEWEST_STEPS and counts(values) and not is_whole(rest)
        return "counts up" if is_index else ""
    if counts(values) and (is_channel or not is_whole(rest)):
        return "counts up"
    if has_header or not is_channel:
        return ""
    if _rises_in_integers(values) and not is_whole(rest):
        return "holds rising integers"
    return "rises in even steps" if _steps_evenly(values) and not _steps_evenly(rest[:, -1]) else ""
