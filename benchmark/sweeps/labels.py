"""What a sweep calls its setting and its points."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from isac_gym._support.text import printable

Point = float | str | tuple[Any, ...] | None

_HEADINGS = {
    "k": "Active RF chains, K",
    "snr_db": "SNR (dB)",
    "csi_error_db": "CSI error (dB)",
    "comm_weight": "Weight of communication",
    "n_tx": "Transmit antennas",
    "n_chains": "Beams",
    "n_comm": "Users or user antennas",
    "n_sense": "Sensing antennas",
    "spacing": "Spacing (wavelengths)",
    "switch_cost": "Cost of a switch (bits)",
    "chain_cost": "Cost of a chain (bits)",
    "sensing_price": "Price of sensing",
}
_UNITS = {"db": "dB", "hz": "Hz", "deg": "degrees", "s": "s", "m": "m"}


def heading_of(setting: str) -> str:
    """For an axis or a column."""
    *words, last = setting.rpartition(".")[2].removeprefix("n_").split("_")
    ending = f"({_UNITS[last]})" if words and last in _UNITS else last
    text = " ".join([*words, ending])
    if setting.endswith("radar.snr_db"):
        return "Echo's SNR (dB)"
    return _HEADINGS.get(setting.rpartition(".")[2], printable(text[:1].upper() + text[1:]))


def as_point(value: Any) -> Point:
    """In types that can be a key, and that JSON gives back."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(as_point, value))
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"a sweep's values must be finite, not {value}")
    if value is None or isinstance(value, int | float | str):
        return value
    raise ValueError(
        f"a {type(value).__name__} cannot label a point of a sweep; give each a number or a name, as in "
        'over={"objective": {"ZF": SumRate("zf"), "RZF": SumRate("rzf")}}'
    )


def point_text(point: Point) -> str:
    return f"{point:.12g}" if isinstance(point, float) else printable(str(point))


@contextmanager
def naming(setting: str, point: Point) -> Iterator[None]:
    """Let a refusal say at which point it arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"at {setting}={point_text(point)}: {error}") from None
