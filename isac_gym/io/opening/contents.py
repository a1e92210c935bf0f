"""A file's variables as messages show them."""

import re
from collections.abc import Iterable

from isac_gym.io._parts import pair_up
from isac_gym.io._variables import Variable, show_shape

_MOST_LISTED = 12


def _with_ranges(name: str) -> str:
    """A name with a colon for each subscript."""
    return re.sub(r"(?<=[{(])\d+(?=[})])", ":", name)


def listing(variables: Iterable[Variable]) -> str:
    """The variables on one line, arrays first. Many cells of one shape stand as one `{:}`."""
    alike: dict[tuple[str, tuple[int, ...], str], list[Variable]] = {}
    for variable in variables:
        if variable.kind not in ("cell", "struct") or not variable.size:
            alike.setdefault((_with_ranges(variable.name), variable.shape, variable.kind), []).append(variable)
    texts: list[str] = []
    arrays_first = sorted(alike.items(), key=lambda item: item[1][0].load is None or item[1][0].size < 2)
    for (pattern, shape, kind), same in arrays_first:
        texts += [f"{pattern} ({len(same)} of {show_shape(shape)}, {kind})"] if len(same) > 3 else map(str, same)
    shown = ", ".join(texts[:_MOST_LISTED])
    return f"{shown} and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else shown


def real_arrays(variables: Iterable[Variable]) -> dict[str, tuple[int, ...]]:
    """The shape of each by its address. The members of a cell count as one, with the shape of the last."""
    return {_with_ranges(own.name): own.shape for own in variables if own.kind == "real" and own.size > 1}


def pairs_of_parts(variables: Iterable[Variable]) -> list[list[str]]:
    """The addresses of the arrays that are named as the real and the imaginary part of one."""
    shapes = real_arrays(variables)
    names = list(shapes)
    return [[names[i], names[j]] for i, j in pair_up(names) if shapes[names[i]] == shapes[names[j]]]
