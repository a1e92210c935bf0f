"""Lets one network run on torch's tensors, to learn, and on NumPy's arrays, to act.

On one episode, a call into torch takes several times as long as the arithmetic behind it.
"""

import copy
from collections.abc import Mapping
from itertools import accumulate
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Values = Any  # a tensor or a float32 array, and the same throughout a call; no type says that
Module = TypeVar("Module", bound=nn.Module)
_LARGEST_FEATURE = 8.0


def library(values: Values) -> ModuleType:
    """For the functions that both have under one name."""
    return torch if isinstance(values, Tensor) else np


def like(values: Values, array: np.ndarray) -> Values:
    return torch.as_tensor(array, device=values.device) if isinstance(values, Tensor) else array


def detached(values: Values) -> Values:
    return values.detach() if isinstance(values, Tensor) else values


def relu(values: Values) -> Values:
    return values.relu() if isinstance(values, Tensor) else np.maximum(values, 0)


def within(values: Values, bound: float) -> Values:
    return functional.hardtanh(values, -bound, bound) if isinstance(values, Tensor) else values.clip(-bound, bound)


def sigmoid(values: Values) -> Values:
    return values.sigmoid() if isinstance(values, Tensor) else 0.5 + 0.5 * np.tanh(0.5 * values)


def softplus(values: Values) -> Values:
    if isinstance(values, Tensor):
        return functional.softplus(values)
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))


def blend(first: Values, second: Values, share: Values) -> Values:
    """With this share of the second."""
    return torch.lerp(first, second, share) if isinstance(first, Tensor) else first + share * (second - first)


def take_chains(values: Values, chains: np.ndarray) -> Values:
    """Along axis 1."""
    return values.index_select(1, like(values, chains)) if isinstance(values, Tensor) else values.take(chains, 1)


def split(values: Values, sizes: list[int], axis: int) -> list[Values]:
    """Consecutive parts of these sizes, along an axis that is counted from the end."""
    after = (slice(None),) * (-1 - axis)
    return [values[..., end - size : end, *after] for size, end in zip(sizes, accumulate(sizes), strict=True)]


def transposed(values: Values) -> Values:
    """With the last two axes swapped in memory too."""
    return values.mT.contiguous() if isinstance(values, Tensor) else values.mT.copy()


class _ArrayLinear:
    """A copy of an `nn.Linear`, for arrays. BLAS is quicker with small matrices if neither is transposed."""

    def __init__(self, layer: nn.Linear) -> None:
        self.weight = layer.weight.numpy(force=True).T.copy()
        self.bias = None if layer.bias is None else layer.bias.numpy(force=True).copy()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        out = values @ self.weight
        if self.bias is not None:
            out += self.bias
        return out


def on_arrays(module: Module) -> Module:
    """A copy of the module, for NumPy's arrays. It has no layers but `nn.Linear`, and only calls them."""
    twin = copy.copy(module)
    for name, child in module.named_children():
        if isinstance(child, nn.Linear):
            vars(twin)[name] = _ArrayLinear(child)
        elif isinstance(child, nn.ModuleList):
            vars(twin)[name] = [on_arrays(part) for part in child]
        else:
            vars(twin)[name] = on_arrays(child)
    return twin


def stack_features(features: Mapping[str, np.ndarray]) -> np.ndarray:
    """Features of one shape along a new last axis, in this order, in single precision and bounded whatever the data."""
    stacked = np.array(list(features.values()), np.float32).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
    return np.ascontiguousarray(np.moveaxis(stacked, 0, -1))
