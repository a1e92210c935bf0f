"""The graph network for any objective."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym.agents.common.layers import PickingLayer
from isac_gym.agents.common.margins import N_HEADS
from isac_gym.agents.common.observations import read_settings
from isac_gym.agents.objective.features import N_EDGE_FEATURES, N_NODE_FEATURES, Inputs, remaining_chains, to_inputs

_GROUPS = 4  # learned weights of each pair
_EDGE_WIDTH = 16
_CERTAIN = 30.0  # a lead in logits that no sampling overturns


class ObjectiveNetwork(nn.Module):
    """Logits for the remaining chains, from the objective's contributions and pairs. It runs at any N and K.

    Attributes:
        unit: the usual difference between the best set and the next, in the objective's own unit. Training measures it.
    """

    observation = "graph"
    unit: Tensor

    def __init__(self, width: int = 64, n_layers: int = 4) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.register_buffer("unit", torch.ones(()))
        self.embed = nn.Linear(N_NODE_FEATURES, width)
        self.pair = nn.Linear(N_EDGE_FEATURES, _EDGE_WIDTH)
        self.ends = nn.Linear(N_NODE_FEATURES, 2 * _EDGE_WIDTH, bias=False)
        self.mix = nn.Linear(_EDGE_WIDTH, _GROUPS)
        self.layers = nn.ModuleList(PickingLayer(width) for _ in range(n_layers))
        self.logit = nn.Linear(width, N_HEADS)
        self.value = nn.Linear(width, 1)
        nn.init.zeros_(self.value.weight)
        nn.init.zeros_(self.value.bias)

    def judge(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """Each head's logits (B, m, heads), of which a higher one means "remove it"; and the states' values (B, 1)."""
        nodes, edges = inputs
        count, m, _ = nodes.shape
        sender, receiver = self.ends(nodes).chunk(2, -1)
        hidden = functional.silu(self.pair(edges).add_(sender[:, None]).add_(receiver[:, :, None]))
        weights = 4 * self.mix(hidden).permute(0, 3, 1, 2).contiguous()
        average = nodes.new_full((count, 1, m), 1 / m)
        absent = nodes.new_zeros(())
        state = self.embed(nodes)
        for layer in self.layers:
            state = layer(state, weights, average, absent)
        state = functional.layer_norm(state, state.shape[-1:])
        return 2 * self.logit(state), self.unit * self.value(state.mean(1))

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The logits (B, N), zero for removed chains, and the states' values (B, 1)."""
        if "pairs" not in observation:
            raise ValueError("this network is for an objective; make its environment with objective= too")
        remaining = observation["remaining"]
        steps_left = read_settings(observation).steps_left
        logits = torch.zeros_like(remaining)
        values = remaining.new_zeros(len(remaining), 1)
        sizes = remaining.sum(1)
        for size in sizes.unique():
            rows = (sizes == size).nonzero()[:, 0]
            alike = {key: value[rows] for key, value in observation.items()}
            chains = remaining_chains(alike)
            heads, values[rows] = self.judge(to_inputs(alike, self.unit))
            # The best last removal is the chain with the least contribution, so there is nothing to learn about it.
            weakest = functional.one_hot(alike["contributions"].gather(1, chains).argmin(1), chains.shape[1])
            logits[rows[:, None], chains] = torch.where(steps_left[rows] > 1, heads.mean(2), _CERTAIN * weakest)
        return logits, values
