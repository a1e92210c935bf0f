"""Name the axes of an array, and bring them into our order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import MAX_CHAINS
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
_MOST_GUESSED = 4  # With more axes, an example has next to no chance of being the file's order.
_MOST_RX = 64  # A longer axis is far likelier to count realizations.


@dataclass(frozen=True)
class Role:
    """What an array stands for: the axes that it may have, and those of a matrix if none are named."""

    flag: str
    names: tuple[str, ...]
    matrix: tuple[str, ...] | None
    example: str


CHANNEL = Role("--axes", ("subcarrier", "rx", "tx"), ("rx", "tx"), "rx,tx")
COVARIANCE = Role("--covariance-axes", ("sense", "tx", "tx"), ("tx", "tx"), "sense,tx,tx")
TRM = Role("--trm-axes", ("sense", "sample", "tx"), None, "sample,sense,tx")
TARGETS = Role("--target-axes", ("target",), None, "target")


@dataclass(frozen=True)
class Arranged:
    """`values` has the axes batch, time and then the role's; `axes` and `shape` describe the array as it came."""

    values: np.ndarray
    axes: tuple[str, ...]
    shape: tuple[int, ...]

    def lengths(self, name: str) -> tuple[int, ...]:
        return tuple(n for n, axis in zip(self.shape, self.axes, strict=True) if axis == name)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.lengths("batch")

    @property
    def has_time(self) -> bool:
        return "time" in self.axes

    def __str__(self) -> str:
        return f"{show_shape(self.shape)} as {', '.join(self.axes)}"


def parse_axes(axes: str | Sequence[str] | None, role: Role) -> tuple[str, ...] | None:
    if axes is None:
        return None
    names = tuple(str(name).strip().lower() for name in (axes.split(",") if isinstance(axes, str) else axes))
    given, allowed = f"{role.flag} {','.join(names)}", (*dict.fromkeys(role.names), "batch", "time", "complex")
    for name in names:
        if name not in allowed:
            raise ValueError(f"{given} has an axis {name!r}; name each axis one of {', '.join(allowed)}")
    if role is COVARIANCE and names.count("tx") != 2:
        raise ValueError(f"{given} must name tx twice: for the rows, and then for the columns")
    if "tx" in role.names and "tx" not in names:
        raise ValueError(f"{given} has no tx; name the axis of the transmit antennas, among which to select")
    if names.count("complex") > 1:
        raise ValueError(f"{given} names complex twice; only one axis can hold the real and imaginary parts")
    return names


def arrange(array: np.ndarray, axes: tuple[str, ...] | None, role: Role, label: str, matlab: bool) -> Arranged:
    """Flatten the axes of each name in C order. A name that is missing gets an axis of length 1."""
    if axes is None and array.ndim == 2:
        axes = role.matrix
    if axes is None:
        raise FileError(f"{label} is {show_shape(array.shape)}, and its axes are not known; {_advice(array, role)}")
    if matlab and len(axes) > array.ndim:  # MATLAB drops trailing axes of length 1.
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    shape = array.shape
    if len(axes) != len(shape):
        raise FileError(
            f"{label} is {show_shape(shape)}, but {len(axes)} axes are named ({','.join(axes)}); {_advice(array, role)}"
        )
    remaining = list(axes)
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
    """Two orders, so that neither is taken for something known about the file."""
    shape, parts = list(array.shape), None
    if not np.iscomplexobj(array) and array.ndim > len(role.example.split(",")) and 2 in shape:
        parts = max(range(array.ndim), key=lambda axis: (shape[axis] == 2, axis in (0, array.ndim - 1), axis))
        del shape[parts]
    names = (["batch"] * len(shape) + role.example.split(","))[-max(len(shape), 1) :]
    examples = []
    for order in (names, names[::-1]) if len(shape) <= _MOST_GUESSED else ():
        order = ["batch" if name == "rx" and n > _MOST_RX else name for n, name in zip(shape, order, strict=False)]
        n_tx = [n for n, name in zip(shape, order, strict=False) if name == "tx"]
        if n_tx and all(1 < n <= MAX_CHAINS for n in n_tx) and len(set(n_tx)) <= 1:
            named = order if parts is None else [*order[:parts], "complex", *order[parts:]]
            examples.append(f"{role.flag} {','.join(named)}")
    allowed = ", ".join((*dict.fromkeys(role.names), "batch", "time"))
    advice = f"name each in the file's order with {role.flag}, as one of {allowed} or complex"
    if examples:
        advice += f"; only you know that order, which might be {' or '.join(dict.fromkeys(examples))}"
    elif parts is not None:
        advice += ", which fits an axis of length 2"
    layouts = [name for name, axes in LAYOUTS.items() if role is CHANNEL and parts is None and len(axes) == array.ndim]
    if layouts:
        advice += "; or, if that tool wrote it, pass " + " or ".join(f"--layout {name}" for name in layouts)
    return advice
