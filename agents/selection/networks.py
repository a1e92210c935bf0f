"""Networks from a batch of observations to one logit for each chain. A higher logit means "remove it"."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym.agents.common.layers import PickingLayer
from isac_gym.agents.general.network import GeneralNetwork
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.selection.features import N_EDGE_FEATURES, N_NODE_FEATURES, to_graph
from isac_gym.envs.select.observation import PAIR_KEYS

_GROUPS = 4  # learned mixtures of the pair features


class EquivariantNetwork(nn.Module):
    """A graph network over the remaining chains. Relabelling them relabels its logits, and it runs at any N and K."""

    observation = "graph"

    def __init__(self, width: int = 64, n_layers: int = 4) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.embed = nn.Linear(N_NODE_FEATURES, width)
        groups = ["overlaps", "overlaps", "comm_overlaps", "couplings"]  # the pair features that each starts with
        start = torch.tensor([[float(key.endswith(group)) for key in 2 * PAIR_KEYS] for group in groups])
        self.mix = nn.Parameter(start / 2 + 0.1 * torch.randn(_GROUPS, N_EDGE_FEATURES))
        self.layers = nn.ModuleList(PickingLayer(width) for _ in range(n_layers))
        self.logit = nn.Linear(width, 1)
        self.value = nn.Linear(width, 1)
        nn.init.zeros_(self.value.weight)
        nn.init.zeros_(self.value.bias)

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """The logits (B, N), zero for removed chains, and the state's value (B, 1)."""
        nodes, edges, chains, present = to_graph(observation)
        count, m = chains.shape
        edges = (2 * self.mix.expand(count, -1, -1) @ edges).view(count, _GROUPS, m, m)
        average = (present / present.sum(1, keepdim=True))[:, None]
        absent = torch.where(present, 0.0, -1e9)[..., None]
        state = self.embed(nodes)
        for layer in self.layers:
            state = layer(state, edges, average, absent)
        state = functional.layer_norm(state, state.shape[-1:])
        scores = (2 * self.logit(state)[..., 0]).masked_fill(~present, 0)
        logits = torch.zeros_like(observation["remaining"]).scatter(1, chains, scores)
        return logits, self.value(average @ state)[:, 0]


class PlainNetwork(nn.Module):
    """The actor of SB3's default MultiInputPolicy, for the one size of problem that it was made for."""

    def __init__(self, observation: str, n_inputs: int, n_chains: int) -> None:
        super().__init__()
        self.observation = observation
        self.sizes = {"observation": observation, "n_inputs": n_inputs, "n_chains": n_chains}
        self.hidden = nn.Sequential(nn.Linear(n_inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh())
        self.logit = nn.Linear(64, n_chains)

    def forward(self, observation: dict[str, Tensor]) -> tuple[Tensor, None]:
        inputs = torch.cat([observation[key] for key in sorted(observation)], 1)
        n = observation["remaining"].shape[1]
        if (inputs.shape[1], n) != (self.sizes["n_inputs"], self.sizes["n_chains"]):
            raise ValueError(
                f"this agent is a plain network for {self.sizes['n_chains']} chains and {self.sizes['n_inputs']} "
                f"inputs, but the problem has {n} and {inputs.shape[1]}; only equivariant agents run at any size"
            )
        return self.logit(self.hidden(inputs)), None


Network = EquivariantNetwork | PlainNetwork | GeneralNetwork | ObjectiveNetwork
NETWORKS: dict[str, type[Network]] = {
    "equivariant": EquivariantNetwork,
    "mlp": PlainNetwork,
    "general": GeneralNetwork,
    "objective": ObjectiveNetwork,  # what the setting "equivariant" means for an objective
}


def kind_of(network: Network) -> str:
    return next(name for name, cls in NETWORKS.items() if isinstance(network, cls))
