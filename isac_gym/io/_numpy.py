"""NumPy's .npy and .npz. Headers are read first, so nothing is allocated or unpickled unseen."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from isac_gym.io._variables import FileError, Variable, numeric_variables, show_shape

_HEADER_BYTES = 1 << 14  # More than NumPy accepts; a header may declare 4 GiB for itself.


def scan_npy(path: Path, stack: ExitStack) -> Iterator[Variable]:
    yield from _scan_array("", lambda: path.open("rb"), path.stat().st_size)


def scan_npz(path: Path, stack: ExitStack) -> Iterator[Variable]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if archive.infolist() and not members:
        raise FileError("it is a zip archive without NumPy arrays; save the channels with numpy.savez")
    for member in members:
        yield from _scan_member(archive, member)


def _scan_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Variable]:
    return _scan_array(member.filename.removesuffix(".npy"), lambda: archive.open(member), member.file_size)


def _scan_array(name: str, open_array: Callable[[], IO[bytes]], size: int) -> Iterator[Variable]:
    with open_array() as file:
        head = io.BytesIO(file.read(_HEADER_BYTES))
    major, _ = npy.read_magic(head)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(head)
    if min(shape, default=0) < 0:
        raise ValueError("a negative length")

    def load() -> np.ndarray:
        if dtype.hasobject:
            raise FileError("the array has pickled objects in it, and pickles are never loaded; save plain numbers")
        declared, present = math.prod(shape) * dtype.itemsize, size - head.tell()
        if present != declared:
            fault = "truncated" if present < declared else "damaged, or several arrays were written in a row"
            raise FileError(f"it is {fault}: {show_shape(shape)} takes {declared} bytes, but {present} are there")
        with open_array() as file:
            return npy.read_array(file, allow_pickle=False)

    return numeric_variables(name, shape, dtype, load)
