"""The cells of a text table: how a line splits, and what spells a number."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from isac_gym.io._wording import quote

_MAGNITUDE = r"(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][+-]?[0-9]+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_MAGNITUDE})(?:\s*(?P<sign>[+-]\s*(?:[+-]\s*)?)(?P<imag>{_MAGNITUDE})?\*?(?:im|i|j))?"
    rf"|(?P<pure>[+-]?{_MAGNITUDE})\*?(?:im|i|j)",
    re.IGNORECASE | re.ASCII,
)
_WORD = re.compile(r"\([^()]*\)(?!\S)|\"[^\"]*\"(?!\S)|\S+")
# A spreadsheet's #N/A or ### is a missing number, and must not pass for a comment or a heading.
MISSING = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])|#{3,}(?=$|[,;\t])|(n/?a|null|none|missing|[-?.]+)(?=$|[,;\t])", re.I)
_FIRST_ITEM = r"""\s*['"]?(?:(?:np|numpy)\.\w+\()?(?:[(+-]*(?:\.?[0-9]|inf|nan)|none|null|n/?a\b|--|,[^\]]*,)"""
_LIST = re.compile(
    rf"(?:(?:array|tensor)\()?[\[{{]+(?!\d+[-/:]\d+[-/:]){_FIRST_ITEM}|\((?={_FIRST_ITEM})(?:[^(),]+,){{2}}", re.I
)
_LIKE_A_NUMBER = re.compile(r"[^\w]*[0-9]|[\w.]+\([\[(+-]*\.?[0-9]|[-+]?[ij]\*?[0-9]*\.[0-9]")
_DATE_OR_ADDRESS = re.compile(r"\d+([-/.])\d+\1\d+(?:$|[ T.])|[0-9a-fA-F]{1,2}:[0-9a-fA-F]{2}")
FILLING = "if it was not measured, --missing LEVEL fills it with that level, and --missing hold with the last one"
Cell = TypeVar("Cell")
SPACE = " "
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class TextOptions:
    """The user's flags for reading a table. Where one is None, the reader finds out for itself."""

    decimal: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None
    max_columns: int | None = None
    is_channel: bool = True  # Angles and covariances may well be integers or step evenly, which a channel does not.
    allow_missing: bool = False  # An empty cell, or one such as NA, is then NaN.
    trace_ids: str | None = None  # The heading or number of the column that numbers the traces.

    def cut(self, cells: Sequence[Cell]) -> Sequence[Cell]:
        """What --skip-columns and --max-columns leave of a row."""
        return cells[self.skip_columns :][: self.max_columns]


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
    return bool(_LIST.match(cell)) and not match_number(cell)  # (1,5+2,5j) is a number


def is_missing(cell: str) -> bool:
    return not cell or bool(MISSING.match(cell))


def trim(cells: Sequence[str]) -> list[str]:
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return list(cells[:count])


def is_text(cell: str) -> bool:
    """Whether a cell is a word, a date or an address, and so cannot be a number that is spelt wrongly or missing."""
    if is_missing(cell) or match_number(cell) or is_list(cell):
        return False
    return bool(_DATE_OR_ADDRESS.match(cell)) or not _LIKE_A_NUMBER.match(cell)


def fault_of(cell: str) -> str:
    """Why a cell is not a number."""
    if not cell:
        return f"is empty; {FILLING}"
    if MISSING.match(cell):
        return f"is {quote(cell)}, not a number; {FILLING}"
    if is_list(cell):
        return f"is {quote(cell)}, a list in brackets; then every row needs one, in that column"
    if cell[0] == "(" and match_number(cell[1:-1]):
        return f"is {quote(cell)}, which is ambiguous: brackets may mean a negative number; write it with a sign"
    if re.fullmatch(r"[+-]?[0-9]{1,3}([.,' ][0-9]{3})+([.,][0-9]+)?", cell):
        return f"is {quote(cell)}, not a number; save without separators of thousands"
    return f"is {quote(cell)}, not a number"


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
