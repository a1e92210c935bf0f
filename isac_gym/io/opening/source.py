"""An open file, whose arrays are fetched by address."""

import dataclasses
import re
import shlex
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym.io._units import decibels_in_name
from isac_gym.io._variables import Captions, FileError, Variable, check_size, join_parts, parsing, show_shape
from isac_gym.io.opening.address import Match, match_matlab
from isac_gym.io.opening.contents import listing, pairs_of_parts
from isac_gym.io.opening.formats import MAT4, MAT5, MAT73, OCTAVE, TABLES
from isac_gym.io.opening.stacking import Loaded, Stacker
from isac_gym.io.tables.arrays import ArrayTable
from isac_gym.io.tables.table import Table
from isac_gym.io.text.cells import TextOptions

_NOT_DATA = {"cell", "struct", "text", "logical", "empty", "function", "range"}
_ADVICE = {
    "sparse": "save full(...) of it",
    "pickled objects": "pickles are never loaded, so save an array of plain numbers",
    "stored in another file": "give that file",
    "object": "save its numbers as an array",
    "range": "save its numbers as an array",
}


@dataclass(frozen=True)
class OpenFile:
    """The variables of one file. An address is a name, a pair `re,im`, or MATLAB's `C{2}`, `s(1).H` or `C{:}`.

    With `skip_invalid`, the members that a stack lacks are read as NaN, so that the others keep their numbers.
    """

    path: Path
    format: str
    variables: dict[str, Variable]
    max_gib: float
    skip_invalid: bool
    options: TextOptions

    def __str__(self) -> str:
        return f"{self.path} ({self.format})"

    @property
    def is_table(self) -> bool:
        return self.format in TABLES

    @property
    def file_names(self) -> list[str]:
        """The names of the files, if their arrays are stacked."""
        return []

    def for_each_file(self, visit: Callable[["OpenFile"], object]) -> None:
        visit(self)

    @property
    def is_matlab(self) -> bool:
        return self.format in (MAT4, MAT5, MAT73, OCTAVE)

    def contents(self) -> str:
        return f"it holds {listing(self.variables.values()) or 'no variables'}"

    def only_address(self, taken: set[str], flag: str) -> str:
        """The one array that can be meant, apart from the `taken` names. With more than one, never a guess."""
        free = [v for v in self.variables.values() if v.kind not in _NOT_DATA and v.name not in taken and not v.is_link]
        candidates = [v for v in free if v.load is None or v.size > 1] or free
        if len(candidates) == 1:
            return candidates[0].name
        if not candidates:
            raise FileError(f"there is no array of numbers to read; {self.contents()}")
        advice = "name one with --var" if flag == "--var " else "name one after the file, as FILE:VARIABLE"
        for pair in pairs_of_parts(candidates)[:1]:
            advice += f", or two parts as in {flag}{shlex.quote(','.join(pair))}"
        raise FileError(f"several variables could be meant; {self.contents()}; {advice}")

    def find(self, address: str) -> list[Match]:
        """For each part of a pair, or the one address, the variables that it names."""
        if address in self.variables:
            return [Match([self.variables[address]])]
        parts = re.split(r",(?![^{(]*[})])", address)
        if len(parts) > 2:
            raise FileError(f"{address!r} names {len(parts)} variables; give one, or a pair real,imaginary")
        return [self._match(part.strip()) for part in parts]

    def read(self, address: str, pads: bool = False) -> np.ndarray:
        """An array beside the channel. With `pads`, stacked members may differ in size, and the smaller end in NaN."""
        return self.load(address, None, pads).array

    def load(self, address: str, axes: tuple[str, ...] | None = None, pads: bool = False) -> Loaded:
        """The array at `address`, as the file's own program shows it. Ranges stack along new first axes."""
        parts = self.find(address)
        stacker = Stacker(axes, self.skip_invalid, self.max_gib, pads)
        real, *others = (self._load(address or "the array", part, stacker) for part in parts)
        if not others:
            return real
        arrays = real.array, others[0].array
        if arrays[0].shape != arrays[1].shape or any(np.iscomplexobj(array) for array in arrays):
            first, second = (part.variables[0] for part in parts)
            raise FileError(f"a pair needs two real arrays of one shape, not {first} and {second}")
        lacking = [*real.lacking, *others[0].lacking]
        return dataclasses.replace(real, array=join_parts(*arrays), kind="real and imaginary parts", lacking=lacking)

    def table(self, address: str | None, wanted: Sequence[str] = ()) -> Table:
        """A long table: the columns of a matrix, or with `wanted` headings, the variables of a file or struct."""
        if not wanted:
            matrix = self.read(self.only_address(set(), "--var ") if address is None else address)
            if matrix.ndim != 2:
                raise FileError(f"--columns needs a matrix or the names of variables, not {show_shape(matrix.shape)}")
            return ArrayTable.of_matrix(matrix, self.options)
        columns = self._columns_of(address)
        names = list(columns)

        def load(column: int) -> np.ndarray:
            array = self.read(columns[names[column]]).squeeze()
            if array.ndim > 2:
                raise FileError(f"{names[column]} is {show_shape(array.shape)}, which is no column of a table")
            return np.atleast_1d(array)

        if not any(names):
            raise FileError(f"--columns has the heading {wanted[0]!r}, but a matrix has none; count its columns from 1")
        return ArrayTable(names, load, self.options)

    def _columns_of(self, struct: str | None) -> dict[str, str]:
        """The address of each array by its name in `struct`. A struct array has a row of the table in each member."""
        arrays = [name for name, variable in self.variables.items() if variable.load]
        if struct is None:
            return {name: name for name in arrays}
        struct = struct.strip("/")
        pattern = re.compile(re.escape(struct) + r"(\(\d+\)|\{\d+\})?[./](.+)")
        columns = {}
        for found in filter(None, map(pattern.fullmatch, arrays)):
            subscript, name = found.groups()
            columns[name] = f"{struct}{subscript[0]}:{subscript[-1]}.{name}" if subscript else found[0]
        return columns

    def warn_of_half(self, address: str, flag: str) -> None:
        """Warn if `address` is one part of a pair, or a pair in the wrong order."""
        given = [part.variables[0] for part in self.find(address)]
        if all(variable.kind == "real" for variable in given):
            names = [part.strip().lstrip("/") for part in address.split(",")]
            for pair in pairs_of_parts(v for v in self.variables.values() if v.shape == given[0].shape):
                if names != pair and set(names) <= set(pair):
                    warnings.warn(
                        f"{pair[0]} and {pair[1]} look like the real and the imaginary part of one array; if they are, "
                        f"pass {flag}{shlex.quote(','.join(pair))}",
                        stacklevel=4,
                    )

    def _match(self, address: str) -> Match:
        name = address.lstrip("/")
        if self.format == OCTAVE:  # as an HDF5 viewer shows it
            name = name.replace("/value", "")
        for spelling in (name, name.replace("/", "."), name.replace(".", "/")):
            if spelling in self.variables:
                return Match([self.variables[spelling]])
        if self.is_matlab and (found := match_matlab(name, self.variables)):
            return found
        for variable in self.variables.values():
            if variable.fault and re.match(re.escape(variable.name) + r"[./{(]", name):
                return Match([variable])
        if list(self.variables) == [""]:
            raise FileError(f"there is no variable {address!r}: the file is one array without a name, so give none")
        raise FileError(f"there is no variable {address!r}; {self.contents()}")

    def _load(self, what: str, match: Match, stacker: Stacker) -> Loaded:
        usable = [variable for variable in match.variables if variable.size] if match.places else []
        first, *others = usable or match.variables
        for variable in (first, *others):
            if variable.fault:
                raise FileError(f"{variable} cannot be read: {variable.fault}")
            if variable.load is None:
                raise FileError(f"{variable} is not an array of numbers; {_ADVICE.get(variable.kind, self.contents())}")
        if not first.size:
            raise FileError(f"{what} is empty ({show_shape(first.shape)})")
        with parsing(self.format):
            if match.places:
                loaded = stacker.stack(what, match.variables, match.places)
            else:
                assert first.load is not None
                check_size(what, first.shape, self.max_gib, first.n_bytes)
                loaded = Loaded(first.load())
        captions = Captions([first.name], first.decibels or decibels_in_name(first.name))
        return dataclasses.replace(
            loaded, kind="complex" if np.iscomplexobj(loaded.array) else "real", captions=captions
        )
