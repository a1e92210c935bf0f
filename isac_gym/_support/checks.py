"""Checks on input, and the size limits."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from isac_gym._support.memory import usable_memory

MAX_CHAINS = 1024
MAX_BYTES = 2**34
MAX_SEED = 2**64 - 1
MAX_EFFECTIVE_SNR_DB = 130.0
_SMALL_BYTES = 2**25  # below this, asking the system would cost more than a hundredth of the work


def _scalar(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def check_int(name: str, value: Any, low: int, high: int | None = None) -> int:
    if type(value) is int and low <= value and (high is None or value <= high):  # the usual case, quickly
        return value
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ValueError(f"{name}={value!r} is not an integer")
    number = int(value)
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name}={number} is out of range; it must be {allowed}")
    return number


def check_float(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if type(value) is float and low < value < high:  # the usual case, quickly
        return value
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name}={value!r} is not a finite number")
    number = float(value)
    if not low <= number <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name}={number:g} is out of range; it must be {allowed}")
    return number


def check_floats(model: object, **ranges: tuple[float, float]) -> None:
    """Check that these fields of a frozen dataclass are within (low, high), and store them as floats."""
    for name, (low, high) in ranges.items():
        vars(model)[name] = check_float(name, getattr(model, name), low, high)


def check_range(name: str, value: Any, lowest: float, highest: float) -> tuple[float, float]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise ValueError(f"{name}={value!r} is not a (low, high) range")
    low, high = (check_float(name, end, lowest, highest) for end in value)
    if low > high:
        raise ValueError(f"{name}={value!r} runs backward; give (low, high)")
    return low, high


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> Any:
    choices = list(choices)
    if isinstance(value, np.ndarray) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; choose from {', '.join(map(repr, choices))}")
    return value


def check_k(k: object, n_chains: int) -> int:
    k = check_int("k", k, -(2**63))
    if not 1 <= k <= n_chains:
        fault = f"is more than the {n_chains} RF chains" if k > n_chains else "keeps no RF chain"
        raise ValueError(f"k={k} {fault}; choose k from 1 to {n_chains}")
    return k


def check_bytes(what: str, n_bytes: int, remedy: str = "work in smaller batches or at a smaller size") -> None:
    """Refuse new memory that the process cannot have. Give the total of a piece of work, before any of it exists."""
    if n_bytes <= _SMALL_BYTES:
        return
    room, name = usable_memory()
    if n_bytes > min(room, MAX_BYTES):
        limit = f"{MAX_BYTES // 2**30} GiB" if room >= MAX_BYTES else f"{room / 2**30:,.2f} GiB left of {name}"
        size = f"{n_bytes / 2**30:,.{1 if n_bytes > 2**32 else 2}f} GiB"
        raise ValueError(f"{what} would take {size}, past the limit of {limit}; {remedy}")


def check_seed(seed: object) -> int:
    """The seed's 64 bits, as the signed integer that kernels take."""
    seed = check_int("seed", seed, 0, MAX_SEED)
    return seed - 2**64 if seed >= 2**63 else seed
