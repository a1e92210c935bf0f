"""From "graph" observations to the equivariant network's inputs. Saved weights depend on every line of this."""

from typing import NamedTuple

import torch
from torch import Tensor

from isac_gym._kernels.dense.episode import UNIT
from isac_gym.envs.select.observation import PAIR_KEYS

N_NODE_FEATURES = 27
N_EDGE_FEATURES = 8
_PARTS = "comm_contributions", "sense_contributions", "comm_gains", "sense_gains"


class Graph(NamedTuple):
    """The remaining chains only, padded to the most, m, that any observation in the batch has."""

    nodes: Tensor  # (B, m, features)
    edges: Tensor  # (B, features, m * m)
    chains: Tensor  # (B, m): the original indices
    present: Tensor  # (B, m): false for padding


def to_graph(observation: dict[str, Tensor]) -> Graph:
    """The small factors here only bring each feature to about unit size."""
    remaining = observation["remaining"]
    settings = observation["settings"]
    count, n = remaining.shape
    left = remaining.sum(1, keepdim=True)
    if (remaining * (1 - remaining)).any():
        raise ValueError(
            "the equivariant network needs observations as they come; remove VecNormalize, or its norm_obs"
        )
    chains = remaining.argsort(dim=1, descending=True, stable=True)[:, : int(left.max())]
    present = remaining.gather(1, chains) > 0
    _, kept_share, weight, noise = settings.split(1, 1)
    k = (kept_share * n).round()
    bits = UNIT * torch.stack([weight, 1 - weight, weight, 1 - weight], 1)

    pairs = (chains[:, :, None] * n + chains[:, None]).view(count, -1)
    edges = torch.stack([observation[key].gather(1, pairs) for key in PAIR_KEYS], 1) * bits

    def centred(values: Tensor) -> Tensor:
        return values - (values * present[:, None]).sum(2, keepdim=True) / left[:, None]

    parts = torch.stack([observation[key].gather(1, chains) for key in _PARTS], 1) * bits
    comm_parts = parts[:, 0::2]
    sense_parts = parts[:, 1::2]
    totals = comm_parts + sense_parts  # the contribution and the gain
    logs = (parts[:, :2] + 0.01).log()  # contributions are tiny while more chains are left than the blocks' rank

    # Each chain's distance from the top, from the bottom, and from the line between the best k and the rest.
    ranked = totals.masked_fill(~present[:, None], -1).sort(2, descending=True).values
    places = torch.cat([k - 1, torch.minimum(k, left - 1), left - 1], 1).long()
    last_kept, first_dropped, lowest = ranked.gather(2, places[:, None].expand(-1, 2, -1)).split(1, 2)
    steps = (left - k).clamp(min=1)
    shared = torch.stack([1 / steps, k / left, steps.log() / 2, k.log() / 2, weight, 2 * noise], 1)
    nodes = [
        observation["relative"].gather(1, chains)[:, None],
        parts / 4,
        centred(torch.cat([parts, totals], 1)),
        logs / 2,
        centred(logs),
        torch.asinh(4 * totals - 2 * (last_kept + first_dropped)) / 2,
        torch.exp(-5 * (totals - lowest).clamp(min=0)),
        torch.exp(-2 * (ranked[..., :1] - totals)),
        shared.expand(-1, -1, chains.shape[1]),
    ]
    return Graph(torch.cat(nodes, 1).transpose(1, 2), torch.cat([edges, edges.sqrt()], 1), chains, present)
