"""From states to the inputs of the network for an objective. Saved weights depend on every line of this.

An objective's differences can have any size, and two very different sizes can stand side by side. So each is shown
through asinh on two scales: the spread of this state's contributions, and the network's `unit`.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from isac_gym.agents.objective.states import State

N_NODE_FEATURES = 20
N_EDGE_FEATURES = 6
N_CONSTRAINT_NODE_FEATURES = 9  # which follow those
N_CONSTRAINT_EDGE_FEATURES = 3

_LEVEL_SHARE = 0.1  # of the weak chains' contributions, which is part of the spread, so that near ties stay near
_LEAST_SPREAD = 1e-3  # units
_LARGEST = 1e12  # units; squares and sums of such differences still fit single precision


class Inputs(NamedTuple):
    """B states that all have m chains left."""

    nodes: Tensor  # (B, m, features)
    edges: Tensor  # (B, m, m, features)


def to_inputs(state: State, unit: Tensor, constrained: bool) -> Inputs:
    """The small factors bring features to about unit size."""
    chains = state.chains
    m = chains.shape[1]
    itself = torch.eye(m, dtype=torch.bool, device=chains.device)
    steps = state.steps_left.clamp(min=1)

    costs = (state.contributions / unit).clamp(-_LARGEST, _LARGEST)
    extra = (state.pairs / unit).clamp(-_LARGEST, _LARGEST)
    spread = _spread(costs, steps)
    behind = (costs - costs.amin(1, keepdim=True)) / spread

    pair_costs = (costs[:, :, None] + costs[:, None] + extra).masked_fill(itself, 4 * _LARGEST)
    pairs_behind = (pair_costs - pair_costs.amin((1, 2), keepdim=True)) / spread[..., None]
    best_pair_behind = pairs_behind.amin(2)
    near_best = torch.exp(-2 * pairs_behind)
    relative_extra = (extra / spread[..., None]).asinh()
    likely_to_go = torch.softmax(-2 * behind, 1)

    # Where the objective is flat, only the channel and the chains' places are left to go by.
    gains = state.comm_gains
    distances = (chains[:, :, None] - chains[:, None]).abs()
    offsets = 2 * chains / max(state.n_chains - 1, 1) - 1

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
        "overlap of their channels": state.comm_overlaps.sqrt(),
        "nearness in the array": distances.clamp(min=1).reciprocal().masked_fill(itself, 0),
    }
    if constrained:
        strongest_rival = (behind[:, None] * (state.rivalry > 0)).amax(2)
        slack_costs = state.slack - state.slacks
        nodes |= {
            "may be removed": state.removable,
            "1 / rivals": 1 / (1 + state.rivalry.sum(2)),
            "contribution above its strongest rival's": (behind - strongest_rival).asinh(),
            "sensing gain, less the chains' mean": (
                state.sense_gains - state.sense_gains.mean(1, keepdim=True)
            ).asinh(),
            "slack": state.slack.asinh(),
            "slack for each step left": (3 * state.slack / steps).asinh(),
            "slack without it": state.slacks.asinh(),
            "slack without it, finely": torch.tanh(5 * state.slacks),
            "its share of the slack's costs": (slack_costs / (slack_costs.abs().mean(1, keepdim=True) + 1e-9)).asinh(),
        }
        edges |= {
            "rivalry": state.rivalry,
            "overlap of their sensing": state.sense_overlaps.sqrt(),
            "distance in the array": 2 * distances / state.n_chains,
        }
    return Inputs(_stacked(nodes), _stacked(edges))


def _stacked(features: dict[str, Tensor]) -> Tensor:
    return torch.stack(torch.broadcast_tensors(*features.values()), -1)


def _spread(costs: Tensor, steps: Tensor) -> Tensor:
    """(B, 1): from the least contribution to that of the first chain which greedy's order would keep."""
    ranked = costs.sort(1).values
    first_kept = ranked.gather(1, steps.long().clamp(max=costs.shape[1] - 1))
    would_go = torch.arange(costs.shape[1], device=costs.device) < steps
    level = (ranked.abs() * would_go).sum(1, keepdim=True) / steps
    return first_kept - ranked[:, :1] + _LEVEL_SHARE * level + _LEAST_SPREAD
