"""netCDF-3, through SciPy, and the attributes by which all netCDF packs numbers and marks missing ones."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym.io._variables import Variable, numeric_variables

PACKING = "_FillValue", "missing_value", "scale_factor", "add_offset"
_DEFAULT_FILL = 9.969209968386869e36  # what the library leaves in floating-point entries that were never written


def unpack(array: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """The numbers that `array` stands for, with NaN for the missing ones."""
    if array.dtype.kind not in "iuf":
        return array
    missing = array == np.float64(_DEFAULT_FILL)
    for name in PACKING[:2]:
        missing |= np.isin(array, attributes.get(name, ()))
    scale, offset = np.ravel(attributes.get("scale_factor", 1))[0], np.ravel(attributes.get("add_offset", 0))[0]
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
        yield from numeric_variables(name, stored.data.shape, stored.data.dtype, partial(_load, stored))


def _load(stored: Any) -> np.ndarray:
    return unpack(np.array(stored.data), {name: getattr(stored, name) for name in PACKING if hasattr(stored, name)})
