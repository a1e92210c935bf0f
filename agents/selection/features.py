"""From "graph" observations to the equivariant network's inputs. Saved weights depend on every line of this."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from isac_gym._kernels.dense.episode import UNIT
from isac_gym.agents.common.observations import read_settings
from isac_gym.envs.select.observation import PAIR_KEYS

N_NODE_FEATURES = 27
N_EDGE_FEATURES = 8
_PARTS = "comm_contributions", "sense_contributions", "comm_gains", "sense_gains"
_LEAST_BITS = 0.01  # under a logarithm: contributions are tiny while more chains are left than the blocks' rank


class Graph(NamedTuple):
    """The remaining chains only, padded to the most, m, that any observation in the batch has."""

    nodes: Tensor  # (B, m, features)
    edges: Tensor  # (B, features, m * m)
    chains: Tensor  # (B, m): the original indices
    present: Tensor  # (B, m): false for padding


def to_graph(observation: dict[str, Tensor]) -> Graph:
    """The small factors here only bring each feature to about unit size."""
    remaining = observation["remaining"]
    count, n = remaining.shape
    _, k, weight, csi_noise = read_settings(observation)
    left = remaining.sum(1, keepdim=True)
    chains = remaining.argsort(dim=1, descending=True, stable=True)[:, : int(left.max())]
    present = remaining.gather(1, chains) > 0
    to_bits = UNIT * torch.stack([weight, 1 - weight, weight, 1 - weight], 1)  # communication and sensing alternate

    def in_bits(keys: Sequence[str], places: Tensor) -> Tensor:
        return torch.stack([observation[key].gather(1, places) for key in keys], 1) * to_bits

    def centred(values: Tensor) -> Tensor:
        return values - (values * present[:, None]).sum(2, keepdim=True) / left[:, None]

    edges = in_bits(PAIR_KEYS, (chains[:, :, None] * n + chains[:, None]).view(count, -1))
    parts = in_bits(_PARTS, chains)
    contributions, gains = parts.chunk(2, 1)
    totals = torch.stack([contributions.sum(1), gains.sum(1)], 1)
    log_contributions = (contributions + _LEAST_BITS).log()

    ranked = totals.masked_fill(~present[:, None], -1).sort(2, descending=True).values
    ranks = torch.cat([torch.zeros_like(k), k - 1, torch.minimum(k, left - 1), left - 1], 1).long()
    highest, last_kept, first_dropped, lowest = ranked.gather(2, ranks[:, None].expand(-1, 2, -1)).split(1, 2)
    steps = (left - k).clamp(min=1)
    shared = torch.stack([1 / steps, k / left, steps.log() / 2, k.log() / 2, weight, 2 * csi_noise], 1)
    nodes = {
        "standardized contribution": observation["relative"].gather(1, chains)[:, None],
        "contributions and gains": parts / 4,
        "those and their totals, less the chains' mean": centred(torch.cat([parts, totals], 1)),
        "log contributions": log_contributions / 2,
        "log contributions, less the chains' mean": centred(log_contributions),
        "totals above the cut after the best k": (4 * totals - 2 * (last_kept + first_dropped)).asinh() / 2,
        "nearness to the lowest total": torch.exp(-5 * (totals - lowest).clamp(min=0)),
        "nearness to the highest total": torch.exp(-2 * (highest - totals)),
        "the state's sizes and settings": shared.expand(-1, -1, chains.shape[1]),
    }
    return Graph(torch.cat([*nodes.values()], 1).mT, torch.cat([edges, edges.sqrt()], 1), chains, present)
