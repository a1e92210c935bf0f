"""MATLAB's -v7.3 and Octave's -hdf5: HDF5 with reversed axes, and each with its own form of cells and structs."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import h5py
import numpy as np

from isac_gym.io._variables import MAX_DEPTH, Variable, contained, limit_count, member_name, too_deep
from isac_gym.io.binary.hdf5 import Node, chunk_bytes, local, members, scan_dataset

_MATLAB_NUMBERS = {"double", "single"} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_OCTAVE_MARK = "OCTAVE_NEW_FORMAT"
# A word in the name of an Octave type, and our kind for it. The first that fits counts.
_OCTAVE_KINDS = {"sparse": "sparse", "string": "text", "bool": "logical", "function": "function", "range": "range"}


def scan_mat73(path: Path, stack: ExitStack) -> Iterator[Variable]:
    file = stack.enter_context(h5py.File(path, "r"))
    for name, node in members(file):
        if not name.startswith("#"):
            yield from contained(name, _scan_matlab(file, node, name, ()), "MAT v7.3")


def is_octave(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        _, first = next(members(file), (None, None))
        return first is not None and _OCTAVE_MARK in first.attrs


def scan_octave(path: Path, stack: ExitStack) -> Iterator[Variable]:
    for name, node in members(stack.enter_context(h5py.File(path, "r"))):
        yield from contained(name, _scan_octave(node, name, ()), "Octave's HDF5")


def _matlab_class(node: Node) -> str:
    value = node.attrs.get("MATLAB_class", "")
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _holds_references(node: Node) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _references(dataset: h5py.Dataset) -> np.ndarray:
    """The members of a cell or struct array. C order of the reversed axes is MATLAB's own order."""
    limit_count(max(dataset.size, chunk_bytes(dataset) // 8))
    return np.ravel(dataset[()])


def _scan_matlab(file: h5py.File, node: Node, name: str, parents: tuple[Node, ...]) -> Iterator[Variable]:
    if node is None:
        yield Variable(name, (), "stored in another file")
        return
    if node in parents or len(parents) > MAX_DEPTH:
        yield too_deep(name)
        return
    category = _matlab_class(node)
    parents = (*parents, node)
    if "MATLAB_empty" in node.attrs:
        yield Variable(name, (0, 0), "empty")
    elif "MATLAB_sparse" in node.attrs:
        yield Variable(name, (), "sparse")
    elif isinstance(node, h5py.Group):
        fields = dict(members(node))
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
        yield from scan_dataset(node, name, reverse=True)
    else:
        yield Variable(name, node.shape[::-1], {"char": "text", "logical": "logical"}.get(category, "object"))


def _scan_references(
    file: h5py.File, dataset: h5py.Dataset, name: str, field: str | None, parents: tuple[Node, ...]
) -> Iterator[Variable]:
    references = _references(dataset)
    for position, reference in enumerate(references):
        address = member_name(name, position, len(references), field)
        yield from _scan_matlab(file, local(file[reference]), address, parents)


def _scan_octave(node: Node, name: str, parents: tuple[Node, ...]) -> Iterator[Variable]:
    """An Octave variable is a group of its `type` and its `value`."""
    if node in parents or len(parents) > MAX_DEPTH:
        yield too_deep(name)
        return
    parts = dict(members(node)) if isinstance(node, h5py.Group) else {}
    parents = (*parents, node)
    if parts.get("type") is None or parts.get("value") is None:
        yield Variable(name, (), "object")
        return
    category = parts["type"][()].decode("latin-1")
    value = parts["value"]
    if "OCTAVE_EMPTY_MATRIX" in value.attrs:
        yield Variable(name, (0, 0), "empty")
    elif category == "cell":
        shape, cells = _octave_cells(value)
        yield Variable(name, shape, "cell")
        for position, cell in enumerate(cells):
            yield from _scan_octave(cell, member_name(name, position, len(cells), None), parents)
    elif category in ("struct", "scalar struct"):
        yield from _scan_octave_struct(value, name, category == "struct", parents)
    elif kinds := [kind for word, kind in _OCTAVE_KINDS.items() if word in category]:
        yield Variable(name, getattr(value, "shape", ())[::-1], kinds[0])
    elif isinstance(value, h5py.Dataset):
        yield from scan_dataset(value, name, reverse=True)
    else:
        yield Variable(name, (), "object")


def _octave_cells(value: h5py.Group) -> tuple[tuple[int, ...], list[Node]]:
    """The shape of a cell array, and its members, whose names _00, _01, ... count in column-major order."""
    nodes = dict(members(value))
    shape = tuple(int(n) for n in nodes.pop("dims")[:MAX_DEPTH][::-1])
    if len(nodes) != math.prod(shape):
        raise ValueError("a cell array lacks members")
    return shape, [nodes[key] for key in sorted(nodes, key=lambda key: int(key[1:]))]


def _scan_octave_struct(value: h5py.Group, name: str, is_array: bool, parents: tuple[Node, ...]) -> Iterator[Variable]:
    """In a struct array, each field is a cell array of that field's values."""
    shape: tuple[int, ...] = (1, 1)
    fields = {field: [node] for field, node in members(value)}
    if is_array:
        for field, (node,) in fields.items():
            cells = node["value"]
            shape, fields[field] = _octave_cells(cells) if isinstance(cells, h5py.Group) else ((0, 0), [])
    yield Variable(name, shape, "struct")
    for field, nodes in fields.items():
        for position, node in enumerate(nodes):
            yield from _scan_octave(node, member_name(name, position, len(nodes), field), parents)
