"""MAT v4, the format of `save -v4`: matrices in a row, each after a header of five integers and its name.

It has no signature, so telling it from other files takes the header, and the numbers are then one step more.
"""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from isac_gym.io._variables import FileError, Variable, join_parts

HEADER_BYTES = 20
_STORAGE = "f8", "f4", "i4", "i2", "u2", "u1"
_KINDS = "numbers", "text", "sparse"
_LONGEST_NAME = 4096


class Header(NamedTuple):
    dtype: np.dtype
    kind: str
    shape: tuple[int, int]
    n_parts: int
    name_bytes: int


def header_of(data: bytes) -> Header | None:
    """The header that `data` starts with, if it does. Its first integer's digits are byte order, 0, storage, kind."""
    for machine, order in enumerate("<>" if len(data) >= HEADER_BYTES else ""):
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(order + "5I", data)
        storage, kind = divmod(code - 1000 * machine, 10)
        if 0 <= storage < len(_STORAGE) and kind < len(_KINDS) and imaginary < 2 and 1 < name_bytes < _LONGEST_NAME:
            return Header(np.dtype(order + _STORAGE[storage]), _KINDS[kind], (rows, columns), 1 + imaginary, name_bytes)
    return None


def is_mat4(head: bytes) -> bool:
    header = header_of(head)
    return header is not None and head[HEADER_BYTES : HEADER_BYTES + 1].replace(b"_", b"a").isalpha()


def scan_mat4(path: Path, stack: ExitStack) -> Iterator[Variable]:
    file = stack.enter_context(path.open("rb"))
    size = path.stat().st_size
    start = 0
    while start < size:
        file.seek(start)
        if (header := header_of(file.read(HEADER_BYTES))) is None:
            raise ValueError(f"no variable starts at byte {start}")
        name = file.read(header.name_bytes).split(b"\0")[0].decode("latin-1")
        first = start + HEADER_BYTES + header.name_bytes
        n_parts = 1 if header.kind == "sparse" else header.n_parts  # A sparse matrix has a column for each part.
        start = first + n_parts * header.shape[0] * header.shape[1] * header.dtype.itemsize
        if start > size:
            raise FileError(f"it is truncated: a variable ends at byte {start}, but the file has {size}")
        if header.kind == "numbers":
            kind = "complex" if n_parts == 2 else "real"
            yield Variable(name, header.shape, kind, partial(_load, file, first, header))
        else:
            yield Variable(name, header.shape, header.kind)


def _load(file: BinaryIO, position: int, header: Header) -> np.ndarray:
    file.seek(position)
    count = header.shape[0] * header.shape[1]
    parts = [np.fromfile(file, header.dtype, count).reshape(header.shape, order="F") for _ in range(header.n_parts)]
    return join_parts(*parts) if len(parts) == 2 else parts[0]
