"""A tool's layout in place of named axes, and the ways in which it can fit a file by accident."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym.io._variables import FileError, show_shape
from isac_gym.io.channels.axes import CHANNEL, LAYOUTS, Arranged, arrange, parse_axes

_ORDER_ONLY = "matlab"  # Its toolboxes agree on the order of a panel's elements, but not on that of the axes.
_OTHER_SIDE = {"rx": "tx", "tx": "rx"}


@dataclass(frozen=True)
class AxisNaming:
    """How the user named a channel's axes: one by one, or by the `tool` that wrote them."""

    tool: str | None
    axes: tuple[str, ...] | None
    wideband: bool

    @classmethod
    def parse(
        cls, layout: str | None, axes: str | Sequence[str] | None, wideband: bool, has_panel: bool
    ) -> "AxisNaming":
        tool = None if layout is None else str(layout).lower().replace("_", "-")
        if tool is not None:
            check_choice("layout", tool, (*LAYOUTS, _ORDER_ONLY))
        if tool in LAYOUTS and axes is not None and not has_panel:
            raise ValueError("--layout and --axes both name the axes; give one of them")
        names = parse_axes(axes, CHANNEL)
        if wideband and not {"subcarrier", "path"} & set(names or LAYOUTS.get(tool or "", ())):
            raise ValueError("--wideband joins the subcarriers of a --layout; with --axes, name their axis subcarrier")
        return cls(tool, names, wideband)

    @property
    def _tools_axes(self) -> tuple[str, ...] | None:
        return LAYOUTS.get(self.tool or "") if self.axes is None else None

    def own_axes(self, given: Arranged) -> tuple[str, ...]:
        """The names of the array's axes, with subcarrier also where each is a problem of its own."""
        return self._tools_axes or given.axes

    def arrange(self, array: np.ndarray, label: str, matlab: bool, stacked: bool) -> Arranged:
        """The channel in our order. `stacked` says that the members of a cell make its first axis."""
        axes = self._tools_axes
        if axes is None:
            return arrange(array, self.axes, CHANNEL, label, matlab)
        in_force = tuple("batch" if name == "subcarrier" and not self.wideband else name for name in axes)
        given = arrange(array, in_force, CHANNEL, label, matlab)
        if array.ndim < len(axes) or (stacked and self.tool == "quadriga"):
            how = "only with axes of length 1 added" if array.ndim < len(axes) else "but its first axis is the cells"
            doubt = f"{label} is {show_shape(array.shape)}, which fits --layout {self.tool} {how}"
            remedy = "name its axes with --axes, in place of the layout"
            if "tx" not in axes[: array.ndim]:
                raise FileError(f"{doubt}, and then has no transmit antennas; {remedy}")
            warnings.warn(f"{doubt}, and is read as {_sides(given)}; {remedy}", stacklevel=3)
        elif not np.iscomplexobj(array) and 2 in array.shape:
            warnings.warn(
                f"{label} is real, which a channel of {self.tool} is not; if an axis of length 2 holds the real and "
                "imaginary parts, name it complex with --axes",
                stacklevel=3,
            )
        elif given.values.shape[-2] > given.values.shape[-1]:
            swapped = [_OTHER_SIDE.get(name, name) for name in given.axes]
            warnings.warn(
                f"{label} has {_sides(given)}, as an uplink has, and chains are selected among the tx; to select on "
                f"the other side, pass --axes {','.join(swapped)} in place of the layout",
                stacklevel=3,
            )
        return given

    def notes(self, given: Arranged, real: bool) -> list[str]:
        """Other readings of the array that the user may want."""
        axes = self._tools_axes
        if axes and not self.wideband and (count := given.shape[axes.index("subcarrier")]) > 1:
            return [f"each of its {count} subcarriers is a problem of its own; --wideband selects one set for them all"]
        if real and self.axes is None and len(given.shape) == 2 and given.shape[1] == 2 < given.shape[0]:
            return ["if its two columns are the real and imaginary parts of the antennas, pass --axes tx,complex"]
        return []


def _sides(given: Arranged) -> str:
    return f"{math.prod(given.lengths('rx'))} rx x {math.prod(given.lengths('tx'))} tx antennas"
