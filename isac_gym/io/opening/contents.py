"""A file's variables as messages show them: a list with the arrays first, and the likely channel."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from isac_gym.io._parts import pair_up, polar_pair, words_of
from isac_gym.io._variables import Variable, show_shape

_CHANNEL_WORD = re.compile(r"h+(?:[a-z]|est|hat|mat|all|dl|ul|freq|true|test|train)?|ch|chan|csi|cfr|ctf|.*channels?")
_OTHER_WORD = re.compile(r"[fnrsuvwxy]|rd|cir|noise|cov.*|corr.*|precod.*|beamform.*|codebook|pilots?|weights?|steer.*")
_MOST_LISTED = 12


@dataclass(frozen=True)
class Guess:
    address: str
    shape: tuple[int, ...]
    is_complex: bool

    @property
    def words(self) -> list[str]:
        """Those of the last part of the address that has any: in channel.location, only location says what it is."""
        parts = re.split(r"[./]", self.address.split(",")[0])
        parts = [part for part in parts if not re.fullmatch(r"(?i)real|re|r|i", part)] or parts
        return words_of(parts[-1])

    @property
    def is_named(self) -> bool:
        return any(map(_CHANNEL_WORD.fullmatch, self.words))

    @property
    def is_other(self) -> bool:
        return "," not in self.address and not self.is_named and any(map(_OTHER_WORD.fullmatch, self.words))


def _groups(variables: Iterable[Variable]) -> dict[str, list[Variable]]:
    """The variables by their names with a colon for each subscript."""
    groups: dict[str, list[Variable]] = {}
    for variable in variables:
        groups.setdefault(re.sub(r"(?<=[{(])\d+(?=[})])", ":", variable.name), []).append(variable)
    return groups


def listing(variables: Iterable[Variable]) -> str:
    """The variables on one line, arrays first. Many cells of one shape stand as one `{:}`."""
    entries: list[tuple[Variable, str]] = []
    leaves = (variable for variable in variables if variable.kind not in ("cell", "struct") or not variable.size)
    for pattern, group in _groups(leaves).items():
        alike: dict[tuple[tuple[int, ...], str], list[Variable]] = {}
        for variable in group:
            alike.setdefault((variable.shape, variable.kind), []).append(variable)
        for (shape, kind), same in alike.items():
            if len(same) > 3:
                entries.append((same[0], f"{pattern} ({len(same)} of {show_shape(shape)}, {kind})"))
            else:
                entries += [(variable, str(variable)) for variable in same]

    def rank(variable: Variable) -> tuple[bool, ...]:
        is_array = variable.load is not None and variable.size > 1
        is_crowded = is_array and len(entries) > _MOST_LISTED
        is_named = is_crowded and Guess(variable.name, variable.shape, False).is_named
        return is_array, is_named, is_crowded and variable.kind == "complex"

    texts = [text for _, text in sorted(entries, key=lambda entry: rank(entry[0]), reverse=True)]
    shown = ", ".join(texts[:_MOST_LISTED])
    return f"{shown} and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else shown


def arrays_of(variables: Iterable[Variable]) -> list[Guess]:
    """The arrays, with the members of a cell as one if they stack, and real and imaginary parts as one pair."""
    arrays = []
    for pattern, group in _groups(v for v in variables if v.load is not None and v.size > 1).items():
        if len(group) > 1 and len({variable.shape for variable in group}) == 1:
            arrays.append(Guess(pattern, (len(group), *group[0].shape), any(v.kind == "complex" for v in group)))
        else:
            arrays += [Guess(variable.name, variable.shape, variable.kind == "complex") for variable in group]
    real = [array for array in arrays if not array.is_complex]
    pairs = [
        (real[i], real[j]) for i, j in pair_up([array.address for array in real]) if real[i].shape == real[j].shape
    ]
    paired = {part for pair in pairs for part in pair}
    joined = [Guess(f"{first.address},{second.address}", first.shape, True) for first, second in pairs]
    return [array for array in arrays if array not in paired] + joined


def likely_channel(variables: Iterable[Variable]) -> Guess | None:
    """The largest complex array that is named like a channel, or the only one. A size alone says nothing."""
    arrays = [array for array in arrays_of(variables) if not array.is_other]
    polar = polar_pair([array.address for array in arrays if not array.is_complex])
    # A real array with an axis of length 2 may hold both parts.
    whole = [a for a in arrays if a.is_complex or (not polar and len(a.shape) > 2 and 2 in a.shape)]
    matrices = [a for a in arrays if not polar and len(a.words) == 1 and sum(n > 1 for n in a.shape) > 1]
    for candidates in whole, matrices:
        if named := [array for array in candidates if array.is_named]:
            return max(named, key=lambda array: (array.is_complex, math.prod(array.shape)))
    whole = [array for array in whole if array.is_complex] or whole
    return whole[0] if len(whole) == 1 else None
