"""An open file of text, Parquet or sheets. A table is parsed when it is asked for, by the headings wanted."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from isac_gym.io._variables import FileError
from isac_gym.io._wording import listed, quote
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.opening.stacking import Loaded
from isac_gym.io.tables.table import Table
from isac_gym.io.tables.wide import read_wide
from isac_gym.io.text.cells import TextOptions

CHOOSING = (
    "To choose the chains: --skip-rows N leaves out rows 1 to N, --skip-columns N the first N columns (0 keeps all), "
    "and --max-columns N reads only the next N.\nOr name the columns: --columns time=N,tx=N,value=N if a row holds one "
    "chain, or --columns time=N,value=N:N if it holds all. With batch in place of time, each is a problem of its own."
)
Opener = Callable[[str, TextOptions, Sequence[str]], Table]  # from a sheet's name, and the headings wanted


@dataclass(frozen=True)
class TableFile(OpenFile):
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
        table = self.table(address)
        with table.shown_if_unclear(CHOOSING):
            matrix, captions = read_wide(table, self.max_gib)
        if self.options.allow_missing or "time" in (axes or ()):
            table.warn_of_empty_rows()
        return Loaded(matrix, "complex" if np.iscomplexobj(matrix) else "real", captions=captions)

    def read(self, address: str, pads: bool = False) -> np.ndarray:
        return read_wide(self.open_table(self._sheet(address), TextOptions(is_channel=False), ()), self.max_gib)[0]

    def warn_of_half(self, address: str, flag: str) -> None:
        """Nothing to warn of: a table's real and imaginary columns are joined by their headings."""

    def _sheet(self, address: str) -> str:
        if address not in self.variables and list(self.variables) != [""]:
            raise FileError(f"there is no sheet {address!r}; {self.contents()}")
        return self.find(address)[0].variables[0].name
