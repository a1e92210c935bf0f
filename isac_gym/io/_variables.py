"""What a file holds, before any of it is read: named arrays with declared shapes."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from isac_gym.io._parts import pair_up

MAX_GIB = 4.0
MAX_VARIABLES = 1_000_000
MAX_DEPTH = 32


class FileError(ValueError):
    """A fault of a file that is already explained, unlike the raw errors of the parsers."""


class UnclearError(FileError):
    """A doubt about which rows or columns of a table hold what. Its first rows are shown with the message."""


class MisreadError(FileError):
    """A file that would be read as something else than it is. `flags` are the words that read it rightly."""

    def __init__(self, message: str, flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.flags = tuple(flags)


@dataclass(frozen=True)
class Captions:
    """What a file says about an array, beside its numbers."""

    headings: Sequence[str] = ()  # of its columns
    decibels: str = ""  # How it says that they are dB, as in "has the unit 'dBm'".
    origin: str = ""  # Where in a table they stand, as in "from row 3".
    trace_ids: np.ndarray | None = None  # the column that `--trace-ids` names
    from_lists: bool = False  # Each row was a list in one cell.
    row_labels: Sequence[str] = ()  # of its first and last rows, from a column that is not read


@dataclass(frozen=True)
class Variable:
    """One entry of a file. `name` and `shape` are as the file's own program shows them.

    `kind` is "real" or "complex" for numbers, which `load` reads, and otherwise says what the entry is.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    load: Callable[[], np.ndarray] | None = None
    n_bytes: int = 0  # What `load` allocates, if that is more than the array of complex doubles.
    fault: str = ""  # Why it cannot be read, where `kind` does not say.
    is_link: bool = False  # It is a second name of another variable.
    decibels: str = ""  # How its attributes say that it holds dB.

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        name = self.name if len(self.name) <= 100 else self.name[:60] + "..."
        return f"{name} ({self.kind})" if self.fault else f"{name} ({show_shape(self.shape)}, {self.kind})".lstrip()


def show_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def check_size(what: str, shape: tuple[int, ...], max_gib: float, n_bytes: int = 0) -> None:
    """Refuse an array that would pass the limit as complex doubles, before it is allocated."""
    needed = max(16 * math.prod(shape), n_bytes)
    if needed > max_gib * 2**30:
        subject = f"{what} is {show_shape(shape)} and" if shape else what
        raise FileError(
            f"{subject} needs {min(needed, 10**300) / 2**30:.3g} GiB, past the size limit of "
            f"{max_gib:g} GiB; split the data, or raise the limit with --max-gib"
        )


def limit_count(count: int) -> None:
    if count > MAX_VARIABLES:
        raise FileError(f"it declares more than {MAX_VARIABLES:,} cells and variables, the size limit; save one array")


def too_deep(name: str) -> Variable:
    return Variable(name, (), "too deep", fault=f"it nests in a circle, or more than {MAX_DEPTH} deep; save it alone")


@contextmanager
def parsing(file_format: str) -> Iterator[None]:
    """Explain whatever a parser raises: zipfile, zlib, NumPy and h5py answer damage with a dozen types of error."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except BlockingIOError as error:
        raise FileError("another program has it open for writing; close it there") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise FileError(f"it is truncated or damaged, and cannot be read as {file_format} ({detail})") from error


def contained(name: str, members: Iterator[Variable], file_format: str) -> list[Variable]:
    """All that one variable holds. A fault inside it is kept until it is asked for, so that its neighbours read."""
    try:
        with parsing(file_format):
            found = list(islice(members, MAX_VARIABLES + 1))
        limit_count(len(found))
    except FileError as error:
        return [Variable(name, (), "unreadable", fault=str(error))]
    return found


def numeric_variables(
    name: str, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray], n_bytes: int = 0
) -> Iterator[Variable]:
    """The variables in an array of `dtype`: itself, or the fields of a compound type that is not a complex number."""
    n_bytes = max(n_bytes, math.prod(shape) * dtype.itemsize)
    shape += dtype.shape
    dtype = dtype.base
    if dtype.names is None:
        if dtype.kind in "iufc":
            yield Variable(name, shape, "complex" if dtype.kind == "c" else "real", load, n_bytes)
        else:
            kinds = {"b": "logical", "S": "text", "U": "text", "O": "pickled objects"}
            yield Variable(name, shape, kinds.get(dtype.kind, str(dtype)))
        return
    if len(dtype.names) == 2 and all(dtype[field].kind in "iuf" for field in dtype.names):
        for real, imag in pair_up(dtype.names):
            load_pair = partial(_load_pair, load, dtype.names[real], dtype.names[imag])
            yield Variable(name, shape, "complex", load_pair, n_bytes)
            return
    for field in dtype.names:
        address = f"{name}.{field}".lstrip(".")
        yield from numeric_variables(address, shape, dtype[field], partial(_load_field, load, field), n_bytes)


def _load_field(load: Callable[[], np.ndarray], field: str) -> np.ndarray:
    return load()[field]


def _load_pair(load: Callable[[], np.ndarray], real: str, imag: str) -> np.ndarray:
    records = load()
    return join_parts(records[real], records[imag])


def join_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """real + j imag, in the precision of the parts, and with no arithmetic that Inf would upset."""
    single = all(part.dtype.kind == "f" and part.dtype.itemsize <= 4 for part in (real, imag))
    joined = np.empty(real.shape, np.complex64 if single else np.complex128)
    joined.real = real
    joined.imag = imag
    return joined


def member_name(parent: str, position: int, count: int, field: str | None) -> str:
    """MATLAB's address of a cell (no `field`) or a struct's field; `position` counts from 0 in column-major order."""
    if field is None:
        return f"{parent}{{{position + 1}}}"
    return f"{parent}.{field}" if count == 1 else f"{parent}({position + 1}).{field}"
