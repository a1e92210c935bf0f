"""HDF5, and netCDF-4, which is HDF5 with attributes that say what its numbers mean."""

import dataclasses
import importlib
import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np

from isac_gym.io._units import decibels_in_unit
from isac_gym.io._variables import MAX_DEPTH, FileError, Variable, contained, numeric_variables, too_deep
from isac_gym.io.binary.netcdf import ATTRIBUTES, unpack

Node: TypeAlias = "h5py.HLObject"  # a group or a dataset; None stands for one whose content is in another file

_FILTERS = {
    4: "SZIP",
    307: "bzip2",
    32001: "Blosc",
    32003: "Snappy",
    32004: "LZ4",
    32008: "bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32017: "SZ",
    32026: "Blosc2",
}
_MAX_LINKS = 16  # HDF5's own limit on soft links in a row


def scan_hdf5(path: Path, stack: ExitStack) -> Iterator[Variable]:
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # Importing it registers its filters.
    file = stack.enter_context(h5py.File(path, "r"))
    yield from _scan_group(file, "", (), netcdf="_NCProperties" in file.attrs or path.suffix.lower().startswith(".nc"))


def local(node: Node) -> Node:
    """`node`, or None if its content is in another file: HDF5 would read zeros where that file is missing."""
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def members(group: h5py.Group) -> Iterator[tuple[str, Node]]:
    """A group's own members, with None for those in another file. Soft links only repeat a member."""
    for name in group:
        link = None if isinstance(name, bytes) else group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            yield name, local(group[name])
        elif isinstance(link, h5py.ExternalLink):
            yield name, None


def _follow(group: h5py.Group, path: str) -> Node:
    """What `path` leads to, one link at a time so that no other file is opened. KeyError if it leads nowhere."""
    node = group
    steps = [path]
    n_links = 0
    while steps:
        step = steps.pop()
        if step.startswith("/"):
            node = node.file
        if "/" in step:
            steps += [part for part in reversed(step.split("/")) if part not in ("", ".")]
            continue
        link = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            return None
        if link is None or n_links > _MAX_LINKS:
            raise KeyError(path)
        if isinstance(link, h5py.SoftLink):
            steps.append(link.path)
            n_links += 1
        else:
            node = node[step]
    return local(node)


def _scan_group(group: h5py.Group, prefix: str, parents: tuple[Node, ...], netcdf: bool) -> Iterator[Variable]:
    for key in group:
        if isinstance(key, bytes):  # h5py cannot look up a name that is not UTF-8.
            yield Variable(prefix + key.decode("latin-1"), (), "unreadable", fault="its name is not UTF-8; rename it")
            continue
        found = contained(prefix + key, _scan_member(group, key, prefix + key, (*parents, group), netcdf), "HDF5")
        is_link = isinstance(group.get(key, getlink=True), h5py.SoftLink)
        yield from (dataclasses.replace(variable, is_link=True) for variable in found) if is_link else found


def _scan_member(group: h5py.Group, key: str, name: str, parents: tuple[Node, ...], netcdf: bool) -> Iterator[Variable]:
    link = group.get(key, getlink=True)
    try:
        node = _follow(group, key)
    except KeyError:
        if not isinstance(link, h5py.SoftLink):
            raise
        raise FileError(f"it is a link to {link.path}, which is not in the file") from None
    if node is None:
        yield Variable(name, (), "stored in another file")
    elif isinstance(node, h5py.Dataset):
        if not (netcdf and node.is_scale and b"not a netCDF variable" in node.attrs.get("NAME", b"")):
            yield from scan_dataset(node, name, reverse=False, netcdf=netcdf)
    elif len(parents) > MAX_DEPTH:
        yield too_deep(name)
    elif isinstance(node, h5py.Group) and node not in parents:
        yield from _scan_group(node, f"{name}/", parents, netcdf)


def chunk_bytes(dataset: h5py.Dataset) -> int:
    """HDF5 inflates a whole chunk, however little of it is in use."""
    return math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize


def scan_dataset(dataset: h5py.Dataset, name: str, reverse: bool, netcdf: bool = False) -> Iterator[Variable]:
    try:
        dtype = dataset.dtype
    except (TypeError, ValueError) as error:
        raise FileError(f"it has a type that NumPy lacks ({error}); save it as floating-point numbers") from None
    if dataset.shape is None:
        yield Variable(name, (0,), "empty")
    elif dtype.kind == "O":
        yield Variable(name, dataset.shape, "text" if h5py.check_string_dtype(dtype) else "ragged")
    else:
        file = dataset.file
        reference = dataset.ref  # An open dataset costs kilobytes, and cells come in thousands.

        def load() -> np.ndarray:
            stored = file[reference]
            array = _read(stored, name)
            if netcdf:
                array = unpack(array, {key: stored.attrs[key] for key in ATTRIBUTES if key in stored.attrs})
            return array.T if reverse else array

        shape = dataset.shape[::-1] if reverse else dataset.shape
        decibels = "" if reverse else _decibels(dataset)  # MATLAB and Octave write no units.
        for variable in numeric_variables(name, shape, dtype, load, chunk_bytes(dataset)):
            yield dataclasses.replace(variable, decibels=decibels) if decibels else variable


def _decibels(dataset: h5py.Dataset) -> str:
    with suppress(OSError, TypeError, ValueError):  # An attribute of an odd type must not keep the numbers from use.
        for key in dataset.attrs:
            if str(key).lower() in ("unit", "units"):
                return decibels_in_unit(np.ravel(dataset.attrs[key]).tolist()[0] if np.size(dataset.attrs[key]) else "")
    return ""


def _read(dataset: h5py.Dataset, name: str) -> np.ndarray:
    try:
        return np.asarray(dataset[()])
    except OSError:
        settings = dataset.id.get_create_plist()
        for number, _, _, label in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                known = _FILTERS.get(number) or repr(label.decode("latin-1")[:40] or "unnamed")
                raise FileError(
                    f"{name} is compressed with the HDF5 filter {number} ({known}), which is not installed; pip "
                    "install hdf5plugin for the usual filters, or save it without that filter"
                ) from None
        raise
