"""What a file holds, before any of it is read: named arrays with declared shapes."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

MAX_GIB = 4.0
MAX_VARIABLES = 1_000_000
MAX_DEPTH = 32

_PARTS = ("real", "imag"), ("re", "im"), ("r", "i")


class FileError(ValueError):
    """A fault of a file that is already explained, unlike the raw errors of the parsers."""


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

    def __str__(self) -> str:
        return f"{self.name} ({show_shape(self.shape)}, {self.kind})".lstrip()


def show_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "scalar"


def check_size(what: str, shape: tuple[int, ...], max_gib: float, n_bytes: int = 0) -> None:
    """Refuse an array that would pass the limit as complex doubles, before it is allocated."""
    needed = max(16 * math.prod(shape), n_bytes)
    if needed > max_gib * 2**30:
        raise FileError(
            f"{what} is {show_shape(shape)} and needs {min(needed, 10**300) / 2**30:.3g} GiB, past the size limit of "
            f"{max_gib:g} GiB; split the data, or raise the limit with --max-gib"
        )


def too_many_variables() -> FileError:
    return FileError(f"it declares more than {MAX_VARIABLES:,} cells and variables, the size limit; save one array")


def numeric_variables(
    name: str, shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray], n_bytes: int = 0
) -> Iterator[Variable]:
    """The variables in an array of `dtype`: itself, or the fields of a compound type that is not a complex number."""
    n_bytes = max(n_bytes, math.prod(shape) * dtype.itemsize)
    shape, dtype = shape + dtype.shape, dtype.base
    if dtype.names is None:
        if dtype.kind in "iufc":
            yield Variable(name, shape, "complex" if dtype.kind == "c" else "real", load, n_bytes)
        else:
            kinds = {"b": "logical", "S": "text", "U": "text", "O": "pickled objects"}
            yield Variable(name, shape, kinds.get(dtype.kind, str(dtype)))
        return
    fields = {field.lower(): field for field in dtype.names if dtype[field].kind in "iuf"}
    for real, imag in _PARTS:
        if len(dtype.names) == 2 and fields.keys() == {real, imag}:
            yield Variable(name, shape, "complex", partial(_load_pair, load, fields[real], fields[imag]), n_bytes)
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
    joined.real, joined.imag = real, imag
    return joined


def member_name(parent: str, position: int, count: int, field: str | None) -> str:
    """MATLAB's address of a cell (no `field`) or a struct's field; `position` counts from 0 in column-major order."""
    if field is None:
        return f"{parent}{{{position + 1}}}"
    return f"{parent}.{field}" if count == 1 else f"{parent}({position + 1}).{field}"


def listing(variables: list[Variable], most: int = 12) -> str:
    """The variables on one line. Many cells of one shape stand as one `{:}`."""
    groups: dict[tuple[str, tuple[int, ...], str], list[Variable]] = {}
    for variable in variables:
        if variable.kind not in ("cell", "struct") or not math.prod(variable.shape):
            pattern = re.sub(r"(?<=[{(])\d+(?=[})])", ":", variable.name)
            groups.setdefault((pattern, variable.shape, variable.kind), []).append(variable)
    entries: list[str] = []
    for (pattern, shape, kind), group in groups.items():
        entries += [f"{pattern} ({len(group)} of {show_shape(shape)}, {kind})"] if len(group) > 3 else map(str, group)
    return ", ".join(entries[:most]) + (f" and {len(entries) - most} more" if len(entries) > most else "")
