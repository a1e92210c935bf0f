"""Finding a column by what the user calls it."""

import re
from collections.abc import Sequence

from isac_gym.io._variables import FileError
from isac_gym.io._wording import listed, quote


def uncommented(line: str) -> str:
    """A header without the mark that makes it a comment. A # on its own is a heading."""
    return line if re.match(r"\s*#\s*[,;\t|]", line) else line.lstrip("#% ")


def folded(heading: str) -> str:
    return " ".join(heading.casefold().split())


def find_column(name: str, headings: Sequence[str], flag: str) -> int:
    """The column, from 0, with this heading or this number from 1. `headings` has "" for a column without one."""
    if name.isdecimal():
        if not 1 <= int(name) <= len(headings):
            raise FileError(f"{flag}{name} is outside its {len(headings)} columns, which count from 1")
        return int(name) - 1
    found = [column for column, heading in enumerate(headings) if heading == name]
    found = found or [column for column, heading in enumerate(headings) if folded(heading) == folded(name)]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = listed([column + 1 for column in found])
        raise FileError(f"{flag}{name} is ambiguous, as columns {numbers} have that heading; give its number")
    if any(headings):
        known = listed([quote(heading) for heading in headings], most=20)
        raise FileError(f"{flag}{name} names no column; the headings are {known}, or give a number from 1")
    raise FileError(
        f"{flag}{name} names no column, as no header has a heading for each of the {len(headings)} columns; "
        "give its number, from 1"
    )
