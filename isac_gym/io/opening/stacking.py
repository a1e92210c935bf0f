"""The members of a cell, or the arrays of many files, as one array with new first axes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from isac_gym.io._variables import Captions, FileError, Variable, check_size

Shape = tuple[int, ...]
_COUNTING = "batch", "time"
_MAY_DIFFER = "time", "path"


@dataclass(frozen=True)
class Loaded:
    """An array as the file's own program shows it."""

    array: np.ndarray
    kind: str = ""  # "real" or "complex", or those with "and imaginary parts"
    stacked: bool = False
    present: np.ndarray | None = None  # Broadcasts to the array, and is false where a shorter trace is padded.
    lacking: Sequence[str] = ()  # the members that are NaN, as they have no numbers
    odd: Sequence[str] = ()  # those that are NaN for their shape
    captions: Captions = field(default_factory=Captions)


@dataclass(frozen=True)
class Stacker:
    """`axes` are the user's names for the stack's axes. Members may differ in length along time or path.

    With `pads`, they may differ along any axis, as the sensing of traces of several lengths does.
    """

    axes: tuple[str, ...] | None
    skip_invalid: bool
    max_gib: float
    pads: bool = False

    def stack(self, what: str, members: Sequence[Variable], places: Sequence[Shape]) -> Loaded:
        """`places` has each member's index along each range. The ranges share one axis, unless each is named."""
        usable = [member for member in members if member.size]
        if len(usable) < len(members) and not self.skip_invalid:
            first = next(member for member in members if not member.size)
            cause = f"is missing, as {first.fault}" if first.fault else "is empty"
            raise FileError(
                f"{first.name} {cause}; of the {len(members)} members, {len(usable)} can be read; pass "
                "--skip-invalid to go on with those, which keep their numbers"
            )
        if not self._names_each_range(len(places[0]), max((member.shape for member in usable), key=len)):
            places = [(position,) for position in range(len(members))]
        depth = len(places[0])
        shapes = self._fitted(usable, depth)
        free = self._free_axes(depth, len(shapes[usable[0].name]))
        shapes = self._alike(what, usable, shapes, free)
        outer = tuple(int(last) + 1 for last in np.max(places, axis=0))
        inner = tuple(int(n) for n in np.max(list(shapes.values()), axis=0))
        check_size(what, outer + inner, self.max_gib, max(member.n_bytes for member in members))

        is_complex = any(member.kind == "complex" for member in usable)
        array = np.full(outer + inner, np.nan, complex if is_complex else float)
        along_time = [axis for axis in free if self.axes and self.axes[depth + axis] == "time"]
        present = np.zeros(outer + tuple(n if axis in along_time else 1 for axis, n in enumerate(inner)), bool)
        along_path = [axis for axis in free if self.axes and axis not in along_time]
        for member, place in zip(members, places, strict=True):
            own = shapes.get(member.name, inner)
            present[place + _corner(own)] = True
            if member.name in shapes and member.load:
                # A path that a member lacks carries nothing.
                array[place + _corner([inner[axis] if axis in along_path else n for axis, n in enumerate(own)])] = 0
                array[place + _corner(own)] = member.load().reshape(own)
        return Loaded(
            array,
            stacked=True,
            present=None if present.all() else present,
            lacking=[member.name for member in members if not member.size],
            odd=[member.name for member in usable if member.name not in shapes],
        )

    def _names_each_range(self, n_ranges: int, member: Shape) -> bool:
        if self.axes is None or n_ranges < 2:
            return False
        are_counting = all(name in _COUNTING for name in self.axes[:n_ranges])
        if len(self.axes) >= n_ranges + len(member):
            return are_counting or self.axes[-1] == "tx"
        return are_counting and len(self.axes) == n_ranges + 1 and _is_vector(member)

    def _fitted(self, members: Sequence[Variable], depth: int) -> dict[str, Shape]:
        """Each member's shape. MATLAB drops trailing axes of length 1, and gives a vector two, as text does."""
        n_axes = max(len(member.shape) for member in members)
        if self.axes and len(self.axes) == depth + 1 and all(_is_vector(member.shape) for member in members):
            return {member.name: (member.size,) for member in members}
        return {member.name: member.shape + (1,) * (n_axes - len(member.shape)) for member in members}

    def _free_axes(self, depth: int, n_axes: int) -> list[int]:
        if self.pads:
            return list(range(n_axes))
        names = self.axes or ()
        return [
            axis for axis, name in enumerate(names[depth:][:n_axes]) if name in _MAY_DIFFER and names.count(name) == 1
        ]

    def _alike(
        self, what: str, members: Sequence[Variable], shapes: dict[str, Shape], free: list[int]
    ) -> dict[str, Shape]:
        """The shapes of the members that stack. A few odd ones among many may be skipped."""
        fixed = {name: tuple(n for axis, n in enumerate(shape) if axis not in free) for name, shape in shapes.items()}
        usual, count = Counter(fixed.values()).most_common(1)[0]
        has_majority = 2 * count > len(members)
        if count == len(members) or (has_majority and self.skip_invalid):
            return {name: shape for name, shape in shapes.items() if fixed[name] == usual}
        first = next(member for member in members if fixed[member.name] == usual)
        odd = next(member for member in members if fixed[member.name] != usual)
        advice = "name those of one shape"
        if has_majority:
            advice += f", or pass --skip-invalid to go on with the {count} like the first, which keep their numbers"
        if "time" not in (self.axes or ()):
            advice += "; traces may differ in length along an axis that is named time"
        raise FileError(f"{what} cannot be stacked, as {first} and {odd} differ; {advice}")


def _is_vector(shape: Shape) -> bool:
    return len(shape) == 1 or (len(shape) == 2 and 1 in shape)


def _corner(shape: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(n) for n in shape)
