"""Finding a column by what the user calls it."""

import re
import warnings
from collections.abc import Sequence
from fnmatch import fnmatchcase

from isac_gym.io._variables import FileError, UnclearError
from isac_gym.io._wording import listed, quote


def uncommented(line: str) -> str:
    """A header without the mark that makes it a comment. A # on its own is a heading."""
    return line if re.match(r"\s*#\s*[,;\t|]", line) else line.lstrip("#% ")


def folded(heading: str) -> str:
    return " ".join(heading.casefold().split())


def stem_without_numbers(heading: str) -> str:
    """What the headings of a series share: beam# for beam0 and beam12."""
    return re.sub(r"[-+]?\d+(?:[.,]\d+)?", "#", heading)


def matching(pattern: str, headings: Sequence[str]) -> list[int]:
    """The columns whose headings fit a pattern, in which * stands for any text and ? for one character."""
    escaped = folded(pattern).replace("[", "[[]")  # Brackets hold units in headings.
    return [column for column, heading in enumerate(headings) if heading and fnmatchcase(folded(heading), escaped)]


def check_same_headings(ours: Sequence[str], first: Sequence[str]) -> None:
    """Refuse a file whose chains are not those of the first file. Words that all its headings share may differ."""
    if len(ours) != len(first) or not any(ours) or not any(first):
        return
    for position, (our, their) in enumerate(zip(_telling_words(ours), _telling_words(first), strict=True)):
        if our != their:
            fault = "are in another order" if sorted(ours) == sorted(first) else "differ"
            raise FileError(
                f"its chains {fault}: it has {quote(ours[position])} where the first file has "
                f"{quote(first[position])}; give each file the same chains in the same order"
            )
    if len(ours) > 1 and folded(ours[0]) != folded(first[0]):
        warnings.warn(f"one file's {quote(ours[0])} is read as the first file's {quote(first[0])}", stacklevel=2)


def _telling_words(headings: Sequence[str]) -> list[list[str]]:
    words = [re.findall(r"[^\W\d_]+|-?\d+", heading.casefold()) for heading in headings]
    shared = {i for i, alike in enumerate(zip(*words, strict=False)) if len(set(alike)) == 1}
    return [[word for i, word in enumerate(own) if i not in shared] for own in words]


def find_column(name: str, headings: Sequence[str], flag: str) -> int:
    """The column, from 0, with this heading or this number from 1. `headings` has "" for a column without one."""
    if name.isdecimal():
        if not 1 <= int(name) <= len(headings):
            raise UnclearError(f"{flag}{name} is outside its {len(headings)} columns, which count from 1")
        return int(name) - 1
    found = [column for column, heading in enumerate(headings) if heading == name]
    found = found or [column for column, heading in enumerate(headings) if folded(heading) == folded(name)]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = listed([column + 1 for column in found])
        raise UnclearError(f"{flag}{name} is ambiguous, as columns {numbers} have that heading; give its number")
    known = f"the headings are {listed([quote(heading) for heading in headings], most=20)}"
    why = known if any(headings) else f"no header has a heading for each of the {len(headings)} columns"
    raise UnclearError(f"{flag}{name} names no column; {why}, or give a number from 1")
