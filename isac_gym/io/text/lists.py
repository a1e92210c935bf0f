"""A cell that lists levels in brackets, as loggers write them."""

import re

from isac_gym.io.text.cells import SPACE, is_list, split

# [1, 2], {1,2}, (1, 2, 3), and what Python prints for array([1, 2], dtype=float32) or tensor([1, 2])
_WHOLE = re.compile(r"(?:[\w.]+\()?[\[{]+\s*\[?(?P<square>[^\[\]{}]*)[\]}]+(?:(?:,[^\[\]]*)?\)|,)?|\((?P<round>.*)\)")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")  # NumPy 2 prints np.float64(-70.0) in a list.
_BRACKETS = re.compile(r"(?:array|tensor)\(\[[^()]*\)|[\[{]+[^\[\]{}]*[\]}]+|\((?:[^(),]+,){2,}[^(),]*\)")
_KEY = re.compile(r"\b[^\W\d]\w*[=:](?=\[)")  # as in rsrp=[-70, -81]
_SEPARATORS = ' ,;\t|"'
_HIDDEN = "\x01\x02\x03\x04\x05\x06"  # stand-ins for them within a list; text has no such characters
_HIDE = str.maketrans(_SEPARATORS, _HIDDEN)
_SHOW = str.maketrans(_HIDDEN, _SEPARATORS)


def split_around_lists(line: str, delimiter: str) -> list[str]:
    """The cells of a line in which a list is one cell, with or without quotes."""
    if "[" in line or "{" in line or ("(" in line and "," in line):
        hidden = _BRACKETS.sub(lambda found: found[0].translate(_HIDE) if is_list(found[0]) else found[0], line)
        if hidden != line:
            hidden = _KEY.sub("", hidden)
            return [cell.translate(_SHOW) for cell in split(hidden, delimiter)]
    return split(line, delimiter)


def lists_as_numbers(line: str) -> str:
    """A line with 0 for each list, whose separators say nothing of the line's own."""
    return _BRACKETS.sub(lambda found: "0" if is_list(found[0]) else found[0], _KEY.sub("", line))


def items_of(cell: str) -> list[str] | None:
    """The entries of a list, or None if the cell is not one whole, flat list."""
    found = _WHOLE.fullmatch(cell)
    if not found:
        return None
    body = found["round"] if found["square"] is None else found["square"]
    if "(" in body:
        body = _SCALAR.sub(r"\1", body)
    body = body.replace("'", "").replace('"', "").strip().removesuffix(",").removesuffix(";")
    if not body:
        return []
    if ";" in body:
        items = body.split(";")
    elif ", " in body or " ," in body:  # A comma between two digits is then a decimal mark.
        items = re.split(r"(?<![0-9]),|,(?![0-9])", body)
    elif " " in body or "\t" in body:
        items = split(body, SPACE)
    else:
        items = body.split(",")
    return [item.strip() for item in items]
