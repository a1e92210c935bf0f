"""Opening one file of any format, or many as one."""

import dataclasses
import glob
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from isac_gym.io._variables import FileError, MisreadError, Variable, check_size
from isac_gym.io._wording import counted, first_and_last, listed
from isac_gym.io.opening.formats import FRAME, PARQUET, SUFFIXES, TABLES, TEXT, XLSX, detect, scan
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.opening.stacking import Loaded, Stacker
from isac_gym.io.opening.table_source import TableFile
from isac_gym.io.tables.arrays import FrameTable
from isac_gym.io.tables.order import order_of
from isac_gym.io.tables.parquet import ParquetTable
from isac_gym.io.tables.table import Table
from isac_gym.io.tables.text_table import TextTable
from isac_gym.io.tables.workbook import Workbook
from isac_gym.io.text.cells import TextOptions
from isac_gym.io.text.headings import check_same_headings
from isac_gym.io.text.lines import chunks_of

if TYPE_CHECKING:
    import pandas

PathLike = str | os.PathLike[str]
Files: TypeAlias = "PathLike | Sequence[PathLike] | pandas.DataFrame"
_ONE = {"": Variable("", (), "table")}  # the variables of a file that is one table


@contextmanager
def open_source(path: PathLike, text: TextOptions, max_gib: float, skip_invalid: bool = False) -> Iterator[OpenFile]:
    """Open a file of any format. Every `FileError` raised meanwhile gets the file's name in front."""
    with _naming(Path(path)), ExitStack() as stack:
        yield _opened(Path(path), stack, text, max_gib, skip_invalid)


@contextmanager
def open_files(given: Files, text: TextOptions, max_gib: float, skip_invalid: bool) -> Iterator[OpenFile]:
    """Open one file, the files of a pattern or a list, or a DataFrame."""
    if "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].DataFrame):
        with _naming(name := Path("the DataFrame")):
            yield TableFile(name, FRAME, _ONE, max_gib, skip_invalid, text, lambda _, own, __: FrameTable(given, own))
        return
    paths = files_of(given)
    if isinstance(given, str | os.PathLike) and paths == [Path(given)]:
        with open_source(given, text, max_gib, skip_invalid) as source:
            yield source
        return
    label = Path(given) if isinstance(given, str | os.PathLike) else Path(f"{paths[0]} and the other files")
    with ExitStack() as stack:
        with _naming(paths[0]):
            first = _opened(paths[0], stack, text, max_gib, skip_invalid)
        with _naming(label):
            yield FileSet(label, first.format, first.variables, max_gib, skip_invalid, text, first=first, paths=paths)


def files_of(given: PathLike | Sequence[PathLike]) -> list[Path]:
    """The files that names and patterns stand for, in the order of their names. An existing name is no pattern."""
    paths: list[Path] = []
    for name in [given] if isinstance(given, str | os.PathLike) else given:
        if not isinstance(name, str | os.PathLike):
            raise TypeError(f"path must be a file's name, a list of them or a DataFrame, not {type(given).__name__}")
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
    return _in_order(paths)


def _in_order(paths: list[Path]) -> list[Path]:
    """The paths sorted by their folders, then their stems, then their suffixes."""
    ranks = []
    for names in zip_longest(*((*path.parent.parts, path.stem, path.suffix) for path in paths), fillvalue=""):
        distinct = list(dict.fromkeys(names))
        rank_of = dict(zip(distinct, order_of(distinct).ranks, strict=True)) if len(distinct) > 1 else {}
        ranks.append([rank_of.get(name, 0) for name in names])
    return [paths[position] for position in np.lexsort(ranks[::-1])]


def _parquet_parts(folder: Path) -> list[Path]:
    """The files of a Parquet data set. Names that begin with _ or . are its writer's own."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    files = [path for path in files if not any(name[0] in "_." for name in path.relative_to(folder).parts)]
    parts = [path for path in files if path.suffix.lower() in SUFFIXES[PARQUET]]
    if not parts:
        example = folder / f"*{files[0].suffix if files else ''}"
        raise IsADirectoryError(f"{folder} is a folder without Parquet; give a file, or a pattern such as '{example}'")
    if (folder / "_delta_log").exists():
        raise FileError("it is a Delta table, whose files may hold deleted rows; read it into a pandas DataFrame")
    if others := sorted(set(files) - set(parts)):
        warnings.warn(f"only its Parquet is read, and not {listed([path.name for path in others])}", stacklevel=2)
    return _in_order(parts)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except MisreadError as error:
        error.args = (f"{path}: {error}",)
        raise
    except FileError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__


def _opened(path: Path, stack: ExitStack, text: TextOptions, max_gib: float, skip_invalid: bool) -> OpenFile:
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file")
    if not path.is_file() and not path.is_dir():
        raise FileError("it is a pipe or a device; save the data to a file first")
    parts = _parquet_parts(path) if path.is_dir() else [path]
    found = PARQUET if path.is_dir() else detect(path)
    if found not in TABLES:
        return OpenFile(path, found, scan(path, found, stack), max_gib, skip_invalid, text)
    if found == XLSX:
        book = Workbook(path, stack, max_gib)
        sheets = {name: Variable(name, (), "sheet") for name in book.sheets}
        return TableFile(path, found, sheets, max_gib, skip_invalid, text, book.table, book.has_numbers)

    def open_table(_: str, options: TextOptions, wanted: Sequence[str]) -> Table:
        is_text = found == TEXT
        return TextTable(lambda: chunks_of(path), options, wanted) if is_text else ParquetTable(path, parts, options)

    return TableFile(path, found, _ONE, max_gib, skip_invalid, text, open_table)


@dataclass(frozen=True, kw_only=True)
class FileSet(OpenFile):
    """Files whose arrays at one address stack along a new first axis. Only the `first` stays open."""

    first: OpenFile
    paths: list[Path]

    @property
    def file_names(self) -> list[str]:
        """The files, without the folder that all share."""
        absolute = [os.path.abspath(path) for path in self.paths]
        folder = os.path.commonpath([os.path.dirname(path) for path in absolute])
        return [Path(path).relative_to(folder).as_posix() for path in absolute]

    def __str__(self) -> str:
        return f"{self.path} ({counted(len(self.paths), 'file')}, {self.format}: {first_and_last(self.file_names, 4)})"

    def only_address(self, taken: set[str], flag: str) -> str:
        return self.first.only_address(taken, flag)

    def warn_of_half(self, address: str, flag: str) -> None:
        self.first.warn_of_half(address, flag)

    def table(self, address: str | None, wanted: Sequence[str] = ()) -> Table:
        return self.first.table(address, wanted)

    def for_each_file(self, visit: Callable[[OpenFile], object]) -> None:
        for path in self.paths:
            with open_source(path, self.options, self.max_gib, self.skip_invalid) as source:
                visit(source)

    def read(self, address: str, pads: bool = False) -> np.ndarray:
        return self._stacked(lambda source: Loaded(source.read(address, pads)), None, pads).array

    def load(self, address: str, axes: tuple[str, ...] | None = None, pads: bool = False) -> Loaded:
        return self._stacked(lambda source: source.load(address, axes and axes[1:], pads), axes, pads)

    def _stacked(self, load: Callable[[OpenFile], Loaded], axes: tuple[str, ...] | None, pads: bool) -> Loaded:
        parts: list[Loaded] = []

        def gather(source: OpenFile) -> None:
            parts.append(load(source))
            check_size("the stack", (len(parts), *parts[-1].array.shape), self.max_gib)
            if parts[-1].captions.trace_ids is not None:
                raise FileError("--trace-ids cannot be a column of many files; give a file of ids, one for each slot")
            ours, first = parts[-1].captions, parts[0].captions
            if not axes or axes[-1] not in ("time", "batch"):  # Columns are chains.
                check_same_headings(ours.headings, first.headings)
            if axes and axes[1:2] == ("tx",) and set(ours.row_labels) & set(first.row_labels):  # Rows are chains.
                check_same_headings(ours.row_labels, first.row_labels)

        self.for_each_file(gather)
        members = list(map(_member, self.file_names, (part.array for part in parts)))
        stacker = Stacker(axes, self.skip_invalid, self.max_gib, pads)
        stack = stacker.stack("the files", members, [(position,) for position in range(len(members))])
        kind = "complex" if np.iscomplexobj(stack.array) and parts[0].kind == "real" else parts[0].kind
        captions = next((part.captions for part in parts if part.captions.decibels), parts[0].captions)
        return dataclasses.replace(stack, kind=kind, captions=captions)


def _member(name: str, array: np.ndarray) -> Variable:
    return Variable(name, array.shape, "complex" if np.iscomplexobj(array) else "real", lambda: array)
