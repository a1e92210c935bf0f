"""A cell that lists levels in brackets, as loggers write them."""

import re

from isac_gym.io.text.cells import SPACE, split

# [1, 2], {1,2}, (1, 2, 3), and what Python prints for array([1, 2], dtype=float32) or tensor([1, 2])
_WHOLE = re.compile(r"(?:[\w.]+\()?[\[{]+\s*\[?(?P<square>[^\[\]{}]*)[\]}]+(?:(?:,[^\[\]]*)?\)|,)?|\((?P<round>.*)\)")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")  # NumPy 2 prints np.float64(-70.0) in a list.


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
