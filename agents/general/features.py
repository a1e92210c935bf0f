"""From what is left of some problems to the general network's inputs. Saved weights depend on every line of this.

A view is a second-order model of the objective around one set of chains: a value for each chain, less an overlap for
each pair. Since k is fixed, any part of the overlaps of the form a_i + a_j can move into the chains' values. What stays
in the pairs is what makes the problem hard, and all features are divided by its size. So one network serves problems
whose sets differ by bits, and those whose sets differ by a thousandth of one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym.agents.general.remainder import ALONE, AMONG_ALL, N_VIEWS, Remainder

N_SETTINGS = 10 + 4 * N_VIEWS
N_NODE_FEATURES = 9 + 9 * N_VIEWS + N_SETTINGS
N_EDGE_FEATURES = 2 * N_VIEWS
N_FIELDS = 2 * N_VIEWS

# A view's unit is never less than these shares of the values' spread and mean, so that rounding is not blown up.
_SPREAD_FLOOR = 0.02
_MEAN_FLOOR = 1e-5
_LEAST_UNIT = 1e-9  # bits
_LEAST_VALUE = 1e-3  # bits, under a logarithm
_LARGEST_FIELD = 30
_TIE_SHARPNESS = 50  # a chain within a fiftieth of a unit counts as the best
_NEVER = 1e9  # keeps a chain from being its own partner

_COMM, _SENSE = range(2)  # the parts of a value
TOTAL = _SENSE  # which takes the place of sensing in the edges


class Inputs(NamedTuple):
    nodes: Tensor  # (B, m, features)
    edges: Tensor  # (B, features, m * m)
    fields: Tensor  # (B, m, features): the chains' values in the units of the edges
    settings: Tensor  # (B, features)


def to_inputs(remainders: Sequence[Remainder], device: torch.device) -> Inputs:
    """For remainders that all have the same number of undecided chains.

    The small factors and offsets here only bring each feature to about unit size.
    """
    pairs = _joined([left.views() for left in remainders], device)  # (B, views, parts, m, m)
    beliefs = _joined([left.beliefs for left in remainders], device)
    k = _joined([left.k for left in remainders], device)
    weight = _joined([np.full(len(left), left.weight) for left in remainders], device)
    count, m = beliefs.shape
    even = (k / m)[:, None].expand(-1, m)  # the belief in a chain of which nothing is known

    parts = pairs.diagonal(dim1=3, dim2=4).clone()  # (B, views, parts, m)
    pairs.diagonal(dim1=3, dim2=4).zero_()
    values = parts.sum(2)
    total_pairs = pairs[:, :, _COMM] + pairs[:, :, _SENSE]
    pair_sums = pairs.sum(4)
    to_random_set = torch.stack([even, even - 1, even - beliefs], 1)  # from each view's own point
    typical = values - (total_pairs @ to_random_set[..., None])[..., 0]
    scores = _first_move_scores(values, total_pairs)

    _keep_hard_part(pairs, pair_sums)
    spread = values.std(2, keepdim=True)
    unit = _unit(pairs[:, :, TOTAL], values, spread)  # (B, views, 1)
    edges = pairs.div_(unit[..., None, None]).view(count, N_EDGE_FEATURES, -1)

    above = _above_the_cut(torch.cat([typical, values], 1), k)
    fields = above / unit.repeat(1, 2, 1)
    behind = (scores.amax(2, keepdim=True) - scores) / unit[:, [ALONE, ALONE, AMONG_ALL, AMONG_ALL]]
    logs = (parts.clamp(min=0) + _LEAST_VALUE).log().flatten(1, 2)
    pair_means = pair_sums / (m - 1) / unit[..., None]
    view_sizes = {
        "unit": unit.log() / 3 + 1,
        "spread of the values": (spread / unit + 0.1).log() / 2,
        "mean overlap": _squashed(pair_means.mean(3)) / 2,
    }
    settings = torch.cat([_counts(k, m), weight[:, None], torch.cat([*view_sizes.values()], 2).flatten(1)], 1)
    typical_above, _ = above.chunk(2, 1)
    nodes = {
        "values above the cut": _squashed(fields),
        "value beside a random set above the cut, in spreads": typical_above / (spread + unit),
        "distance from the best first move": _squashed(3 * behind),
        "is the best first move": torch.exp(-_TIE_SHARPNESS * behind),
        "log values": logs / 3,
        "log values, less the chains' mean": logs - logs.mean(2, keepdim=True),
        "mean overlap, less the chains' mean": _squashed(pair_means - pair_means.mean(3, keepdim=True)).flatten(1, 2),
        "belief of the last pass": 4 * (beliefs - even)[:, None],
        "the problem's sizes and settings": settings[..., None].expand(-1, -1, m),
    }
    fields = fields.clamp(-_LARGEST_FIELD, _LARGEST_FIELD)
    return Inputs(torch.cat([*nodes.values()], 1).mT, edges, fields.mT, settings)


def _joined(arrays: list[np.ndarray], device: torch.device) -> Tensor:
    array = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    return torch.as_tensor(array, dtype=torch.float32, device=device)


def _squashed(x: Tensor) -> Tensor:
    return x.abs().log1p().copysign(x)


def _first_move_scores(values: Tensor, pairs: Tensor) -> Tensor:
    """(B, 4, m): how good each chain is to add first and to remove first, alone and with its best partner."""
    gains = values[:, ALONE]
    contributions = values[:, AMONG_ALL]
    itself = torch.eye(values.shape[2], device=values.device) * _NEVER
    pair_gains = gains + (gains[:, None] - pairs[:, ALONE] - itself).amax(2)
    pair_losses = contributions + (contributions[:, None] + pairs[:, AMONG_ALL] + itself).amin(2)
    return torch.stack([gains, pair_gains, -contributions, -pair_losses], 1)


def _keep_hard_part(pairs: Tensor, sums: Tensor) -> None:
    """In place, take off the closest sum of one term for each chain, and put the total in the place of sensing."""
    m = pairs.shape[3]
    terms = (sums - sums.mean(3, keepdim=True) * m / (2 * m - 2)) / max(m - 2, 1)  # by least squares
    pairs.sub_(terms[..., None]).sub_(terms[..., None, :])
    pairs.diagonal(dim1=3, dim2=4).zero_()
    pairs[:, :, TOTAL] += pairs[:, :, _COMM]


def _unit(hard_pairs: Tensor, values: Tensor, spread: Tensor) -> Tensor:
    m = values.shape[2]
    root_mean_square = torch.linalg.vector_norm(hard_pairs, dim=(2, 3))[..., None] / (m * (m - 1)) ** 0.5
    floor = _SPREAD_FLOOR * spread + _MEAN_FLOOR * values.mean(2, keepdim=True).abs() + _LEAST_UNIT
    return root_mean_square + floor


def _above_the_cut(values: Tensor, k: Tensor) -> Tensor:
    """Values (B, ·, m), less the cut, which is midway between the k-th best and the next."""
    places = torch.stack([k - 1, k], 1).long()[:, None].expand(-1, values.shape[1], -1)
    cut = values.sort(2, descending=True).values.gather(2, places).mean(2, keepdim=True)
    return values - cut


def _counts(k: Tensor, m: int) -> Tensor:
    """(B, 9): how many are yet to be kept and dropped. With one or two of either, a view is exact."""
    surplus = m - k
    smooth = [1 / k, 1 / surplus, k / m, k.log() / 2, surplus.log() / 2]
    return torch.stack([*smooth, k == 1, k == 2, surplus == 1, surplus == 2], 1)
