"""MAT v5, the format of MATLAB's `save -v6` and `-v7`.

SciPy's reader loads a cell or struct whole, and allocates whatever its members declare. To list the members and
refuse a huge one first, we have to walk the file's elements ourselves, and reading the numbers is then one step more.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from isac_gym.io._variables import (
    MAX_DEPTH,
    FileError,
    Variable,
    contained,
    join_parts,
    limit_count,
    member_name,
    too_deep,
)

_MATRIX, _COMPRESSED = 14, 15
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OPAQUE, _NUMERIC = 1, 2, 17, range(6, 16)
_OTHER_CLASSES = {3: "object", 4: "text", 5: "sparse", 16: "function"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_BLOCK = 1 << 20


class _Stream:
    """The bytes of one top-level element, inflated on the way if it is compressed."""

    def __init__(self, file: BinaryIO, order: str, start: int, end: int, compressed: bool) -> None:
        self.file = file
        self.order = order
        self.start = start
        self.end = end
        self.compressed = compressed
        self.verified = not compressed
        self._rewind()

    def _rewind(self) -> None:
        self.position = 0
        self._source = self.start
        self._inflater = zlib.decompressobj()

    def _take(self, most: int) -> bytes:
        self.file.seek(self._source)
        data = self.file.read(min(most, self.end - self._source))
        self._source += len(data)
        return data

    def _next(self, most: int) -> bytes:
        """Up to `most` bytes; none only at the end."""
        if not self.compressed:
            return self._take(most)
        while not self._inflater.eof:
            source = self._inflater.unconsumed_tail or self._take(min(max(most, 4096), _BLOCK))
            if data := self._inflater.decompress(source, most):
                return data
            if not source:
                raise EOFError("a compressed variable ends early")
        self.verified = True
        return b""

    def read(self, count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            if not (block := self._next(min(count - len(data), _BLOCK))):
                raise EOFError("a variable ends early")
            data += block
        self.position += count
        return data

    def seek(self, position: int) -> None:
        if not self.compressed:
            self.position = position
            self._source = min(self.start + position, self.end)
        elif position < self.position:
            self._rewind()
        while self.position < position:
            self.read(min(position - self.position, _BLOCK))

    def verify(self) -> None:
        """Inflate the rest once: only the checksum at the end reveals altered numbers."""
        while not self.verified:
            self.position += len(self._next(_BLOCK))

    def element(self, most: int = _BLOCK) -> tuple[int, bytearray]:
        """The type and bytes of the next element, which may not be longer than `most`."""
        self.read(-self.position % 8)
        tag = self.read(8)
        kind, count = struct.unpack(self.order + "II", tag)
        if kind >> 16:  # Up to four bytes travel inside the tag.
            return kind & 0xFFFF, tag[4 : 4 + (kind >> 16)]
        if count > most:
            raise ValueError(f"an element declares {count} bytes where at most {most} fit")
        return kind, self.read(count)

    def integers(self) -> list[int]:
        return np.frombuffer(self.element()[1], self.order + "i4").tolist()


def scan_mat5(path: Path, stack: ExitStack) -> Iterator[Variable]:
    file = stack.enter_context(path.open("rb"))
    size = path.stat().st_size
    order = "<" if file.read(128)[126:] == b"IM" else ">"
    start = 128
    while start < size:
        file.seek(start)
        kind, count = struct.unpack(order + "II", file.read(8))
        end = start + 8 + count
        if end > size:
            raise FileError(f"it is truncated: a variable ends at byte {end}, but the file has {size}")
        compressed = kind == _COMPRESSED
        first_byte = start + 8 if compressed else start  # A compressed element has its own tag inside.
        members = _scan_matrix(_Stream(file, order, first_byte, end, compressed), None, 0)
        if first := next(members, None):
            yield from contained(first.name, chain([first], members), "MAT v5")
        start = end


def _scan_matrix(stream: _Stream, name: str | None, depth: int) -> Iterator[Variable]:
    """The array at the stream's position and all inside it. A member's `name` comes from its container."""
    stream.read(-stream.position % 8)
    kind, count = struct.unpack(stream.order + "II", stream.read(8))
    end = stream.position + count
    if kind != _MATRIX:
        raise ValueError("expected an array")
    if count == 0 or depth > MAX_DEPTH:
        yield too_deep(name or "") if count else Variable(name or "", (0, 0), "empty")
        stream.seek(end)
        return
    flags = stream.integers()[0]
    category = flags & 0xFF
    shape = () if category == _OPAQUE else tuple(stream.integers())
    own_name = stream.element()[1].decode("latin-1")
    if min(shape, default=0) < 0:
        raise ValueError("a negative length")
    if not (name := name or own_name):
        return  # The nameless variable is MATLAB's store for objects.

    if category in (_CELL, _STRUCT):
        yield Variable(name, shape, "cell" if category == _CELL else "struct")
        fields = [None] if category == _CELL else _field_names(stream)
        n_members = math.prod(shape) if fields else 0
        limit_count(n_members * len(fields))
        for position in range(n_members):
            for field in fields:
                yield from _scan_matrix(stream, member_name(name, position, n_members, field), depth + 1)
        if depth == 0:
            stream.verify()
    elif category in _NUMERIC and not flags & _LOGICAL_FLAG:
        is_complex = bool(flags & _COMPLEX_FLAG)
        load = partial(_load, stream, stream.position, shape, is_complex)
        yield Variable(name, shape, "complex" if is_complex else "real", load)
    else:
        yield Variable(name, shape, "logical" if category in _NUMERIC else _OTHER_CLASSES.get(category, "object"))
    if depth:
        stream.seek(end)


def _field_names(stream: _Stream) -> list[str | None]:
    width, names = stream.integers()[0], stream.element()[1]
    return [names[i : i + width].split(b"\0")[0].decode("latin-1") for i in range(0, len(names), max(width, 1))]


def _load(stream: _Stream, position: int, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
    stream.seek(position)
    parts = []
    for _ in range(2 if is_complex else 1):
        # MATLAB stores each part in the smallest type that holds it, whatever the array's class.
        kind, data = stream.element(most=8 * math.prod(shape))
        parts.append(np.frombuffer(data, stream.order + _STORAGE[kind]).reshape(shape, order="F"))
    stream.verify()
    return join_parts(*parts) if is_complex else parts[0]
