"""An array beside the channel: a variable of its file, "FILE", "FILE:VARIABLE" or the numbers themselves."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from isac_gym._support.types import ArrayLike
from isac_gym.io._variables import FileError, show_shape
from isac_gym.io.channels.axes import Arranged
from isac_gym.io.opening.files import open_source
from isac_gym.io.opening.formats import SUFFIXES
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.text.cells import TextOptions

Given = str | os.PathLike[str] | ArrayLike | None
IN_HAND = "(an array)"

_SUFFIX = "|".join(re.escape(suffix) for suffixes in SUFFIXES.values() for suffix in suffixes)
_OTHER_FILE = re.compile(rf"(.+(?:{_SUFFIX}))(?::(.+))?", re.IGNORECASE)
_TEXT_ADVICE = re.compile(r";[^;]*--(?:skip-rows|skip-columns|max-columns|decimal|missing)")


class Fetched(NamedTuple):
    array: np.ndarray
    label: str
    is_matlab: bool = False
    is_text: bool = False


def names_file(value: str) -> bool:
    return bool(_OTHER_FILE.fullmatch(value))


def other_file(value: Given, source: OpenFile) -> tuple[str, str | None] | None:
    if isinstance(value, os.PathLike):
        return os.fspath(value), None
    if isinstance(value, str) and value not in source.variables and (match := _OTHER_FILE.fullmatch(value)):
        return match[1], match[2]
    return None


def variables_of(values: Iterable[Given], source: OpenFile) -> set[str]:
    """The variables of `source` that these stand for. A name that is none is reported when it is fetched."""
    names: set[str] = set()
    for value in values:
        if isinstance(value, str) and not other_file(value, source):
            with suppress(FileError):
                names.update(variable.name for part in source.find(value) for variable in part.variables)
    return names


def fetch(value: Given, flag: str, source: OpenFile, pads: bool = False) -> Fetched:
    """With `pads`, the members of a cell may differ in size, and the smaller end in NaN."""
    if other := other_file(value, source):
        return _from_file(*other, flag, source, pads)
    if isinstance(value, str):
        source.warn_of_half(value, f"{flag} ")
        return Fetched(source.read(value, pads), value, source.is_matlab, source.is_table)
    array = np.asarray(value)
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise ValueError(f"{flag} must be numbers, a variable's name or a file, not {value!r:.60}")
    return Fetched(array, IN_HAND)


def _from_file(path: str, address: str | None, flag: str, beside: OpenFile, pads: bool) -> Fetched:
    try:
        with open_source(path, TextOptions(is_channel=False), beside.max_gib, beside.skip_invalid) as file:
            address = address or file.only_address(set(), f"{flag} {path}:")
            file.warn_of_half(address, f"{flag} {path}:")
            return Fetched(file.read(address, pads), f"{path}:{address}".rstrip(":"), file.is_matlab, file.is_table)
    except ValueError as error:
        if advice := _TEXT_ADVICE.search(str(error)):  # Followed, it would cut the channel's table instead.
            fault = str(error)[: advice.start()]
            raise ValueError(f"{fault}; save the numbers alone, as the flags for text apply to the channel") from None
        raise


def check_batch(what: str, given: Arranged, channel: Arranged) -> None:
    """`given` must have one entry for all realizations or one for each, and likewise for the slots."""
    count, n_slots = channel.values.shape[:2]
    ours, theirs = ([n for n in each.batch_shape if n > 1] for each in (given, channel))
    if ours and ours not in (theirs, [count]):
        raise FileError(
            f"{what} has a batch of {show_shape(given.batch_shape)}, but the channel has "
            f"{show_shape(channel.batch_shape or (1,))}; give one for all realizations, or one for each"
        )
    if given.values.shape[1] not in (1, n_slots):
        has = n_slots if channel.has_time else "no time axis"
        raise FileError(f"{what} has {given.values.shape[1]} slots, but the channel has {has}")
