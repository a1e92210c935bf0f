"""An open file, whose arrays are fetched by address."""

import os
import re
import shlex
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym.io._parts import polar_pair
from isac_gym.io._variables import FileError, Variable, check_size, join_parts, parsing, show_shape
from isac_gym.io.opening.address import Match, match_matlab
from isac_gym.io.opening.contents import arrays_of, likely_channel, listing
from isac_gym.io.opening.formats import MAT4, MAT5, MAT73, OCTAVE, detect, scan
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
class Source:
    """The variables of one file. An address is a name, a pair `re,im`, or MATLAB's `C{2}`, `s(1).H` or `C{:}`.

    With `skip_invalid`, the members that a stack lacks are read as NaN, so that the others keep their numbers.
    """

    path: Path
    format: str
    variables: dict[str, Variable]
    max_gib: float
    skip_invalid: bool = False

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
        raise FileError(f"several variables could be meant; {self.contents()}; {_choice(candidates, flag)}")

    def find(self, address: str) -> list[Match]:
        """For each part of a pair, or the one address, the variables that it names."""
        if address in self.variables:
            return [Match([self.variables[address]])]
        parts = re.split(r",(?![^{(]*[})])", address)
        if len(parts) > 2:
            raise FileError(f"{address!r} names {len(parts)} variables; give one, or a pair real,imaginary")
        return [self._match(part.strip()) for part in parts]

    def read(self, address: str) -> np.ndarray:
        """The array at `address`, as the file's own program shows it. A range stacks along a new first axis."""
        parts = self.find(address)
        arrays = [self._load(address, part) for part in parts]
        if len(arrays) == 1:
            return arrays[0]
        if arrays[0].shape != arrays[1].shape or any(np.iscomplexobj(array) for array in arrays):
            first, second = (part.variables[0] for part in parts)
            raise FileError(f"a pair needs two real arrays of one shape, not {first} and {second}")
        return join_parts(*arrays)

    def warn_of_half(self, address: str, flag: str) -> None:
        """Warn if `address` is one part of a pair, or a pair in the wrong order."""
        given = [part.variables[0] for part in self.find(address)]
        if all(variable.kind == "real" for variable in given):
            names = [part.strip().lstrip("/") for part in address.split(",")]
            for array in arrays_of(v for v in self.variables.values() if v.shape == given[0].shape):
                pair = array.address.split(",")
                if len(pair) == 2 and names != pair and set(names) <= set(pair):
                    warnings.warn(
                        f"{pair[0]} and {pair[1]} look like the real and the imaginary part of one array; if they are, "
                        f"pass {flag}{shlex.quote(array.address)}",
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

    def _load(self, address: str, match: Match) -> np.ndarray:
        present = [variable for variable in match.variables if variable.size] if match.stacked else []
        if present and len(present) < len(match.variables) and not self.skip_invalid:
            lacking = next(variable for variable in match.variables if not variable.size)
            cause = f"is missing, as {lacking.fault}" if lacking.fault else "is empty"
            raise FileError(
                f"{lacking.name} {cause}; of the {len(match.variables)} members, {len(present)} can be read; pass "
                "--skip-invalid to go on with those, which keep their numbers"
            )
        first, *others = present or match.variables
        for variable in (first, *others):
            if variable.fault:
                raise FileError(f"{variable} cannot be read: {variable.fault}")
            if variable.load is None:
                raise FileError(f"{variable} is not an array of numbers; {_ADVICE.get(variable.kind, self.contents())}")
            if variable.shape != first.shape:
                raise FileError(
                    f"{address} cannot be stacked, as {first} and {variable} differ; name those of one shape"
                )
        shape = (len(match.variables),) * match.stacked + first.shape
        if 0 in shape:
            raise FileError(f"{address or 'the array'} is empty ({show_shape(shape)})")
        check_size(address or "the array", shape, self.max_gib, max(variable.n_bytes for variable in match.variables))
        gap = np.broadcast_to(np.float32("nan"), first.shape)
        with parsing(self.format):
            arrays = [variable.load() if variable.load and variable.size else gap for variable in match.variables]
        return np.stack(arrays) if match.stacked else arrays[0]


def _choice(candidates: list[Variable], flag: str) -> str:
    """How to choose. Only a channel can be told by its looks, and a wrong example would be followed."""
    guess = likely_channel(candidates) if flag == "--var " else None
    if guess is None:
        polar = polar_pair([variable.name for variable in candidates if variable.kind == "real"])
        if polar and flag == "--var ":
            return f"{polar[0]} and {polar[1]} look like magnitude and phase, so save them as one complex array"
        return "name one with --var" if flag == "--var " else "name one after the file, as FILE:VARIABLE"
    advice = f"choose one, as in {flag}{shlex.quote(guess.address)}"
    if len(guess.shape) != 2:
        advice += " and name its axes with --axes"
        if not guess.is_complex and 2 in guess.shape:
            advice += ", in which complex names an axis of real and imaginary parts"
    return advice


@contextmanager
def open_source(
    path: str | os.PathLike[str], text: TextOptions, max_gib: float, skip_invalid: bool = False
) -> Iterator[Source]:
    """Open a file of any format. Every `FileError` raised meanwhile gets the file's name in front."""
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path}: there is no such file")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file")
    try:
        if not path.is_file():
            raise FileError("it is a pipe or a device; save the data to a file first")
        with ExitStack() as stack:
            file_format = detect(path)
            yield Source(path, file_format, scan(path, file_format, stack, text, max_gib), max_gib, skip_invalid)
    except FileError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__
