"""Opening one file of any format, or many as one."""

import dataclasses
import glob
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym.io._variables import FileError, MisreadError, Variable, check_size
from isac_gym.io._wording import counted, listed, quote
from isac_gym.io.opening.formats import TABLES, TEXT, XLSX, detect, scan
from isac_gym.io.opening.source import Source
from isac_gym.io.opening.stacking import Loaded, Stacker
from isac_gym.io.opening.table_source import TableSource
from isac_gym.io.tables.keys import natural
from isac_gym.io.tables.parquet import ParquetTable
from isac_gym.io.tables.table import Table
from isac_gym.io.tables.text_table import TextTable
from isac_gym.io.tables.workbook import Workbook
from isac_gym.io.text.cells import TextOptions

PathLike = str | os.PathLike[str]


@contextmanager
def open_source(path: PathLike, text: TextOptions, max_gib: float, skip_invalid: bool = False) -> Iterator[Source]:
    """Open a file of any format. Every `FileError` raised meanwhile gets the file's name in front."""
    with _naming(Path(path)), ExitStack() as stack:
        yield _opened(Path(path), stack, text, max_gib, skip_invalid)


@contextmanager
def open_files(
    given: PathLike | Sequence[PathLike], text: TextOptions, max_gib: float, skip_invalid: bool
) -> Iterator[Source]:
    """Open one file, or the files of a pattern or a list."""
    paths = files_of(given)
    if isinstance(given, str | os.PathLike) and paths == [Path(given)]:
        with open_source(given, text, max_gib, skip_invalid) as source:
            yield source
        return
    _warn_of_order(paths)
    label = Path(given) if isinstance(given, str | os.PathLike) else Path(f"{paths[0]} and the other files")
    with ExitStack() as stack:
        with _naming(paths[0]):
            first = _opened(paths[0], stack, text, max_gib, skip_invalid)
        with _naming(label):
            yield FileSet(label, first.format, first.variables, max_gib, skip_invalid, text, first=first, paths=paths)


def files_of(given: PathLike | Sequence[PathLike]) -> list[Path]:
    """The files that names and patterns stand for, in natural order. A file whose name looks like a pattern is none."""
    paths: list[Path] = []
    for name in [given] if isinstance(given, str | os.PathLike) else given:
        if Path(name).exists() or not re.search(r"[*?[]", os.fspath(name)):
            paths.append(Path(name))
        elif found := glob.glob(os.path.expanduser(name), recursive=True):
            paths += [path for path in map(Path, found) if not path.is_dir()]
        else:
            raise FileNotFoundError(f"{name}: there is no such file, and none matches it as a pattern")
    if not paths:
        raise FileNotFoundError(f"{given}: that names no file")
    if len(set(paths)) < len(paths):
        raise ValueError(f"{next(path for path in paths if paths.count(path) > 1)} is given twice")
    return sorted(paths, key=lambda path: [natural(part) for part in (*path.parent.parts, path.stem, path.suffix)])


def _warn_of_order(paths: list[Path]) -> None:
    """Natural order knows whole numbers only, so it puts 0.5 before 0.25, and -10 before -20."""
    parts = [re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", str(path.with_suffix(""))) for path in paths]
    by_value = [[float(part) if i % 2 else part.casefold() for i, part in enumerate(own)] for own in parts]
    for position in range(1, len(paths)):
        if parts[position][::2] == parts[position - 1][::2] and by_value[position] < by_value[position - 1]:
            warnings.warn(
                f"natural order puts {paths[position - 1].name} before {paths[position].name}; if their names hold "
                "decimal or negative numbers, rename the files with whole ones",
                stacklevel=2,
            )
            return


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except MisreadError as error:
        error.args = (f"{path}: {error}",)
        raise
    except FileError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__


def _opened(path: Path, stack: ExitStack, text: TextOptions, max_gib: float, skip_invalid: bool) -> Source:
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file, or a pattern such as '{path / '*.txt'}'")
    if not path.is_file():
        raise FileError("it is a pipe or a device; save the data to a file first")
    found = detect(path)
    if found not in TABLES:
        return Source(path, found, scan(path, found, stack), max_gib, skip_invalid, text)
    if found == XLSX:
        book = Workbook(path, stack, max_gib)
        sheets = {name: Variable(name, (), "sheet") for name in book.names}
        return TableSource(
            path, found, sheets, max_gib, skip_invalid, text, open_table=book.table, has_numbers=book.has_numbers
        )

    def open_table(_: str, options: TextOptions, wanted: Sequence[str]) -> Table:
        return TextTable.of_file(path, options, wanted) if found == TEXT else ParquetTable(path, stack, options)

    return TableSource(path, found, {"": Variable("", (), "table")}, max_gib, skip_invalid, text, open_table=open_table)


@dataclass(frozen=True, kw_only=True)
class FileSet(Source):
    """Files whose arrays at one address stack along a new first axis. Only the `first` stays open."""

    first: Source
    paths: list[Path]

    @property
    def file_names(self) -> list[str]:
        """Without the folder that all share."""
        absolute = [os.path.abspath(path) for path in self.paths]
        folder = os.path.commonpath([os.path.dirname(path) for path in absolute])
        return [Path(path).relative_to(folder).as_posix() for path in absolute]

    def __str__(self) -> str:
        return f"{self.path} ({counted(len(self.paths), 'file')}, {self.format}: {listed(self.file_names, most=4)})"

    def only_address(self, taken: set[str], flag: str) -> str:
        return self.first.only_address(taken, flag)

    def warn_of_half(self, address: str, flag: str) -> None:
        self.first.warn_of_half(address, flag)

    def table(self, address: str | None, wanted: Sequence[str] = ()) -> Table:
        return self.first.table(address, wanted)

    def for_each_file(self, visit: Callable[[Source], object]) -> None:
        for path in self.paths:
            with open_source(path, self.options, self.max_gib, self.skip_invalid) as source:
                visit(source)

    def read(self, address: str, pads: bool = False) -> np.ndarray:
        return self._stacked(lambda source: Loaded(source.read(address, pads)), None, pads).array

    def load(self, address: str, axes: tuple[str, ...] | None = None, pads: bool = False) -> Loaded:
        return self._stacked(lambda source: source.load(address, axes and axes[1:], pads), axes, pads)

    def _stacked(self, load: Callable[[Source], Loaded], axes: tuple[str, ...] | None, pads: bool) -> Loaded:
        parts: list[Loaded] = []

        def gather(source: Source) -> None:
            parts.append(load(source))
            check_size("the stack", (len(parts), *parts[-1].array.shape), self.max_gib)
            if parts[-1].captions.trace_ids is not None:
                raise FileError("--trace-ids cannot be a column of many files; give a file of ids, one for each slot")
            ours, theirs = (list(part.captions.headings) for part in (parts[-1], parts[0]))
            if ours != theirs and sorted(ours) == sorted(theirs):
                raise FileError(f"its columns are in another order than those of {quote(self.paths[0].name)}")

        self.for_each_file(gather)
        members = [_member(name, part.array) for name, part in zip(self.file_names, parts, strict=True)]
        stacker = Stacker(axes, self.skip_invalid, self.max_gib, pads)
        stack = stacker.stack("the files", members, [(position,) for position in range(len(members))])
        kind = "complex" if np.iscomplexobj(stack.array) and parts[0].kind == "real" else parts[0].kind
        captions = next((part.captions for part in parts if part.captions.decibels), parts[0].captions)
        return dataclasses.replace(stack, kind=kind, captions=captions)


def _member(name: str, array: np.ndarray) -> Variable:
    return Variable(name, array.shape, "complex" if np.iscomplexobj(array) else "real", lambda: array)
