"""netCDF-3, through SciPy, and the attributes by which all netCDF packs numbers and marks missing ones."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from isac_gym._support.types import ArrayLike
from isac_gym.io._units import decibels_in_unit
from isac_gym.io._variables import Variable, numeric_variables

ATTRIBUTES = "_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"
# What the library leaves in entries that were never written, by their type. A byte has no value to spare.
_DEFAULT_FILLS = {"i2": 1 - 2**15, "i4": 1 - 2**31, "i8": 2 - 2**63, "u2": 2**16 - 1, "u4": 2**32 - 1, "u8": 2**64 - 2}
_FLOAT_FILL = np.float64(9.969209968386869e36)


def unpack(array: np.ndarray, attributes: Mapping[str, ArrayLike]) -> np.ndarray:
    """The numbers that `array` stands for, with NaN for the missing ones."""
    if array.dtype.kind not in "iuf":
        return array
    marks = [np.asarray(attributes[name]) for name in ("_FillValue", "missing_value") if name in attributes]
    if array.dtype.kind == "f":
        marks.append(np.asarray(_FLOAT_FILL))
    elif "_FillValue" not in attributes and array.dtype.str[1:] in _DEFAULT_FILLS:
        marks.append(np.asarray(_DEFAULT_FILLS[array.dtype.str[1:]], array.dtype))
    stored = array
    if array.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():  # netCDF-3 has no such types.
        array = array.view(array.dtype.str.replace("i", "u"))
    missing = np.zeros(array.shape, bool)
    for mark in marks:
        missing |= np.isin(stored, mark) | np.isin(array, mark)
    scale = np.ravel(attributes.get("scale_factor", 1))[0]
    offset = np.ravel(attributes.get("add_offset", 0))[0]
    if not missing.any() and (scale, offset) == (1, 0):
        return array
    return np.where(missing, np.nan, array.astype(float) * scale + offset)


def scan_netcdf(path: Path, stack: ExitStack) -> Iterator[Variable]:
    from scipy.io import netcdf_file

    class Reader(netcdf_file):
        def _read_gatt_array(self) -> None:
            self._read_att_array()  # SciPy would let a file's attribute such as "mode" replace its own field.

        def close(self) -> None:
            """The map goes with its last array. SciPy would warn if an error's traceback still held one."""

        __del__ = close

    # Mapped, so that no variable is allocated before its size is checked.
    for name, stored in Reader(stack.enter_context(path.open("rb")), mmap=True).variables.items():
        attributes = {key: getattr(stored, key) for key in ATTRIBUTES if hasattr(stored, key)}
        decibels = decibels_in_unit(getattr(stored, "units", None))
        load = partial(_load, stored.data, attributes)
        for variable in numeric_variables(name, stored.data.shape, stored.data.dtype, load):
            yield dataclasses.replace(variable, decibels=decibels)


def _load(mapped: np.ndarray, attributes: Mapping[str, ArrayLike]) -> np.ndarray:
    return unpack(np.array(mapped), attributes)
