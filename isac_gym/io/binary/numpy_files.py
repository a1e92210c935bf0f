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

from isac_gym.io._variables import FileError, Variable, contained, numeric_variables, show_shape

_HEADER_BYTES = 1 << 14  # More than NumPy accepts; a header may declare 4 GiB for itself.
_ENCRYPTED = 1
_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
# A file that only such an archive holds, and what the archive then is.
_ARCHIVES = {
    "data.pkl": "a PyTorch file, and pickles are never loaded; use numpy.save(name, torch.load(file).numpy())",
    "workbook.bin": "a spreadsheet; save it as .xlsx or CSV",
    "content.xml": "a spreadsheet; save it as .xlsx or CSV",
    ".zarray": "a Zarr store; use numpy.save(name, zarr.load(file))",
    "zarr.json": "a Zarr store; use numpy.save(name, zarr.load(file))",
}


def scan_npy(path: Path, stack: ExitStack) -> Iterator[Variable]:
    yield from _scan_array("", lambda: path.open("rb"), path.stat().st_size)


def scan_npz(path: Path, stack: ExitStack) -> Iterator[Variable]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    members = [member for member in members if not member.filename.startswith("__MACOSX/")]
    if archive.infolist() and not members:
        names = {name.rpartition("/")[2] for name in archive.namelist()}
        known = [what for name, what in _ARCHIVES.items() if name in names]
        raise FileError(f"it is {known[0] if known else 'a zip archive without NumPy arrays; unpack it first'}")
    for member in members:
        yield from contained(member.filename.removesuffix(".npy"), _scan_member(archive, member), "NumPy archive")


def _scan_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Variable]:
    if member.flag_bits & _ENCRYPTED or member.compress_type not in _METHODS:
        raise FileError("it is encrypted, or packed by a method that Python lacks; unpack it with a zip program")
    yield from _scan_array(member.filename.removesuffix(".npy"), lambda: archive.open(member), member.file_size)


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
        declared = math.prod(shape) * dtype.itemsize
        present = size - head.tell()
        sizes = f"{show_shape(shape)} takes {declared} bytes, but {present} are there"
        if present < declared:
            raise FileError(f"it is truncated: {sizes}")
        with open_array() as file:
            array = npy.read_array(file, allow_pickle=False)
            rest = file.read(len(npy.MAGIC_PREFIX))
        if rest == npy.MAGIC_PREFIX:
            raise FileError("it holds several arrays in a row; numpy.load each from the open file, and save one stack")
        if rest:
            raise FileError(f"it is damaged: {sizes}")
        return array

    return numeric_variables(name, shape, dtype, load)
