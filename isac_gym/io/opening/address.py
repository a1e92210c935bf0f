"""MATLAB's addresses of cells and structs: C{2}, s(1).H, C{:}, C{1,:}, C{20:29}, C{1:2:end} and C{[1 4]}."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from isac_gym.io._variables import FileError, Variable

_STEP = re.compile(r"\{[^{}]*\}|\([^()]*\)|[^{(]+|.")
_BOUND = re.compile(r"-?\d{1,18}|end(?:-\d{1,18})?")


@dataclass(frozen=True)
class Match:
    """The variables at an address. If ranges named them, `places` has each one's index along each range."""

    variables: list[Variable]
    places: list[tuple[int, ...]] | None = None


def match_matlab(address: str, variables: Mapping[str, Variable]) -> Match | None:
    """A member that a range passes over but that is not there stays in the list, as an empty variable with a fault."""
    names: dict[str, tuple[int, ...]] = {"": ()}
    stacked = False
    for step in _STEP.findall(address):
        if step[0] not in "{(" or len(step) == 1:
            field = re.sub(r"\s", "", step).replace("/", ".")
            names = {name + field: place for name, place in names.items()}
            continue
        is_range = _is_range(step)
        members: dict[str, tuple[int, ...]] = {}
        for name, place in names.items():
            container = variables.get(name)
            if container is not None and container.kind in ("cell", "struct") and (container.size or not stacked):
                members |= {member: place + own for member, own in _members(container, step[1:-1], address).items()}
            elif stacked and not is_range:
                members[name + step] = place
            elif stacked:
                raise FileError(f"{name} has no members, so those after it cannot be numbered; leave it out by a range")
            elif container is not None and container.load is not None:
                raise FileError(f"{container} is an array, which is read whole; only cells and structs take subscripts")
            else:
                return None
        names = members
        stacked = stacked or is_range
    if not any(name in variables for name in names):
        return None
    found = [variables.get(name) or _absent(name, variables) for name in names]
    return Match(found, list(names.values()) if stacked else None)


def _is_range(subscript: str) -> bool:
    return ":" in subscript or "[" in subscript


def _absent(name: str, variables: Mapping[str, Variable]) -> Variable:
    holders = [
        variables[name[: found.start()]] for found in re.finditer(r"[.{(]", name) if name[: found.start()] in variables
    ]
    why = "is empty" if holders and not holders[-1].size else "has no such member"
    return Variable(name, (0, 0), "missing", fault=f"{holders[-1].name if holders else 'the file'} {why}")


def _members(container: Variable, subscripts: str, address: str) -> dict[str, tuple[int, ...]]:
    """The members at `subscripts` with their indices along the ranges. As in MATLAB, the first runs fastest."""
    parts = re.split(r",(?![^\[]*\])", subscripts)
    padded = container.shape + (1,) * len(parts)
    shape = (*padded[: len(parts) - 1], math.prod(padded[len(parts) - 1 :]))
    indices = [_indices(part.strip(), length, container, address) for part, length in zip(parts, shape, strict=True)]
    lengths = [len(own) for own, part in zip(indices, parts, strict=True) if _is_range(part)]
    places = [place[::-1] for place in np.ndindex(*lengths[::-1])]
    if container.kind == "struct" and container.size == 1:
        return {container.name: places[0]}
    positions = np.ravel_multi_index(np.ix_(*indices), shape, order="F").ravel("F") + 1
    left, right = "{}" if container.kind == "cell" else "()"
    return {
        f"{container.name}{left}{position}{right}": place for position, place in zip(positions, places, strict=True)
    }


def _indices(text: str, length: int, container: Variable, address: str) -> list[int]:
    """One subscript, as indices from 0."""
    text = re.sub(r"\s*([:-])\s*", r"\1", "1:end" if text == ":" else text)
    indices: list[int] = []
    for item in re.split(r"[\s,]+", text[1:-1].strip()) if text[:1] + text[-1:] == "[]" else [text]:
        bounds = item.split(":")
        if len(bounds) > 3 or not all(map(_BOUND.fullmatch, bounds)):
            raise FileError(f"{address} has the subscript {text!r}; write it like 2, :, 20:29, 1:2:end or [1 4]")
        first, *rest = (length + int(bound[3:] or 0) if bound[0] == "e" else int(bound) for bound in bounds)
        step = rest[0] if len(rest) == 2 else 1
        last = rest[-1] if rest else first
        span = range(first, last + (1 if step > 0 else -1), step) if step else range(0)
        if not span:
            raise FileError(f"{address} names no member of {container}")
        if not (1 <= span[0] <= length and 1 <= span[-1] <= length):
            raise FileError(f"{address} is outside {container}, whose indices count from 1")
        indices += [index - 1 for index in span]
    if len(set(indices)) < len(indices):
        raise FileError(f"{address} names a member twice")
    return indices
