"""Tell a file's format from its content, and refuse a suffix that says otherwise."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from isac_gym.io._variables import FileError, Variable, limit_count, parsing
from isac_gym.io.binary.mat4 import HEADER_BYTES, is_mat4, scan_mat4
from isac_gym.io.binary.mat5 import scan_mat5
from isac_gym.io.binary.netcdf import scan_netcdf
from isac_gym.io.binary.numpy_files import scan_npy, scan_npz
from isac_gym.io.opening.foreign import UNKNOWN, foreign_content, foreign_suffix
from isac_gym.io.tables.workbook import is_workbook
from isac_gym.io.text.lines import encoding_of

NPY = "NumPy array"
NPZ = "NumPy archive"
MAT4 = "MAT v4"
MAT5 = "MAT v5"
MAT73 = "MAT v7.3"
OCTAVE = "Octave's HDF5"
HDF5 = "HDF5"
NETCDF = "netCDF-3"
TEXT = "text"
PARQUET = "Parquet"
XLSX = "Excel workbook"
FRAME = "pandas"
TABLES = TEXT, PARQUET, XLSX, FRAME
SUFFIXES = {
    NPY: (".npy",),
    NPZ: (".npz",),
    MAT4: (".mat",),
    MAT5: (".mat",),
    MAT73: (".mat",),
    OCTAVE: (".h5", ".hdf5", ".hdf", ".mat"),
    HDF5: (".h5", ".hdf5", ".hdf"),
    NETCDF: (".nc",),
    TEXT: (".csv", ".txt", ".tsv"),
    PARQUET: (".parquet", ".pq"),
    XLSX: (".xlsx", ".xlsm"),
}
# These say nothing against another format: netCDF-4 is HDF5, and programs export text under a spreadsheet's name.
_LOOSE_SUFFIXES = SUFFIXES[NETCDF] + SUFFIXES[PARQUET] + SUFFIXES[XLSX]
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\x93NUMPY": NPY,
    b"PK\x03\x04": NPZ,
    b"PK\x05\x06": NPZ,
    b"CDF\x01": NETCDF,
    b"CDF\x02": NETCDF,
    b"PAR1\x15": PARQUET,
    _HDF5_SIGNATURE: HDF5,
}
_MAT_HEADER_BYTES = 128


def detect(path: Path) -> str:
    """The format of `path`. A suffix of another format is an error; an unknown suffix says nothing."""
    with path.open("rb") as file:
        head = file.read(8192)
    if not head:
        raise FileError("it is empty")
    suffix = path.suffix.lower()
    found = _binary_format(head, path) or _text_or_refusal(head, suffix)
    if found == NPZ and is_workbook(path):
        found = XLSX
    if found == HDF5:
        from isac_gym.io.binary.mat73 import is_octave

        with parsing(HDF5):
            found = OCTAVE if is_octave(path) else HDF5
    claimed = suffix not in _LOOSE_SUFFIXES and any(suffix in suffixes for suffixes in SUFFIXES.values())
    if claimed and suffix not in SUFFIXES[found]:
        raise FileError(f"it is mislabelled: the content is {found}, whose name must end in {SUFFIXES[found][0]}")
    return found


def _binary_format(head: bytes, path: Path) -> str | None:
    for signature, found in _SIGNATURES.items():
        if head.startswith(signature):
            return found
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return MAT5
    if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        return MAT73
    with path.open("rb") as file:
        for power in range(9, path.stat().st_size.bit_length()):  # HDF5 may follow a block of the user's.
            file.seek(2**power)
            if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE and b"ustar" not in head[257:262]:
                return MAT73 if head.startswith(b"MATLAB 7.3") else HDF5
    return MAT4 if is_mat4(head) else None


def _text_or_refusal(head: bytes, suffix: str) -> str:
    if what := foreign_content(head):
        raise FileError(f"it is {what}")
    if suffix not in SUFFIXES[TEXT] and _ends_in_header(head, suffix):
        raise FileError(f"it is truncated: it ends after {len(head)} bytes, inside its header")
    if encoding_of(head) and not re.fullmatch(r"\.json|\.s\d+p", suffix):
        return TEXT
    if suffix in SUFFIXES[TEXT]:
        raise FileError(f"it has control characters such as NUL, which text has not, and is {UNKNOWN}")
    raise FileError(f"it is {foreign_suffix(suffix) or UNKNOWN}")


def _ends_in_header(data: bytes, suffix: str) -> bool:
    if len(data) < _MAT_HEADER_BYTES and b"MATLAB".startswith(data[:6]):
        return True
    if suffix == ".mat" and len(data) <= HEADER_BYTES and b"\0" in data:
        return True
    return any(signature.startswith(data) for signature in _SIGNATURES)


def scan(path: Path, file_format: str, stack: ExitStack) -> dict[str, Variable]:
    """The variables of a binary file by name. They can be loaded until `stack` closes."""
    variables = {}
    with parsing(file_format):
        for count, variable in enumerate(_scan(path, file_format, stack), 1):
            limit_count(count)
            variables[variable.name] = variable
    return variables


def _scan(path: Path, file_format: str, stack: ExitStack) -> Iterator[Variable]:
    scanners = {NPY: scan_npy, NPZ: scan_npz, MAT4: scan_mat4, MAT5: scan_mat5, NETCDF: scan_netcdf}
    if file_format not in scanners:  # h5py is slow to import.
        from isac_gym.io.binary.hdf5 import scan_hdf5
        from isac_gym.io.binary.mat73 import scan_mat73, scan_octave

        scanners = {HDF5: scan_hdf5, MAT73: scan_mat73, OCTAVE: scan_octave}
    return scanners[file_format](path, stack)
