"""Name the axes of an array, and bring them into our order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import FileError, join_parts, show_shape

LAYOUTS = {
    # batch, receiver, rx antenna, transmitter, tx antenna, symbol, subcarrier
    "sionna": ("batch", "batch", "rx", "batch", "tx", "batch", "subcarrier"),
    # receiver, rx antenna, transmitter, tx antenna, time step, subcarrier
    "sionna-rt": ("batch", "rx", "batch", "tx", "batch", "subcarrier"),
    # user, rx antenna, tx antenna, subcarrier
    "deepmimo": ("batch", "rx", "tx", "subcarrier"),
    # rx antenna, tx antenna, carrier, snapshot
    "quadriga": ("rx", "tx", "subcarrier", "batch"),
}


@dataclass(frozen=True)
class Role:
    """What an array stands for: the axes that it may have, and those of a matrix if none are named."""

    flag: str
    names: tuple[str, ...]
    matrix: tuple[str, ...] | None


CHANNEL = Role("--axes", ("subcarrier", "rx", "tx"), ("rx", "tx"))
COVARIANCE = Role("--covariance-axes", ("sense", "tx", "tx"), ("tx", "tx"))
TRM = Role("--trm-axes", ("sense", "sample", "tx"), None)
TARGETS = Role("--target-axes", ("target",), None)


@dataclass(frozen=True)
class Arranged:
    """`values` has the axes batch, time and then the role's; `axes` and `shape` describe the array as it came.

    Paths stand where subcarriers do. Traces that are stored at several lengths are padded with NaN.
    """

    values: np.ndarray
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    present: np.ndarray | None = None  # (batch, time), and false for padding; None for a plain array
    stacked: np.ndarray | None = None  # the lengths of the traces, if they stood one after another

    def lengths(self, name: str) -> tuple[int, ...]:
        return tuple(n for n, axis in zip(self.shape, self.axes, strict=True) if axis == name)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.lengths("batch")

    @property
    def has_time(self) -> bool:
        return "time" in self.axes

    @property
    def is_wideband(self) -> bool:
        return "subcarrier" in self.axes or "path" in self.axes

    @property
    def is_present(self) -> np.ndarray:
        return np.ones(self.values.shape[:2], bool) if self.present is None else self.present

    def __str__(self) -> str:
        return f"{show_shape(self.shape)} as {', '.join(self.axes)}"


def parse_axes(axes: str | Sequence[str] | None, role: Role) -> tuple[str, ...] | None:
    if axes is None:
        return None
    names = tuple(str(name).strip().lower() for name in (axes.split(",") if isinstance(axes, str) else axes))
    given = f"{role.flag} {','.join(names)}"
    allowed = (*_names_of(role), "complex")
    for name in names:
        if name not in allowed:
            raise ValueError(f"{given} has an axis {name!r}; name each axis one of {', '.join(allowed)}")
    if role is COVARIANCE and names.count("tx") != 2:
        raise ValueError(f"{given} must name tx twice: for the rows, and then for the columns")
    if "tx" in role.names and "tx" not in names:
        raise ValueError(f"{given} has no tx; name the axis of the transmit antennas, among which to select")
    if names.count("complex") > 1:
        raise ValueError(f"{given} names complex twice; only one axis can hold the real and imaginary parts")
    if "path" in names and "subcarrier" in names:
        raise ValueError(f"{given} names both path and subcarrier; a channel is given by one or the other")
    return names


def _names_of(role: Role) -> tuple[str, ...]:
    names = (*dict.fromkeys(role.names), "batch", "time")
    return (*names, "path") if role is CHANNEL else names


def presence(present: np.ndarray | None, given: Arranged) -> np.ndarray | None:
    """(batch, time), from a mask that broadcasts to the array as it came."""
    if present is None:
        return None
    present = present.reshape(present.shape + (1,) * (len(given.shape) - present.ndim))
    counting = [axis for name in ("batch", "time") for axis, own in enumerate(given.axes) if own == name]
    others = [axis for axis in range(len(given.shape)) if axis not in counting]
    by_slot = present.transpose(counting + others).any(axis=tuple(range(len(counting), len(given.shape))))
    return np.broadcast_to(by_slot, [given.shape[axis] for axis in counting]).reshape(given.values.shape[:2])


def arrange(array: np.ndarray, axes: tuple[str, ...] | None, role: Role, label: str, matlab: bool) -> Arranged:
    """Flatten the axes of each name in C order. A name that is missing gets an axis of length 1."""
    if axes is None and array.ndim == 2:
        axes = role.matrix
    if axes is None:
        raise FileError(f"{label} is {show_shape(array.shape)}, and its axes are not known; {_advice(array, role)}")
    if matlab and len(axes) > array.ndim:  # MATLAB drops trailing axes of length 1.
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    if len(axes) == 1 and array.ndim == 2 and 1 in array.shape:  # MATLAB and text give a vector two axes.
        array = array.reshape(-1)
    shape = array.shape
    if len(axes) != len(shape):
        named = f"{len(axes)} axes are named ({','.join(axes)})"
        raise FileError(f"{label} is {show_shape(shape)}, but {named}; {_advice(array, role)}")
    remaining = ["subcarrier" if name == "path" else name for name in axes]
    if "complex" in axes:
        axis = axes.index("complex")
        if shape[axis] != 2 or np.iscomplexobj(array):
            raise FileError(f"the complex axis of {label} ({show_shape(shape)}) must hold two real numbers")
        array = join_parts(*np.moveaxis(array, axis, 0))
        del remaining[axis]

    groups = [[i for i, axis in enumerate(remaining) if axis == name] for name in ("batch", "time", *role.names)]
    if role is COVARIANCE:
        groups[-2:] = [[axis] for axis in groups[-1]]
    merged = [math.prod(array.shape[axis] for axis in group) for group in groups]
    ordered = array.transpose([axis for group in groups for axis in group])
    with np.errstate(all="ignore"):  # Signalling NaN, or long doubles out of range: both are reported as invalid.
        values = np.array(ordered, np.complex128, order="C")
    return Arranged(values.reshape(merged), axes, shape)


def _advice(array: np.ndarray, role: Role) -> str:
    advice = f"name each in the file's order with {role.flag}, as one of {', '.join(_names_of(role))}"
    if not np.iscomplexobj(array) and 2 in array.shape:
        return f"{advice} or complex, for an axis of real and imaginary parts"
    layouts = [f"--layout {name}" for name, axes in LAYOUTS.items() if role is CHANNEL and len(axes) == array.ndim]
    return f"{advice}; or, if that tool wrote it, pass {' or '.join(layouts)}" if layouts else advice
