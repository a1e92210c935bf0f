"""The cells of a text table: how a line splits, and what spells a number."""

import csv
import re
from dataclasses import dataclass

from isac_gym.io._variables import FileError

_MAGNITUDE = r"(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][+-]?[0-9]+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_MAGNITUDE})(?:\s*(?P<sign>[+-]\s*(?:[+-]\s*)?)(?P<imag>{_MAGNITUDE})?\*?(?:im|i|j))?"
    rf"|(?P<pure>[+-]?{_MAGNITUDE})\*?(?:im|i|j)",
    re.IGNORECASE | re.ASCII,
)
_WORD = re.compile(r"\([^()]*\)(?!\S)|\"[^\"]*\"(?!\S)|\S+")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# A spreadsheet's #N/A or ### is a missing number, and must not pass for a comment or a heading.
MISSING = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])|#{3,}(?=$|[,;\t])|(n/?a|null|none|missing|[-?.]+)(?=$|[,;\t])", re.I)
_LIST = re.compile(r"[\[{]+\s*[(+-]*\.?[0-9]")
_LIKE_A_NUMBER = re.compile(r"[^\w]*[0-9]|[\w.]+\([\[(+-]*\.?[0-9]|[-+]?[ij]\*?[0-9]*\.[0-9]")
_DATE_OR_ADDRESS = re.compile(r"\d+([-/.])\d+\1\d+(?:$|[ T.])|[0-9a-fA-F]{1,2}:[0-9a-fA-F]{2}")
SPACE = " "
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class TextOptions:
    """The answers to what a text file can leave open. None asks for detection."""

    decimal: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None
    max_columns: int | None = None
    is_channel: bool = True  # Angles and covariances may well be integers or step evenly, which a channel does not.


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


def is_list(cell: str) -> bool:
    return bool(_LIST.match(cell))


def is_text(cell: str) -> bool:
    """Whether a cell is a word, a date or an address, and so cannot be a number that is spelt wrongly or missing."""
    if not cell or MISSING.match(cell) or match_number(cell):
        return False
    return bool(_DATE_OR_ADDRESS.match(cell)) or not _LIKE_A_NUMBER.match(cell)


def fault_of(cell: str) -> str:
    """Why a cell is not a number."""
    if not cell:
        return "is empty; fill it with a number, or NaN"
    if is_list(cell):
        return f"is {quote(cell)}, a list in brackets; save one number in each cell, without brackets"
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


class DecimalMarks:
    """Holds a table to one decimal mark, which no reader could take for a separator of thousands."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self.given = DECIMALS[decimal] if decimal else None
        self.usual = "," if delimiter == ";" else "."
        self.first: dict[str, str] = {}
        self.settled = decimal is not None

    def see(self, cell: str, row: int, column: int) -> None:
        for mark in ".,":
            if mark in cell:
                if mark not in self.first:
                    self.first[mark] = f"{quote(cell)} in row {row}, column {column}"
                if not self.settled:
                    numbers = re.findall(r"[0-9]*[.,][0-9]*[eEdD]?", cell)
                    self.settled = mark == self.usual or not all(map(_THOUSANDS.fullmatch, numbers))

    def finish(self) -> None:
        if len(self.first) == 2:
            raise FileError(
                f"the decimal mark is ambiguous: there is {self.first['.']}, but {self.first[',']}; "
                "use one mark, and no separator of thousands"
            )
        for mark, place in self.first.items():
            name = "point" if mark == "." else "comma"
            if self.given not in (None, mark):
                raise FileError(f"{place} has a {name}, against --decimal; separators of thousands are not read")
            if not self.settled:
                raise FileError(
                    f"{place} is ambiguous: the {name} is a decimal mark or separates thousands; "
                    f"pass --decimal {name}, or save without separators of thousands"
                )
