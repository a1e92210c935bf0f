"""Tell a file's format from its content, and hold its name to it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from isac_gym.io._text import TextOptions, encoding_of, scan_text
from isac_gym.io._variables import MAX_VARIABLES, FileError, Variable, too_many_variables

NPY, NPZ, MAT5, MAT73, HDF5, TEXT = "NumPy array", "NumPy archive", "MAT v5", "MAT v7.3", "HDF5", "text"
SUFFIXES = {
    NPY: (".npy",),
    NPZ: (".npz",),
    MAT5: (".mat",),
    MAT73: (".mat",),
    HDF5: (".h5", ".hdf5", ".hdf"),
    TEXT: (".csv", ".txt", ".tsv"),
}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, and pickles are never loaded; use numpy.save",
    (b"\x1f\x8b",): "compressed with gzip; unpack it first",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data; run git lfs pull",
    (b"# Created by Octave",): "in Octave's text format; save it with save -v7",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page, not the data; download the raw file",
}


def detect(path: Path) -> str:
    """The format of `path`. A suffix of another format is an error; an unknown suffix says nothing."""
    with path.open("rb") as file:
        head = file.read(8192)
    if not head:
        raise FileError("it is empty")
    found, suffix = _format_of(head), path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods") and found != TEXT:
        raise FileError("it is a spreadsheet; save it as CSV")
    if found is None:
        raise FileError("it is truncated, or in none of the formats .npy, .npz, MAT v5 or v7.3, HDF5 and text")
    if suffix not in SUFFIXES[found] and any(suffix in suffixes for suffixes in SUFFIXES.values()):
        doubt = "truncated or mislabelled" if found == TEXT else "mislabelled"
        raise FileError(f"it is {doubt}: the content is {found}, whose name must end in {SUFFIXES[found][0]}")
    return found


def _format_of(head: bytes) -> str | None:
    if head.startswith(b"\x93NUMPY"):
        return NPY
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return NPZ
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return MAT5
    if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        return MAT73
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return MAT73 if head.startswith(b"MATLAB 7.3") else HDF5
    for starts, reason in _REFUSED.items():
        if head.lstrip().startswith(starts):
            raise FileError(f"it is {reason}")
    return TEXT if encoding_of(head) else None


def scan(path: Path, file_format: str, stack: ExitStack, text: TextOptions, max_gib: float) -> dict[str, Variable]:
    """The variables of a file by name. They can be loaded until `stack` closes."""
    if file_format == TEXT:
        found = scan_text(path, text, max_gib)
    elif file_format == MAT5:
        from isac_gym.io._mat5 import scan_mat5

        found = scan_mat5(path, stack)
    elif file_format in (NPY, NPZ):
        from isac_gym.io._numpy import scan_npy, scan_npz

        found = (scan_npy if file_format == NPY else scan_npz)(path, stack)
    else:
        from isac_gym.io._hdf5 import scan_hdf5, scan_mat73

        found = (scan_hdf5 if file_format == HDF5 else scan_mat73)(path, stack)
    variables = {}
    with parsing(file_format):
        for count, variable in enumerate(found):
            if count == MAX_VARIABLES:
                raise too_many_variables()
            variables[variable.name] = variable
    return variables


@contextmanager
def parsing(file_format: str) -> Iterator[None]:
    """Explain whatever a parser raises: zipfile, zlib, NumPy and h5py answer damage with a dozen types of error."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        if isinstance(error, BlockingIOError):
            raise FileError("another program has it open for writing; close it there") from error
        raise FileError(f"it is truncated or damaged, and cannot be read as {file_format} ({detail})") from error
