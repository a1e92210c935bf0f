"""The cells of a text table: how a line splits, and what spells a number."""

import csv
import re

_MAGNITUDE = r"(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][+-]?[0-9]+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_MAGNITUDE})(?:\s*(?P<sign>[+-]\s*(?:[+-]\s*)?)(?P<imag>{_MAGNITUDE})?\*?(?:im|i|j))?"
    rf"|(?P<pure>[+-]?{_MAGNITUDE})\*?(?:im|i|j)",
    re.IGNORECASE | re.ASCII,
)
_WORD = re.compile(r"\([^()]*\)(?!\S)|\"[^\"]*\"(?!\S)|\S+")
SPACE = " "


def match_number(cell: str) -> re.Match[str] | None:
    """The parts of a real or complex number, with either decimal mark, or None."""
    if bracketed := cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    # A comma at either end of the digits is a separator that was left over, not a decimal mark.
    if "," in cell and re.search(r"(?<![0-9]),|,(?![0-9])", cell):
        return None
    match = _NUMBER.fullmatch(cell)
    # Python brackets complex numbers only. A spreadsheet brackets a real one to say that it is negative.
    return None if match and bracketed and not (match["sign"] or match["pure"]) else match


def fault_of(cell: str) -> str:
    """Why a cell is not a number."""
    if not cell:
        return "is empty; fill it with a number, or NaN"
    if cell[0] == "(" and match_number(cell[1:-1]):
        return f"is {quote(cell)}, which is ambiguous: brackets may mean a negative number; write it with a sign"
    if re.fullmatch(r"[+-]?[0-9]{1,3}([.,' ][0-9]{3})+([.,][0-9]+)?", cell):
        return f"is {quote(cell)}, not a number; save without separators of thousands"
    return f"is {quote(cell)}, not a number"


def quote(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


def value_of(match: re.Match[str]) -> complex:
    real, sign, imag, pure = match.groups()
    if pure:
        return complex(0.0, _float(pure))
    if not sign:
        return complex(_float(real))
    magnitude = _float(imag) if imag else 1.0
    return complex(_float(real), -magnitude if sign.count("-") == 1 else magnitude)


def _float(text: str) -> float:
    return float(text.replace(",", ".").replace("d", "e").replace("D", "e"))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if delimiter == SPACE:
        return _split_words(line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _split_words(line: str) -> list[str]:
    """Split at spaces, but keep `1 + 2i` together: a sign on its own joins its neighbours."""
    cells: list[str] = []
    joining = False
    for word in _WORD.findall(line):
        is_sign = word in ("+", "-", "+-")
        if cells and (joining or is_sign):
            cells[-1] += " " + word
        else:
            cells.append(word[1:-1].strip() if len(word) > 1 and word[0] == word[-1] == '"' else word)
        joining = is_sign
    return cells
