"""An array beside the channel: a variable of its file, "FILE", "FILE:VARIABLE" or the numbers themselves."""

import os
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isac_gym.io._variables import FileError, show_shape
from isac_gym.io.channels.axes import Arranged
from isac_gym.io.opening.formats import SUFFIXES, TEXT
from isac_gym.io.opening.source import Source, open_source
from isac_gym.io.text.cells import TextOptions

Given = str | os.PathLike[str] | ArrayLike | None
IN_HAND = "(an array)"

_SUFFIX = "|".join(re.escape(suffix) for suffixes in SUFFIXES.values() for suffix in suffixes)
_OTHER_FILE = re.compile(rf"(.+(?:{_SUFFIX}))(?::(.+))?", re.IGNORECASE)
_TEXT_ADVICE = re.compile(r";[^;]*--(?:skip-rows|skip-columns|max-columns|decimal)")


class Fetched(NamedTuple):
    array: np.ndarray
    label: str
    is_matlab: bool = False
    is_text: bool = False


def other_file(value: Given, source: Source) -> tuple[str, str | None] | None:
    if isinstance(value, os.PathLike):
        return os.fspath(value), None
    if isinstance(value, str) and value not in source.variables and (match := _OTHER_FILE.fullmatch(value)):
        return match[1], match[2]
    return None


def fetch(value: Given, flag: str, source: Source) -> Fetched:
    if other := other_file(value, source):
        return _from_file(*other, flag, source)
    if isinstance(value, str):
        source.warn_of_half(value, f"{flag} ")
        return Fetched(source.read(value), value, source.is_matlab)
    array = np.asarray(value)
    if array.dtype.kind not in "iufc" or array.size == 0:
        raise ValueError(f"{flag} must be numbers, a variable's name or a file, not {value!r:.60}")
    return Fetched(array, IN_HAND)


def _from_file(path: str, address: str | None, flag: str, beside: Source) -> Fetched:
    try:
        with open_source(path, TextOptions(is_channel=False), beside.max_gib, beside.skip_invalid) as file:
            address = address or file.only_address(set(), f"{flag} {path}:")
            file.warn_of_half(address, f"{flag} {path}:")
            return Fetched(file.read(address), f"{path}:{address}".rstrip(":"), file.is_matlab, file.format == TEXT)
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
