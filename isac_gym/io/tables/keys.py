"""The labels in a column of a table, and those among them that do not belong there."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io._wording import listed, quote
from isac_gym.io.tables.clock import is_stamp, joined_stamps, seconds_of_stamps
from isac_gym.io.tables.order import order_of
from isac_gym.io.tables.table import Cells, Column

_SCIENTIFIC = re.compile(r"-?\d\.\d{6,}e[-+]\d+")  # as numpy.savetxt writes even an integer
_ABSENT = "", "nan", "NaN", "NaT", "#N/A"
_QUANTITY = re.compile(r"[-+]?[0-9.,]*[0-9](?:e[-+]?[0-9]+)? ?[^\d\s]{0,7}")
_SPELLING = re.compile(r"[\s_*'\"`\u0300-\u036f]|[-.,;:](?!\d)|(?<![\d.])0+(?=\d)|\.0+(?!\d)")
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(
    r"(?:\S+ )?(?:average|avg|mean|median|max(?:imum)?|min(?:imum)?|sum|(?:sub)?totals?|all|overall|count|st\.? ?dev"
    r"|std|mittelwert|summe|gesamt(?:ergebnis)?|moyenne|promedio|平均值?|合计|总计)[.:]?(?: ?\(.*\))?",
    re.IGNORECASE,
)
_LEAVING_OUT = (
    "to leave such rows out, delete them, begin them with # in text or a sheet, or drop them in pandas and give "
    "read_problems the DataFrame; --skip-rows leaves out those above the numbers"
)


class Key(NamedTuple):
    """Each row's place among the sorted `labels`. `values` are the labels as numbers or seconds, if they are."""

    codes: np.ndarray
    labels: np.ndarray  # of Python strings, so that one long label does not widen all
    values: np.ndarray | None = None

    def within(self, outer: "Key") -> "Key":
        """The pairs of an outer label and one of these that occur, with the outer slowest."""
        pairs, codes = np.unique(outer.codes.astype(np.int64) * len(self.labels) + self.codes, return_inverse=True)
        outers, inners = np.divmod(pairs, len(self.labels))
        return Key(codes, outer.labels[outers] + "/" + self.labels[inners])

    def sorted_by(self, ranks: np.ndarray, values: np.ndarray | None) -> "Key":
        firsts = np.unique(ranks, return_index=True)[1]
        shown = [f"{float(label):.15g}" if _SCIENTIFIC.fullmatch(label) else label for label in self.labels[firsts]]
        codes = ranks.astype(np.int32)[self.codes]
        return Key(codes, np.array(shown, object), None if values is None else values[firsts])

    def twins(self) -> tuple[int, int] | None:
        """Two labels that differ only in case, punctuation, leading zeros or Unicode form. The rarer comes first."""
        seen: dict[str, int] = {}
        for code, label in enumerate(self.labels):
            bare = _SPELLING.sub("", unicodedata.normalize("NFKD", label).casefold())
            if (other := seen.setdefault(bare, code)) != code:
                return (code, other) if np.sum(self.codes == code) <= np.sum(self.codes == other) else (other, code)
        return None


def labels_of(cells: Cells) -> list[str]:
    """Numbers or dates as text. A whole number has no decimals, as MATLAB stores an index as a double."""
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind == "f":
        return [str(int(value)) if value.is_integer() else str(value) for value in cells]
    return [str(value) for value in cells]


class Labelling:
    """Gathers a column of labels."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = {}
        self._parts: list[Column] = []  # whose cells are codes

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, column: Column) -> None:
        cells, places = column.cells, None
        if isinstance(cells, np.ndarray):
            if cells.ndim > 1:
                raise UnclearError(f"{column.name} holds lists, which can only be the value")
            distinct, places = np.unique(cells, return_inverse=True)
            cells = labels_of(distinct)
        for label in dict.fromkeys(cells):
            self._codes.setdefault(label, len(self._codes))
        codes = np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells))
        codes = codes if places is None else codes[places]
        self._parts.append(Column(codes, column.rows, column.name, column.letter))
        for label in self._codes.keys() & _ABSENT:
            raise UnclearError(f"{self._place(label)} has no label; each row needs all its labels")

    def _place(self, label: str) -> str:
        code = self._codes[label]
        return next(part.place(at[0]) for part in self._parts if len(at := np.flatnonzero(part.cells == code)))

    def as_they_came(self) -> Key:
        return Key(np.concatenate([part.cells for part in self._parts]), np.array(list(self._codes), object))

    def finish(self) -> Key:
        """Labels of any kind, in their order. Two spellings of one number are one label."""
        return self.as_they_came().sorted_by(*order_of(list(self._codes)))

    def finish_axis(self, is_time: bool) -> Key:
        """As `finish`, for labels that must all be of one kind."""
        labels = list(self._codes)
        order = order_of(labels, is_time)
        if order.values is None:
            if strays := strays_among(labels, is_time):
                raise UnclearError(about_strays([f"{self._place(own)} is {quote(own)}" for own in strays[:6]]))
            for label in filter(is_summary, labels):
                warnings.warn(about_strays([f"{self._place(label)} is {quote(label)}"]), stacklevel=2)
            if is_time and (np.any(np.diff(order.ranks) < 0) or not _DIGIT.search(labels[0])):
                ordered = [quote(labels[code]) for code in np.argsort(order.ranks)]
                warnings.warn(
                    f"its times are not numbers or dates, so they are ordered as text: {listed(ordered, most=6)}; if "
                    "that is wrong, number the slots",
                    stacklevel=2,
                )
        return self.as_they_came().sorted_by(*order)


def key_of(labellings: Sequence[Labelling], is_time: bool) -> Key:
    """The key of an axis from its columns. The first is the slowest, but a date and a clock are one time."""
    if is_time and len(labellings) == 2:
        first, second = (labelling.as_they_came() for labelling in labellings)
        if is_stamp(first.labels[0]) and is_stamp(second.labels[0]):
            pairs = second.within(first)
            rows = np.unique(pairs.codes, return_index=True)[1]
            seconds = seconds_of_stamps(joined_stamps([list(key.labels[key.codes[rows]]) for key in (first, second)]))
            if seconds is not None:
                return pairs.sorted_by(np.unique(seconds, return_inverse=True)[1], seconds)
    key, *inner = (labelling.finish_axis(is_time) for labelling in labellings)
    for other in inner:
        key = other.within(key)
    return key


def is_summary(label: str) -> bool:
    """Whether a label is one such as Average or Max, and not 5 min."""
    return bool(_SUMMARY.fullmatch(label)) and not is_stamp(label)


def strays_among(labels: list[str], is_time: bool) -> list[str]:
    """The words among numbers or times, and the summaries among numbered names."""
    if not is_time and re.fullmatch(r"[0-9a-fA-F]*", "".join(labels)):  # Addresses may be all digits or all letters.
        return []
    others = [label for label in labels if not _QUANTITY.fullmatch(label) and not is_stamp(label)]
    n_values = len(labels) - len(others)
    if is_time and n_values:
        return others
    words = [label for label in others if not _DIGIT.search(label) or is_summary(label)]
    if len(words) == len(labels):
        return []
    return words if is_time or n_values > 1 else list(filter(is_summary, words))


def about_strays(places: list[str]) -> str:
    return f"{listed(places, ' and ', most=5)}, unlike the other labels, as in a header or a summary; {_LEAVING_OUT}"


def refuse_stray_spelling(axis: str, key: Key, rows: np.ndarray, may_go_on: bool) -> None:
    """Name a label that is another spelling of one of the others. With `may_go_on`, that is only a warning."""
    if twins := key.twins():
        spellings = [key.labels[code] for code in twins]
        look_alike = len({unicodedata.normalize("NFKC", label) for label in spellings}) == 1
        stray, usual = map(ascii if look_alike else quote, spellings)
        fault = (
            f"row {rows[np.argmax(key.codes == twins[0])]} has the label {stray} for {axis}, which counts apart from "
            f"{usual}; if they are one, spell them alike"
        )
        if not may_go_on:
            raise FileError(fault)
        warnings.warn(fault, stacklevel=2)
