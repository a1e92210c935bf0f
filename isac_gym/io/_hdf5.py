"""HDF5, and MAT v7.3, which is HDF5 with reversed axes and references in place of cells."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from isac_gym.io._variables import (
    MAX_DEPTH,
    MAX_VARIABLES,
    Variable,
    member_name,
    numeric_variables,
    too_many_variables,
)

_MATLAB_NUMBERS = {"double", "single"} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def scan_hdf5(path: Path, stack: ExitStack) -> Iterator[Variable]:
    yield from _scan_group(stack.enter_context(h5py.File(path, "r")), "", ())


def scan_mat73(path: Path, stack: ExitStack) -> Iterator[Variable]:
    file = stack.enter_context(h5py.File(path, "r"))
    for name, node in _members(file):
        if not name.startswith("#"):
            yield from _scan_matlab(file, node, name, ())


def _local(node: Any) -> Any:
    """`node`, or None if its content is in another file: HDF5 would read zeros where that file is missing."""
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    """A group's members, with None for those in another file. Soft links only repeat a member."""
    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            yield name, _local(group[name])
        elif isinstance(link, h5py.ExternalLink):
            yield name, None


def _scan_group(group: Any, prefix: str, parents: tuple[Any, ...]) -> Iterator[Variable]:
    if group in parents or len(parents) > MAX_DEPTH:
        return
    for name, node in _members(group):
        if node is None:
            yield Variable(prefix + name, (), "stored in another file")
        elif isinstance(node, h5py.Group):
            yield from _scan_group(node, f"{prefix}{name}/", (*parents, group))
        elif isinstance(node, h5py.Dataset):
            yield from _scan_dataset(node, prefix + name, reverse=False)


def _chunk_bytes(dataset: Any) -> int:
    """HDF5 inflates a whole chunk, however little of it is in use."""
    return math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize


def _scan_dataset(dataset: Any, name: str, reverse: bool) -> Iterator[Variable]:
    if dataset.shape is None:
        yield Variable(name, (0,), "empty")
    elif dataset.dtype.kind == "O":
        yield Variable(name, dataset.shape, "text" if h5py.check_string_dtype(dataset.dtype) else "ragged")
    else:
        file, reference = dataset.file, dataset.ref  # An open dataset costs kilobytes, and cells come in thousands.

        def load() -> np.ndarray:
            array = np.asarray(file[reference][()])
            return array.T if reverse else array

        shape = dataset.shape[::-1] if reverse else dataset.shape
        yield from numeric_variables(name, shape, dataset.dtype, load, _chunk_bytes(dataset))


def _matlab_class(node: Any) -> str:
    value = node.attrs.get("MATLAB_class", "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _references(dataset: Any) -> np.ndarray:
    """The members of a cell or struct array. C order of the reversed axes is MATLAB's own order."""
    if max(dataset.size, _chunk_bytes(dataset) // 8) > MAX_VARIABLES:
        raise too_many_variables()
    return np.ravel(dataset[()])


def _scan_matlab(file: Any, node: Any, name: str, parents: tuple[Any, ...]) -> Iterator[Variable]:
    if node is None:
        yield Variable(name, (), "stored in another file")
        return
    if node in parents or len(parents) > MAX_DEPTH:
        raise ValueError(f"cells nest in a circle, or more than {MAX_DEPTH} deep")
    category, parents = _matlab_class(node), (*parents, node)
    if "MATLAB_empty" in node.attrs:
        yield Variable(name, (0, 0), "empty")
    elif "MATLAB_sparse" in node.attrs:
        yield Variable(name, (), "sparse")
    elif isinstance(node, h5py.Group):
        fields = dict(_members(node))
        # In a struct array each field is a bare array of references; in a single struct it is the value itself.
        is_array = bool(fields) and all(_holds_references(f) and not _matlab_class(f) for f in fields.values())
        yield Variable(name, next(iter(fields.values())).shape[::-1] if is_array else (1, 1), "struct")
        for field, value in fields.items():
            if is_array:
                yield from _scan_references(file, value, name, field, parents)
            else:
                yield from _scan_matlab(file, value, f"{name}.{field}", parents)
    elif _holds_references(node):
        yield Variable(name, node.shape[::-1], "cell")
        yield from _scan_references(file, node, name, None, parents)
    elif category in _MATLAB_NUMBERS or not category:
        yield from _scan_dataset(node, name, reverse=True)
    else:
        yield Variable(name, node.shape[::-1], {"char": "text", "logical": "logical"}.get(category, "object"))


def _scan_references(
    file: Any, dataset: Any, name: str, field: str | None, parents: tuple[Any, ...]
) -> Iterator[Variable]:
    references = _references(dataset)
    for position, reference in enumerate(references):
        address = member_name(name, position, len(references), field)
        yield from _scan_matlab(file, _local(file[reference]), address, parents)
