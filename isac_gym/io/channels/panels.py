"""The transmit array of a file's channels, which its beams and its targets' responses depend on."""

import dataclasses
import warnings
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_int
from isac_gym.io._variables import FileError, show_shape
from isac_gym.io.channels.axes import Arranged
from isac_gym.model.arrays import Panel, check_chains, check_grid, check_spacing, parse_grid

Grid = str | tuple[int, int]

_OURS = "deepmimo"
_ORDERS = {"sionna": "sionna", "sionna-rt": "sionna", "deepmimo": "deepmimo", "matlab": "matlab"}
_RUNS = {_OURS: "along each row, from the bottom row up"} | dict.fromkeys(
    ("sionna", "matlab"), "down each column, from the top"
)


def _grid(name: str, value: Grid | object) -> tuple[int, int]:
    return parse_grid(value, f"--{name}") if isinstance(value, str) else check_grid(name, value)


def _fits(lengths: list[int], sides: list[int]) -> bool:
    """Whether axes of these lengths are those `sides`, some of which may be joined."""
    return set(np.cumprod(lengths)) <= set(np.cumprod(sides))


@dataclass(frozen=True)
class ArrayOptions:
    """What the user said of the array. `beams` is (vertical, horizontal) in each polarization."""

    grid: tuple[int, int] | None
    beams: tuple[int, int] | None
    spacing: float | tuple[float, float]
    polarizations: int

    @classmethod
    def parse(
        cls,
        array: Grid | None,
        beams: int | Grid | None,
        spacing: float | tuple[float, float] | None,
        polarizations: int | None,
    ) -> "ArrayOptions":
        grid = None if array is None else _grid("array", array)
        count = 1 if polarizations is None else check_int("polarizations", polarizations, 1, 2)
        if isinstance(beams, str) and beams.strip().lstrip("+-").isdecimal():
            beams = int(beams)
        if beams is not None and not isinstance(beams, str) and np.ndim(beams) == 0:
            beams = 1, check_int("beams", beams, 1, MAX_CHAINS)
            if count > 1 or (grid and grid[0] > 1):
                example = "x".join(map(str, grid or beams))
                raise ValueError(
                    f"--beams {beams[1]} counts the beams of one line of antennas; give the vertical and horizontal "
                    f"beams of each polarization, as in --beams {example}"
                )
        pair = None if beams is None else _grid("beams", beams)
        if pair is not None:
            check_chains("beams", pair, count)
            if grid is None and pair[0] > 1:
                raise ValueError(f"--beams {pair[0]}x{pair[1]} needs --array, the rows x columns of the antennas")
        return cls(grid, pair, check_spacing(0.5 if spacing is None else spacing), count)

    def numbered(self, given: Arranged, tool: str | None) -> Arranged:
        """`given` with several tx axes flattened as MATLAB does, the first fastest, if they are in its order.

        Rows x columns is then the order of `phased.URA`. Columns x rows has it already, where the lengths show that.
        """
        lengths = [n for n in given.lengths("tx") if n > 1]
        if tool != "matlab" or len(lengths) < 2:
            return given
        if self.grid is not None:
            rows, columns = self.grid
            slowest_first = [self.polarizations, columns, rows]
            if not _fits(lengths[::-1], slowest_first):
                if rows == columns and lengths[-2:] == [rows, columns]:
                    raise FileError(
                        f"the tx axes ({show_shape(tuple(lengths))}) leave open which are the rows of the square "
                        "panel; for --layout matlab, order them as rows, columns, polarizations"
                    )
                return given
        count = len(lengths)
        values = given.values.reshape(-1, *lengths).transpose(0, *range(count, 0, -1))
        backward = iter(given.lengths("tx")[::-1])
        shape = tuple(next(backward) if name == "tx" else n for name, n in zip(given.axes, given.shape, strict=True))
        return dataclasses.replace(given, values=np.ascontiguousarray(values).reshape(given.values.shape), shape=shape)

    def panel(self, channel: Arranged, tool: str | None, has_targets: bool) -> Panel:
        """The array of `channel`, with its elements numbered as `tool` does. Without a grid it is a line."""
        n_tx = channel.values.shape[-1]
        rows, columns = self.grid or (1, max(n_tx // self.polarizations, 1))
        panel = Panel(rows, columns, self.polarizations, self.spacing, _ORDERS.get(tool or "", _OURS))
        if panel.n_antennas != n_tx:
            said = [f"--array {rows}x{columns}"] if self.grid else []
            if self.polarizations > 1:
                said.append("--polarizations 2")
            message = f"{' with '.join(said)} makes {panel.n_antennas} antennas, but {channel} has {n_tx}"
            if 2 * panel.n_antennas == n_tx and self.polarizations == 1:
                message += "; if each place has two, pass --polarizations 2"
            raise FileError(message)
        if self.beams or has_targets:
            self._warn_of_order(panel, [n for n in channel.lengths("tx") if n > 1], tool)
        return panel

    def _warn_of_order(self, panel: Panel, lengths: list[int], tool: str | None) -> None:
        sides = (panel.rows, panel.columns) if panel.order == _OURS else (panel.columns, panel.rows)
        fits = _fits(lengths, [panel.polarizations, *sides])
        if not fits and self.grid is None:
            doubt = (
                f"the tx axes ({show_shape(tuple(lengths))}) are taken as one line of {panel.n_antennas} antennas, so "
                "beams and angles are wrong for a panel; pass --array ROWSxCOLUMNS if it is one"
            )
        elif not fits:
            doubt = (
                f"the tx axes are {show_shape(tuple(lengths))}, but elements of --array {panel.rows}x{panel.columns} "
                f"that run {_RUNS[panel.order]} make {show_shape(sides)}; check it, and the order that --layout sets"
            )
        elif tool is not None and tool not in _ORDERS and panel.rows > 1:
            doubt = f"{tool} has no one order of a panel's elements; they are taken to run {_RUNS[panel.order]}"
        else:
            return
        warnings.warn(doubt, stacklevel=5)

    def notes(self, panel: Panel) -> list[str]:
        """What was assumed of the array, unless it is the usual line."""
        if self.grid is None and panel == Panel(1, panel.n_antennas, order=panel.order):
            return []
        spacing = " x ".join(f"{distance:g}" for distance in dict.fromkeys(panel.spacings))
        words = [f"an array of {panel.rows} x {panel.columns}", f"{spacing} wavelengths apart"]
        if panel.rows > 1:
            words.append(f"numbered {_RUNS[panel.order]}")
        if panel.polarizations > 1:
            words.append("one polarization after the other")
        return [", ".join(words)]
