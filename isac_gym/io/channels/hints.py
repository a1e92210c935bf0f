"""Advice on naming an array's axes. It keeps the names that the user gave."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from isac_gym._support.checks import MAX_CHAINS

Names = tuple[str, ...]
_MOST_GUESSED = 4  # With more axes, an example has next to no chance of being the file's order.
_MOST_RX = 64  # A longer axis is far likelier to count realizations.
_MOST_EXAMPLES = 2  # More than one, so that neither is taken for something known about the file.


def parts_axis(shape: Sequence[int]) -> int:
    """The axis of length 2 that is likeliest to hold real and imaginary parts."""
    return max(range(len(shape)), key=lambda axis: (shape[axis] == 2, axis in (0, len(shape) - 1), axis))


def from_example(shape: Sequence[int], example: Sequence[str], parts: int | None) -> list[Names]:
    """The usual order and its reverse, with batch for the other axes."""
    shape = [n for axis, n in enumerate(shape) if axis != parts]
    names = (["batch"] * len(shape) + list(example))[-max(len(shape), 1) :]
    orders = []
    for order in (names, names[::-1]) if len(shape) <= _MOST_GUESSED else ():
        order = ["batch" if name == "rx" and n > _MOST_RX else name for n, name in zip(shape, order, strict=False)]
        if _has_chains(shape, order):
            orders.append(tuple(order if parts is None else [*order[:parts], "complex", *order[parts:]]))
    return list(dict.fromkeys(orders))


def from_members(shape: Sequence[int], example: Sequence[str]) -> list[Names]:
    """For a stack of cells or files, whose first axis counts them."""
    if len(shape) == 3 and 1 in shape[1:]:
        return [("batch", "tx"), ("time", "tx")]
    return [("batch", *order) for order in from_example(shape[1:], example, None)]


def from_given(shape: Sequence[int], given: Names, parts: int | None) -> list[Names]:
    """The user's names with some added or dropped. An axis that they did not name is batch, so no traces are joined."""
    orders = _lengthened(len(shape), given, parts) if len(given) < len(shape) else _shortened(len(shape), given)
    fitting = [order for order in dict.fromkeys(orders) if _has_chains(shape, order) and _fits(shape, order)]
    return fitting[:_MOST_EXAMPLES]


def _lengthened(n_axes: int, given: Names, parts: int | None) -> Iterator[Names]:
    added = ("batch",) * (n_axes - len(given))
    if parts is not None and "complex" not in given and parts == n_axes - 1:
        yield (*added[1:], *given, "complex")
    for place in range(len(given) + 1):
        yield (*given[:place], *added, *given[place:])


def _shortened(n_axes: int, given: Names) -> Iterator[Names]:
    spare = [axis for name in ("batch", "rx", "subcarrier", "sense") for axis, own in enumerate(given) if own == name]
    for dropped in combinations(spare[:_MOST_GUESSED], len(given) - n_axes):
        yield tuple(name for axis, name in enumerate(given) if axis not in dropped)


def _has_chains(shape: Sequence[int], order: Sequence[str]) -> bool:
    n_tx = [n for n, name in zip(shape, order, strict=False) if name == "tx"]
    return bool(n_tx) and all(1 < n <= MAX_CHAINS for n in n_tx) and len(set(n_tx)) == 1


def _fits(shape: Sequence[int], order: Names) -> bool:
    lengths = list(zip(order, shape, strict=True))
    return ("time", 1) not in lengths and all(n == 2 for name, n in lengths if name == "complex")
