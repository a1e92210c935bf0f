"""From an objective's "graph" observations to the network's inputs. Saved weights depend on every line of this.

An objective's differences can have any size, and two very different sizes can stand side by side. So each is shown
through asinh on two scales: the spread of this state's contributions, and the network's `unit`.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from isac_gym._kernels.dense.episode import UNIT
from isac_gym.agents.common.observations import read_settings
from isac_gym.envs.select.observation import ASINH_UNIT

N_NODE_FEATURES = 20
N_EDGE_FEATURES = 6

_LEVEL_SHARE = 0.1  # of the weak chains' contributions, which is part of the spread, so that near ties stay near
_LEAST_SPREAD = 1e-3  # units
_LARGEST = 1e12  # units; squares and sums of such differences still fit single precision


class Inputs(NamedTuple):
    """B states that all have m chains left."""

    nodes: Tensor  # (B, m, features)
    edges: Tensor  # (B, m, m, features)


def remaining_chains(observation: dict[str, Tensor]) -> Tensor:
    """(B, m), ascending."""
    remaining = observation["remaining"]
    return remaining.nonzero()[:, 1].view(len(remaining), -1)


def to_inputs(observation: dict[str, Tensor], unit: Tensor) -> Inputs:
    """For states that all have the same number of chains left. The small factors bring features to about unit size."""
    chains = remaining_chains(observation)
    count, m = chains.shape
    n = observation["remaining"].shape[1]
    places = (chains[:, :, None] * n + chains[:, None]).view(count, -1)
    itself = torch.eye(m, dtype=torch.bool, device=chains.device)
    steps = read_settings(observation).steps_left.clamp(min=1)

    costs = _in_units(observation["contributions"].gather(1, chains), unit)
    extra = _in_units(observation["pairs"].gather(1, places), unit).view(count, m, m)
    spread = _spread(costs, steps)
    behind = (costs - costs.amin(1, keepdim=True)) / spread

    pair_costs = (costs[:, :, None] + costs[:, None] + extra).masked_fill(itself, 4 * _LARGEST)
    pairs_behind = (pair_costs - pair_costs.amin((1, 2), keepdim=True)) / spread[..., None]
    best_pair_behind = pairs_behind.amin(2)
    near_best = torch.exp(-2 * pairs_behind)
    relative_extra = (extra / spread[..., None]).asinh()
    likely_to_go = torch.softmax(-2 * behind, 1)

    # Where the objective is flat, only the channel and the chains' places are left to go by.
    gains = UNIT * observation["comm_gains"].gather(1, chains)
    overlaps = UNIT * observation["comm_overlaps"].gather(1, places).view(count, m, m)
    distances = (chains[:, :, None] - chains[:, None]).abs()
    offsets = 2 * chains / max(n - 1, 1) - 1

    nodes = {
        "contribution above the least, in spreads": behind.asinh(),
        "is the least contribution": torch.exp(-5 * behind),
        "contribution above the least, in units": (behind * spread).asinh() / 2,
        "its cheapest pair above the cheapest of all, in spreads": best_pair_behind.asinh(),
        "the same, finely": (10 * best_pair_behind).asinh() / 2,
        "the same, in units": (best_pair_behind * spread).asinh() / 2,
        "is in the cheapest pair": torch.exp(-30 * best_pair_behind),
        "contribution, coarsely": (costs / 10).asinh(),
        "contribution": costs.asinh() / 2,
        "extra cost with the chains that are likely to go": 3 * (relative_extra * likely_to_go[:, None]).sum(2),
        "mean extra cost": relative_extra.mean(2),
        "number of cheap pairs": near_best.sum(2).log1p(),
        "channel gain, less the chains' mean": (gains - gains.mean(1, keepdim=True)).asinh(),
        "position in the array": offsets,
        "distance from its middle": offsets.abs(),
        "1 / steps left": 1 / steps,
        "log steps left": steps.log() / 2,
        "share to keep": 1 - steps / m,
        "two steps are left": steps == 2,
        "log spread": spread.log() / 2,
    }
    edges = {
        "extra cost of removing both, in spreads": relative_extra,
        "the same, finely": (8 * extra / spread[..., None]).asinh() / 2,
        "the same, in units": (extra / 3).asinh(),
        "is a cheap pair": near_best,
        "overlap of their channels": overlaps.sqrt(),
        "nearness in the array": distances.clamp(min=1).reciprocal().masked_fill(itself, 0),
    }
    return Inputs(_stacked(nodes), _stacked(edges))


def _stacked(features: dict[str, Tensor]) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*features.values()), -1)


def _in_units(squashed: Tensor, unit: Tensor) -> Tensor:
    return (torch.sinh(ASINH_UNIT * squashed) / unit).clamp(-_LARGEST, _LARGEST)


def _spread(costs: Tensor, steps: Tensor) -> Tensor:
    """(B, 1): from the least contribution to that of the first chain which greedy's order would keep."""
    ranked = costs.sort(1).values
    first_kept = ranked.gather(1, steps.long().clamp(max=costs.shape[1] - 1))
    would_go = torch.arange(costs.shape[1], device=costs.device) < steps
    level = (ranked.abs() * would_go).sum(1, keepdim=True) / steps
    return first_kept - ranked[:, :1] + _LEVEL_SHARE * level + _LEAST_SPREAD
