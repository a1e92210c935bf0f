"""The one order of labels, times and file names: by value, where a number has a sign, a point or a unit."""

import re
import warnings
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io.tables.clock import SECONDS, seconds_of_stamps

_NOT_NUMERIC = re.compile(r"[^0-9eE+\-.,\n]")
_WHOLE = re.compile(r"([-+]?)([0-9]+)")
# 1.2.3 is three whole numbers, and a comma is a decimal mark only before a unit.
_DECIMAL = re.compile(
    r"([-+]?)((?:(?<![0-9.])[0-9]+\.[0-9]+(?!\.?[0-9])|(?<![\w.])\.[0-9]+|[0-9]+,[0-9]+(?= ?(?:[^\W\d_]|°))|[0-9]+)"
    r"(?:e[-+][0-9]{1,2}(?![0-9]))?)"
)
_UNIT = re.compile(r"(?: ?([^\W\d_]+))?(.*)", re.DOTALL)
_FAMILIES = SECONDS, {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}, {"mm": 1e-3, "cm": 1e-2, "m": 1, "km": 1e3}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(
    rf"(?<!\d)(?:\d\d?[-/. _](?:\d\d?|{_MONTH})[-/. _]{_YEAR}|{_YEAR}[-/. _]{_MONTH}[-/. _]\d\d?"
    rf"|{_MONTH}[- _]\d\d?,?[- _]{_YEAR})(?!\d)"
)
_WORD_AS_SIGN = re.compile(r"(?<![a-z])([lmnpr]|left|right|neg|pos|minus|plus)[ _]?[0-9]", re.IGNORECASE)
_SIGNS = ("m", "p"), ("n", "p"), ("l", "r"), ("left", "right"), ("neg", "pos"), ("minus", "plus")
_DASHES = str.maketrans("\u2212\u2013", "--")


class Order(NamedTuple):
    ranks: np.ndarray  # Each label's place, from 0. Two spellings of one number or time share it.
    values: np.ndarray | None  # Each label as a number or as seconds, if all are.


def order_of(labels: list[str], is_time: bool = False) -> Order:
    """The order of distinct labels: 9 before 10, -20° before -10°, t0.25 before t0.5, and 500ms before 1s."""
    values = _as_numbers(labels)
    if values is None and is_time:
        values = seconds_of_stamps(labels)
    if values is not None and (is_time or not _would_merge(values)):
        return Order(np.unique(values, return_inverse=True)[1], values)
    keys = _sort_keys(_with_day_numbers([label.casefold().translate(_DASHES) for label in labels]))
    ranks = np.argsort(sorted(range(len(labels)), key=lambda i: (keys[i], labels[i])))
    signs = [match[1].lower() for label in labels if (match := _WORD_AS_SIGN.search(label))]
    if any(signs.count(minus) > 1 and plus in signs for minus, plus in _SIGNS):
        warnings.warn(f"names like {labels[0]!r} are in text order; if letters stand for signs, use -, +", stacklevel=2)
    is_series = all(len(key) == 3 and key[::2] == keys[0][::2] for key in keys)  # as t0, t1, t2
    return Order(ranks, np.array([key[1] for key in keys], float) if is_series else None)


def _as_numbers(labels: list[str]) -> np.ndarray | None:
    text = "\n".join(labels)
    if _NOT_NUMERIC.search(text):
        return None
    for dtype in np.int64, np.float64:  # Nanoseconds since 1970 have more digits than a double.
        try:
            values = np.array(text.replace(",", ".").split("\n"), dtype)
        except (ValueError, OverflowError):
            continue
        return values if np.isfinite(values).all() else None
    return None


def _would_merge(values: np.ndarray) -> bool:
    """Whether names such as 1.1 and 1.10, or addresses too long for a double, would become one number."""
    distinct, counts = np.unique(values, return_counts=True)
    merged = distinct[counts > 1]
    return values.dtype.kind == "f" and bool(np.any((merged % 1 != 0) | (abs(merged) > 2**31)))


def _with_day_numbers(labels: list[str]) -> list[str]:
    """The labels with a count of days in place of a date such as 31.05.2024."""
    dates = [date for label in labels if (date := _DATE.search(label))] if _DATE.search(labels[0]) else []
    try:
        seconds = seconds_of_stamps([date[0].replace("_", " ") for date in dates]) if dates else None
    except FileError as error:
        warnings.warn(f"names such as {labels[0]!r} are ordered as text: {error}", stacklevel=2)
        return labels
    if seconds is None or len(dates) < len(labels):
        return labels
    days = (seconds - seconds.min()) // SECONDS["day"]
    return [date.string.replace(date[0], f"{day:.0f}") for date, day in zip(dates, days, strict=True)]


def _sort_keys(labels: list[str]) -> list[list[str | Decimal]]:
    """Each label as text, number, text, ... A dash is a minus at the start of a word, or if another label lacks it."""
    known = set(labels)
    shorter = {label: re.sub(r"(?<=\d)(\.\d*[1-9])0+(?!\d)", r"\1", label) for label in labels if "." in label}
    are_sections = any(short != label and short in known for label, short in shorter.items())  # as 1.1 and 1.10
    pieces = [(_WHOLE if are_sections else _DECIMAL).split(label) for label in labels]  # text, sign, digits, text...
    without_dash = {(i, own[i]) for own in pieces for i in range(0, len(own) - 1, 3) if own[i + 1] != "-"}
    keys = []
    for own in pieces:
        key: list[str | Decimal] = []
        for i in range(0, len(own) - 1, 3):
            text, sign, digits = own[i : i + 3]
            starts_word = text[-1] in " _=([,:/-" if text else i == 0
            is_sign = starts_word or (bool(text) and (i, text) in without_dash)
            digits = digits.replace(",", ".")
            key += [text, Decimal(sign + digits)] if is_sign else [text + sign, Decimal(digits)]
        keys.append([*key, own[-1]])
    for position in range(1, min(map(len, keys)), 2):
        _to_one_unit(keys, position)
    return keys


def _to_one_unit(keys: list[list[str | Decimal]], position: int) -> None:
    """Scale the number at `position` of each key, if all have units of one quantity. Zero needs none."""
    texts = {str(key[position + 1]) for key in keys}
    split = {text: found.groups("") for text in texts if (found := _UNIT.match(text))}
    units = {split[str(key[position + 1])][0] for key in keys if key[position]}
    if family := next((family for family in _FAMILIES if units and units <= family.keys()), None):
        for key in keys:
            unit, rest = split[str(key[position + 1])]
            key[position : position + 2] = Decimal(key[position]) * Decimal(str(family.get(unit, 1))), rest
