"""Sizes: those that a network may have, the memory that training it takes, and the states that it learns from."""

from collections.abc import Callable

import torch

from isac_gym._support.checks import check_bytes, check_int

NODES_PER_PASS = 2048  # chains, summed over the states from which imitation learns at once
_FLOAT_BYTES = 4
_WEIGHT_COPIES = 12  # with gradients, optimizers, the best so far, and a checkpoint as it is written
_ACTIVATIONS = 16  # floats kept for the gradient, for each chain, layer and unit of width


def check_sizes(width: object, n_layers: object) -> tuple[int, int]:
    checked = check_int("width", width, 8, 4096)
    if checked % 8:
        raise ValueError(f"width={width} must be a multiple of 8")
    return checked, check_int("n_layers", n_layers, 1, 64)


def check_training_memory(
    cls: Callable[[int, int], torch.nn.Module], width: int, n_layers: int, n_nodes: int, other_floats: int = 0
) -> None:
    """Refuse a network that would not fit while it learns from `n_nodes` chains at once."""
    with torch.device("meta"):  # allocates nothing
        n_weights = sum(weights.numel() for weights in cls(width, n_layers).parameters())
    floats = _WEIGHT_COPIES * n_weights + _ACTIVATIONS * n_nodes * width * n_layers + other_floats
    check_bytes(f"training {n_weights:,} weights (width={width}, n_layers={n_layers})", _FLOAT_BYTES * floats)


def labelled_sizes(n_chains: int, k: int) -> list[int]:
    """The numbers of remaining chains at which states are labelled, descending.

    States with many chains left cost the most and teach the least, so there the list skips a sixth of the steps left.
    """
    sizes = []
    steps_left = n_chains - k
    while steps_left > 0:
        sizes.append(k + steps_left)
        steps_left -= max(1, round(steps_left / 6 - 0.5))
    return sizes
