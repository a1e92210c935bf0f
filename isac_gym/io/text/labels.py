"""Columns and rows of a text table that label the numbers, and would pass for antennas."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym.io._parts import has_mark, pair_up, words_of
from isac_gym.io._variables import FileError
from isac_gym.io._wording import quote
from isac_gym.io.text.cells import TextOptions

# A heading with one of these words in it, and no number, names something other than a channel.
_LABEL_WORDS = re.compile(
    "index|idx|ind|id|no|nr|num|number|row|unnamed|label|class|name|remarks?|comments?|notes?|time|times|timestamp|ts"
    "|date|datetime|slot|frame|packet|pkt|sample|snapshot|seq|sequence|reali[sz]ation|trial|run|step|iteration|epoch"
    "|subcarrier|sc|carrier|tone|freq|frequency|rssi|rsrp|snr|sinr|noise|position|pos|distance|lat|lon|latitude|longitude"
)
# These name a label only on their own: ant_left is an antenna, but ant says which antenna a row is.
_RX_LABELS = re.compile("user|ue|rx|receiver|rxant|rxantenna|t|n|k|f|i")
_TX_LABELS = re.compile("(tx|bs)?(ant|antenna|beam|element|port|chain)|tx|transmitter|col|column")
_FEWEST_STEPS = 4  # Fewer numbers rise, or step evenly, by chance.


def counts(values: np.ndarray) -> bool:
    return len(values) > 1 and any(np.array_equal(values, np.arange(len(values)) + first) for first in (0, 1))


def _is_whole(values: np.ndarray) -> bool:
    return bool(np.all((values == np.round(values.real)) | np.isnan(values)))


def _rises_in_integers(values: np.ndarray) -> bool:
    return len(values) >= _FEWEST_STEPS and _is_whole(values) and bool(np.all(values.real[1:] > values.real[:-1]))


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
    alone = _RX_LABELS.fullmatch(stem_of(name)) or _TX_LABELS.fullmatch(stem_of(name))
    return bool(alone) or any(map(_LABEL_WORDS.fullmatch, words_of(name)))


def check_first_row(matrix: np.ndarray, row: int, header: Sequence[str], is_channel: bool) -> None:
    """Refuse a first row that counts 0, 1, 2... as pandas' header does, or numbers the columns under repeated names."""
    first = matrix[0]
    rest = matrix[1:]
    if not len(rest) or counts(matrix.ravel()):
        return
    if header or not is_channel:
        repeats = len(set(header)) < len(header) and _is_whole(first)
        doubtful = (counts(first) or repeats) and not _is_whole(rest)
    else:
        doubtful = counts(first) or (first[0] == 0 and len(first) > 2 and counts(first[1:]))
        doubtful = doubtful or (_rises_in_integers(first) and not _is_whole(rest))
    if doubtful:
        raise FileError(
            f"row {row} is ambiguous: it counts up like a header; pass --skip-rows {row} if it is one, "
            f"or --skip-rows {row - 1} if it is data"
        )


@dataclass(frozen=True)
class Labels:
    """Why each column of a table may hold labels, or "" for a column of data."""

    reasons: list[str]
    names: Sequence[str]
    matrix: np.ndarray
    options: TextOptions

    @classmethod
    def find(
        cls, matrix: np.ndarray, names: Sequence[str], options: TextOptions, worded: Sequence[int] = ()
    ) -> "Labels":
        """`names` has a heading for each column, or none. The columns `worded` hold text in place of numbers."""
        by_name = _named_labels(names) if names else set()
        reasons = [""] * matrix.shape[1]
        for column in range(matrix.shape[1]):
            if column in worded:
                reasons[column] = "holds text"
            elif column in by_name and not matrix[:, column].imag.any():
                reasons[column] = f"has the heading {quote(names[column])}" if names[column] else "has no heading"
        data = [column for column, reason in enumerate(reasons) if not reason]
        while len(data) > 1 and (reason := _numbering(matrix, data, 0, bool(names), options.is_channel)):
            if data[0] and _is_whole(matrix[:, data]):
                break  # Among integers, a column that counts after the labels is no more than chance.
            reasons[data.pop(0)] = reason
        if len(data) > 1 and (reason := _numbering(matrix, data, -1, bool(names), options.is_channel)):
            reasons[data[-1]] = reason
        return cls(reasons, names, matrix, options)

    @property
    def data(self) -> list[int]:
        return [column for column, reason in enumerate(self.reasons) if not reason]

    def flags(self) -> str | None:
        """The flags that leave out every label and nothing else, if there are such."""
        data = self.data
        if not data or len(data) <= data[-1] - data[0] or self._antenna_labels_repeat():
            return None
        flags = []
        skip = self.options.number(data[0]) - 1 if data[0] else self.options.skip_columns or 0
        if data[0]:
            flags.append(f"--skip-columns {skip}")
        if data[-1] + 1 < len(self.reasons):
            flags.append(f"--max-columns {self.options.number(data[-1]) - skip}")
        if self._antenna_labels():
            flags.append("--axes tx,rx")
        return " ".join(flags)

    def _antenna_labels(self) -> list[int]:
        """The columns that say which transmit antenna a row is."""
        return [j for j, name in enumerate(self.names) if self.reasons[j] and _TX_LABELS.fullmatch(stem_of(name))]

    def _antenna_labels_repeat(self) -> bool:
        return any(
            len(np.unique(self.matrix[:, j], equal_nan=False)) < len(self.matrix) for j in self._antenna_labels()
        )

    def check(self) -> None:
        """Refuse labels on a side of the table that the user has said nothing about."""
        data = self.data
        if not data or len(data) == len(self.reasons):
            return
        left = self.options.skip_columns is not None
        right = self.options.max_columns is not None
        skip = self.options.skip_columns or 0
        width = self.options.number(len(self.reasons) - 1) - skip
        for column, reason in enumerate(self.reasons):
            place = f"column {self.options.number(column)}"
            settled = left if column < data[0] else right if column > data[-1] else left or right
            if reason and not settled:
                keep = f"--skip-columns {skip}" if column <= data[-1] else f"--max-columns {width}"
                raise FileError(
                    f"{place} is ambiguous: it {reason}, like labels; {self._remedy()}, or {keep} if it is data"
                )
            if "heading" in reason and skip and column < data[-1]:
                warnings.warn(f"{place} {reason}, like labels, but is read as data; {self._remedy()}", stacklevel=2)

    def _remedy(self) -> str:
        if self._antenna_labels_repeat():
            return "if each row is one entry of the channel, name its columns with --columns, which pivots the table"
        flags = self.flags()
        return f"pass {flags} if it is that" if flags else "remove it from the file if it is that"


def _named_labels(names: Sequence[str]) -> set[int]:
    """The columns whose headings name labels, or stand apart from a series such as tx0, tx1, tx2."""
    parts = {column for pair in pair_up(names) for column in pair}
    numbered = {column for column, name in enumerate(names) if re.search(r"\d", name) and not is_label_name(name)}
    stems = {tuple(words_of(names[column])) for column in numbered - parts}
    series = parts if parts else numbered if len(stems) == 1 and len(numbered) > 1 else set()
    letters = {ord(name) for name in names if len(name) == 1}
    labels = set()
    for column, name in enumerate(names):
        is_letter = len(name) == 1 and bool({ord(name) - 1, ord(name) + 1} & letters) and not series  # as in e, f, g
        apart = bool(series) and column not in numbered and tuple(words_of(name)) not in stems and not has_mark(name)
        if column not in parts and not is_letter and (apart or is_label_name(name)):
            labels.add(column)
    return labels if len(labels) < len(names) else set()


def _numbering(matrix: np.ndarray, data: list[int], side: int, has_header: bool, is_channel: bool) -> str:
    """How the first or last of the columns `data` numbers the rows, if it does."""
    values = matrix[:, data[side]]
    rest = matrix[:, data[1:] if side == 0 else data[:-1]]
    if values.imag.any() or len(values) < 2 or counts(matrix[:, data].ravel()):
        return ""
    if side:
        is_index = is_channel and len(values) >= _FEWEST_STEPS and counts(values) and not _is_whole(rest)
        return "counts up" if is_index else ""
    if counts(values) and (is_channel or not _is_whole(rest)):
        return "counts up"
    if has_header or not is_channel:
        return ""
    if _rises_in_integers(values) and not _is_whole(rest):
        return "holds rising integers"
    return "rises in even steps" if _steps_evenly(values) and not _steps_evenly(rest[:, -1]) else ""
