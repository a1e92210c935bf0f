"""From the tiles' logarithms to weighted scores, and the best of those. Both forms of a problem share this."""

from typing import Any

from isac_gym._kernels.base.compiler import inlined, routine
from isac_gym._kernels.base.lanes import WIDTH, Lanes, imag, part, real, splat, total
from isac_gym._kernels.base.layout import BlockStack
from isac_gym._support.types import Array


def weighted(weight: Any, comm: Any, sense: Any) -> Any:
    """The objective, w comm + (1 - w) sense, or a change in it. For numbers, arrays and tensors alike."""
    return weight * comm + (1 - weight) * sense


mix = inlined(weighted)  # the same for kernels


@inlined
def block_weight(stack: BlockStack, sensing: bool) -> float:
    """Of one sensing antenna or one subcarrier, in the objective."""
    return (1.0 - stack.weight) * stack.sense_share if sensing else stack.weight * stack.comm_share


@inlined
def tally(sums: Lanes, logs: Lanes, t: int, stack: BlockStack) -> Lanes:
    """Add tile t's values to sums that start as `spread(0j)`: sensing in the real part, and the rest in the other."""
    return sums + part(logs, stack.n_sense - t * WIDTH)


@inlined
def ends_run(t: int, stack: BlockStack) -> bool:
    """Whether to take the logarithm of a product of tiles' values after tile t.

    Tiles of one kind have one weight, so one logarithm serves many. Sixteen factors cannot overflow.
    """
    mixed = stack.n_sense >> 2
    return (t == mixed - 1) | (t == mixed) | (t == stack.n_tiles - 1) | (t & 15 == 15)


@inlined
def split(sums: Lanes, stack: BlockStack) -> tuple[float, float]:
    """The mean value of the subcarriers, and that of the sensing antennas."""
    return total(imag(sums)) * stack.comm_share, total(real(sums)) * stack.sense_share


@inlined
def weigh(sums: Lanes, stack: BlockStack) -> float:
    """The same two values, weighted as in the objective."""
    comm, sense = splat(block_weight(stack, False)), splat(block_weight(stack, True))
    return total(imag(sums) * comm + real(sums) * sense)


@routine
def first_best(values: Array, m: int, tolerance: float) -> int:
    """The first of the values that equal the largest, to rounding."""
    best = values[0]
    for j in range(1, m):
        best = max(best, values[j])
    for j in range(m):
        if values[j] >= best - tolerance:
            return j
    return 0
