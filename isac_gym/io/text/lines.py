"""The lines of a text table: their encoding, which of them count, and what delimits their cells."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from isac_gym.io._variables import FileError
from isac_gym.io.text.cells import DECIMALS, MISSING, SPACE, TextOptions, is_list, match_number, split

BLANKS = ' \t,;|"\f\v'
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2009", "-   ", "\ufeff\u200b\u200e\u200f\x1a")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OPENS_CELL = re.compile(r'(?:^|[,;\t|])"(?:[^"]|"")*$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*"(?:$|[,;\t|])')
_LONGEST_REMARK = 20  # in lines
_LONGEST_LIST = 400  # in lines; NumPy prints a few numbers on each
_CHUNK = 1 << 18  # characters
_LONGEST_LINE = 1 << 26
_HEAD_BYTES = 8192
_CODE_PAGE = "isac_gym.code_page"


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """Read what is not UTF-8 as Windows-1252. In any other code page, numbers stay right and labels distinct."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_CODE_PAGE, _as_code_page)


def encoding_of(head: bytes) -> str | None:
    """The encoding of text that starts with `head`, or None if that is not text."""
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None if _CONTROL.search(head.decode(encoding, "replace")) else encoding


def plain(text: str) -> str:
    """`text` with ASCII's minus and space for the typographic ones, and without invisible marks."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_TYPOGRAPHY)


def chunks_of(path: Path) -> Iterator[str]:
    """A file's text in pieces that end with a row, and with "\\n" for every line end."""
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(_HEAD_BYTES))
    with path.open(encoding=encoding or "utf-8", errors=_CODE_PAGE) as file:
        while chunk := file.read(_CHUNK):
            lines = [chunk, file.readline(_LONGEST_LINE)]
            n_quotes = sum(line.count('"') for line in lines)
            n_open = sum(line.count("[") - line.count("]") for line in lines)
            while (n_quotes % 2 or n_open > 0) and lines[-1] and len(lines) < _LONGEST_LIST:
                lines.append(file.readline(_LONGEST_LINE))
                n_quotes += lines[-1].count('"')
                n_open += lines[-1].count("[") - lines[-1].count("]")
            if max(map(len, lines)) == _LONGEST_LINE:
                raise FileError(f"it has a line of over {_LONGEST_LINE:,} characters, the size limit")
            yield plain("".join(lines))


def numbered_lines(text: str, first_row: int = 1) -> Iterator[tuple[int, str]]:
    """Each row, with the number of its first line. A quoted cell or a list in brackets may span several lines."""
    lines = re.split(r"\r\n|\r|\n", text)
    position = 0
    while position < len(lines):
        line = lines[position]
        last = _end_of_row(lines, position) if '"' in line or "[" in line else position
        yield position + first_row, line if last == position else " ".join(lines[position : last + 1])
        position = last + 1


def _end_of_row(lines: list[str], first: int) -> int:
    line = lines[first]
    if line.rfind("[") > line.rfind("]") and is_list(line[line.rfind("[") :]):
        following = range(first + 1, min(first + _LONGEST_LIST, len(lines)))
        last = next((i for i in following if "[" in lines[i] or "]" in lines[i]), first)
        if "[" not in lines[last].partition("]")[0]:
            return last
    if line.count('"') % 2 and _OPENS_CELL.search(line):
        following = range(first + 1, min(first + _LONGEST_REMARK, len(lines)))
        last = next((i for i in following if lines[i].count('"') % 2), first)
        if _CLOSES_CELL.match(lines[last]):
            return last
    return first


def is_blank(line: str) -> bool:
    return not line.strip(BLANKS)


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(("#", "%", "```")) and not MISSING.match(line)


def delimiter_of(sample: list[str], options: TextOptions) -> str:
    """The delimiter under which most lines are all numbers, and failing that, most cells. Spaces come last."""
    sample = [re.sub(r"\[[^\]]*\]", "[]", line) for line in sample]  # The spaces in brackets delimit no cells.

    def score(delimiter: str) -> tuple[int, int]:
        cells = [options.cut(split(line, delimiter)) for line in sample]
        rows = [[bool(match_number(cell)) for cell in row if cell] for row in cells]
        return sum(bool(row) and all(row) for row in rows), sum(map(sum, rows))

    present = [delimiter for delimiter in ";\t,|" if any(delimiter in line for line in sample)]
    if "," in present and DECIMALS.get(options.decimal or "") == "," and not any('"' in line for line in sample):
        present.remove(",")
    scores = {delimiter: score(delimiter) for delimiter in (*present, SPACE)}
    # Spaces also split a table of tabs, but would pass over its empty cells, and make two numbers of 1 234.
    if "\t" in scores and ("\t" in sample[-1].strip() or scores["\t"] >= scores[SPACE]):
        del scores[SPACE]
    return max(scores, key=lambda delimiter: scores[delimiter])
