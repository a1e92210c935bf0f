"""Users' text in our outputs, where it must stay text."""

import re


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def inert(text: str) -> str:
    """`text` for a cell of CSV. A spreadsheet runs one that begins like a formula, unless an apostrophe comes first."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", printable(text))
