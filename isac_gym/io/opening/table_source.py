"""An open file of text, Parquet or sheets. Its tables are parsed only once it is known how."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io._wording import listed, quote
from isac_gym.io.opening.source import Source
from isac_gym.io.opening.stacking import Loaded
from isac_gym.io.tables.table import Table
from isac_gym.io.tables.wide import read_wide
from isac_gym.io.text.cells import TextOptions

Opener = Callable[[str, TextOptions, Sequence[str]], Table]  # from a sheet's name, and the headings wanted


@dataclass(frozen=True, kw_only=True)
class TableSource(Source):
    """An address is the name of a sheet, or "" for the file's one table."""

    open_table: Opener
    has_numbers: Callable[[str], bool] = lambda _: True
    _opened: dict[str, Table] = field(default_factory=dict)

    def contents(self) -> str:
        return f"its sheets are {listed([quote(name) for name in self.variables])}"

    def only_address(self, taken: set[str], flag: str) -> str:
        names = [name for name in self.variables if name not in taken]
        if len(names) > 1:
            names = [name for name in names if self.has_numbers(name)]
        if not names:
            raise FileError(f"there is no table of numbers to read; {self.contents()}")
        if len(names) > 1:
            raise FileError(
                f"several sheets could be meant; {self.contents()}; name one, as in {flag}{shlex.quote(names[0])}"
            )
        return names[0]

    def table(self, address: str | None, wanted: Sequence[str] = ()) -> Table:
        name = self._sheet(self.only_address(set(), "--var ") if address is None else address)
        if name not in self._opened:
            self._opened[name] = self.open_table(name, self.options, wanted)
        return self._opened[name]

    def load(self, address: str, axes: tuple[str, ...] | None = None, pads: bool = False) -> Loaded:
        matrix, captions = read_wide(self.table(address), self.max_gib)
        return Loaded(matrix, "complex" if np.iscomplexobj(matrix) else "real", captions=captions)

    def read(self, address: str, pads: bool = False) -> np.ndarray:
        return read_wide(self.open_table(self._sheet(address), TextOptions(is_channel=False), ()), self.max_gib)[0]

    def warn_of_half(self, address: str, flag: str) -> None:
        """A table's columns of parts are joined by their headings."""

    def _sheet(self, address: str) -> str:
        if address not in self.variables and list(self.variables) != [""]:
            raise FileError(f"there is no sheet {address!r}; {self.contents()}")
        return self.find(address)[0].variables[0].name
