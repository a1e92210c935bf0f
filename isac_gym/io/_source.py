"""An open file, whose arrays are fetched by address."""

import math
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym.io._formats import MAT5, MAT73, detect, parsing, scan
from isac_gym.io._text import TextOptions
from isac_gym.io._variables import FileError, Variable, check_size, join_parts, listing, show_shape

_SUBSCRIPT = re.compile(r"([{(])([\d,]+)([})])")
_NOT_DATA = {"cell", "struct", "text", "logical", "empty", "function"}
_ADVICE = {
    "sparse": "save full(...) of it",
    "pickled objects": "pickles are never loaded, so save an array of plain numbers",
    "stored in another file": "give that file",
    "object": "save its numbers as an array",
}


@dataclass(frozen=True)
class Source:
    """The variables of one file. An address is a name, a pair `re,im`, or MATLAB's `C{2}`, `s(1).H` or `C{:}`."""

    path: Path
    format: str
    variables: dict[str, Variable]
    max_gib: float

    @property
    def is_matlab(self) -> bool:
        return self.format in (MAT5, MAT73)

    def contents(self) -> str:
        return f"it holds {listing(list(self.variables.values())) or 'no variables'}"

    def only_address(self, taken: set[str], flag: str) -> str:
        """The one array that can be meant, apart from the `taken` names. With more than one, never a guess."""
        free = [v for v in self.variables.values() if v.kind not in _NOT_DATA and v.name not in taken]
        candidates = [v for v in free if v.load is None or math.prod(v.shape) > 1] or free
        if len(candidates) == 1:
            return candidates[0].name
        if not candidates:
            raise FileError(f"there is no array of numbers to read; {self.contents()}")
        best = max(candidates, key=lambda v: (v.kind == "complex", math.prod(v.shape)))
        example = shlex.quote(_find_pair(candidates) or best.name)
        more = " and name its axes with --axes" if len(best.shape) != 2 and flag == "--var " else ""
        raise FileError(f"several variables could be meant; {self.contents()}; choose one, as in {flag}{example}{more}")

    def find(self, address: str) -> list[list[Variable]]:
        """For each part of a pair, or the one address, the variables that it names."""
        if address in self.variables:
            return [[self.variables[address]]]
        parts = re.split(r",(?![^{(]*[})])", address)
        if len(parts) > 2:
            raise FileError(f"{address!r} names {len(parts)} variables; give one, or a pair real,imaginary")
        return [self._match(part.strip()) for part in parts]

    def read(self, address: str) -> np.ndarray:
        """The array at `address`, as the file's own program shows it. `{:}` stacks along a new first axis."""
        parts = self.find(address)
        arrays = [self._stack(address, part) for part in parts]
        if len(arrays) == 1:
            return arrays[0]
        if arrays[0].shape != arrays[1].shape or any(np.iscomplexobj(array) for array in arrays):
            raise FileError(f"a pair needs two real arrays of one shape, not {parts[0][0]} and {parts[1][0]}")
        return join_parts(*arrays)

    def _match(self, address: str) -> list[Variable]:
        name = self._linear(re.sub(r"\s", "", address)) if self.is_matlab else address.lstrip("/")
        for spelling in (name, name.replace("/", "."), name.replace(".", "/")):
            if spelling in self.variables:
                return [self.variables[spelling]]
        pattern = re.escape(name).replace(r"\{:\}", r"\{\d+\}").replace(r"\(:\)", r"(\(\d+\))?")
        if found := [variable for key, variable in self.variables.items() if re.fullmatch(pattern, key)]:
            return found
        if list(self.variables) == [""]:
            raise FileError(f"there is no variable {address!r}: the file is one array without a name, so give none")
        raise FileError(f"there is no variable {address!r}; {self.contents()}")

    def _linear(self, address: str) -> str:
        """`address` with subscripts such as {1,2} as the linear indices that the variables are named by."""
        name, done = "", 0
        for match in _SUBSCRIPT.finditer(address):
            name, done = name + address[done : match.start()], match.end()
            container, subscripts = self.variables.get(name), [int(n or 0) - 1 for n in match[2].split(",")]
            if container is None:
                return address
            shape = container.shape if len(subscripts) > 1 else (math.prod(container.shape),)
            if len(shape) != len(subscripts) or not all(0 <= i < n for i, n in zip(subscripts, shape, strict=True)):
                raise FileError(f"{address} is outside {container}, whose indices count from 1")
            if container.kind != "struct" or math.prod(shape) > 1:
                name += f"{match[1]}{np.ravel_multi_index(subscripts, shape, order='F') + 1}{match[3]}"
        return name + address[done:]

    def _stack(self, address: str, variables: list[Variable]) -> np.ndarray:
        first, loads = variables[0], []
        for variable in variables:
            if variable.load is None:
                advice = _ADVICE.get(variable.kind, self.contents())
                raise FileError(f"{variable} is not an array of numbers; {advice}")
            if variable.shape != first.shape:
                raise FileError(f"{address} cannot be stacked, as {first} and {variable} differ; name one of them")
            loads.append(variable.load)
        stacked = any(wildcard in address for wildcard in ("{:}", "(:)"))
        shape = (len(variables),) * stacked + first.shape
        if 0 in shape:
            raise FileError(f"{address or 'the array'} is empty ({show_shape(shape)})")
        check_size(address or "the array", shape, self.max_gib, max(variable.n_bytes for variable in variables))
        with parsing(self.format):
            return np.stack([load() for load in loads]) if stacked else loads[0]()


def _find_pair(variables: list[Variable]) -> str | None:
    """An address `re,im` whose two names differ only by those words."""
    shapes = {variable.name: variable.shape for variable in variables if variable.kind == "real"}
    for name, shape in shapes.items():
        for real, imag in (("real", "imag"), ("Real", "Imag"), ("re", "im"), ("Re", "Im")):
            before, found, after = name.rpartition(real)
            if found and shapes.get(other := before + imag + after) == shape:
                return f"{name},{other}"
    return None


@contextmanager
def open_source(path: str | os.PathLike[str], text: TextOptions, max_gib: float) -> Iterator[Source]:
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
            yield Source(path, file_format, scan(path, file_format, stack, text, max_gib), max_gib)
    except FileError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__
