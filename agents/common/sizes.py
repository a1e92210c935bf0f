"""The sizes that a network of any kind may have."""

from typing import Any

from isac_gym._support.checks import check_int


def check_sizes(width: Any, n_layers: Any) -> tuple[int, int]:
    if check_int("width", width, 8, 4096) % 8:
        raise ValueError(f"width={width} must be a multiple of 8")
    return int(width), check_int("n_layers", n_layers, 1, 64)
