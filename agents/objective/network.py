"""The graph network for any objective."""

import itertools

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym._support.types import Array
from isac_gym.agents.common.layers import PickingLayer
from isac_gym.agents.common.margins import N_HEADS
from isac_gym.agents.common.runtime import checked_logits
from isac_gym.agents.objective import features
from isac_gym.agents.objective.features import Inputs, to_inputs
from isac_gym.agents.objective.states import Stages, State, observed_state
from isac_gym.constraints.masks import shrink
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.objectives.base import Objective

_GROUPS = 4  # learned weights of each pair
_EDGE_WIDTH = 16
_CERTAIN = 30.0  # a lead in logits that no sampling overturns


def stage_sizes(n_chains: int, k: int) -> list[int]:
    """The numbers of remaining chains at which a staged network is asked, descending, down to k + 1.

    Up to 16 chains, a stage removes one. The share that it removes of the surplus grows with N, to a half from 64 on.
    """
    share = min(0.5, n_chains / 128)
    sizes = []
    surplus = n_chains - k
    while surplus > 0:
        sizes.append(k + surplus)
        surplus -= max(1, int(share * (surplus - 1)))
    return sizes


class ObjectiveNetwork(nn.Module):
    """Logits for the remaining chains, from the objective's contributions and pairs. It runs at any N and K.

    Attributes:
        staged: whether an agent removes several chains each time that it asks the network. Training makes it so.
        constrained: whether it also reads the constraint.
        unit: the usual difference between the best set and the next, in the objective's own unit. Training measures it.
    """

    observation = "graph"
    unit: Tensor
    staged = constrained = False  # for one that an earlier release pickled

    def __init__(self, width: int = 64, n_layers: int = 4, staged: bool = False, constrained: bool = False) -> None:
        super().__init__()
        self.staged = staged
        self.constrained = constrained
        n_node_features = features.N_NODE_FEATURES + constrained * features.N_CONSTRAINT_NODE_FEATURES
        n_edge_features = features.N_EDGE_FEATURES + constrained * features.N_CONSTRAINT_EDGE_FEATURES
        self.register_buffer("unit", torch.ones(()))
        self.embed = nn.Linear(n_node_features, width)
        self.pair = nn.Linear(n_edge_features, _EDGE_WIDTH)
        self.ends = nn.Linear(n_node_features, 2 * _EDGE_WIDTH, bias=False)
        self.mix = nn.Linear(_EDGE_WIDTH, _GROUPS)
        self.layers = nn.ModuleList(PickingLayer(width) for _ in range(n_layers))
        self.logit = nn.Linear(width, N_HEADS)
        self.value = nn.Linear(width, 1)
        nn.init.zeros_(self.value.weight)
        nn.init.zeros_(self.value.bias)

    @property
    def sizes(self) -> dict[str, int]:
        options = {name: True for name in ("staged", "constrained") if getattr(self, name)}
        return {"width": self.embed.out_features, "n_layers": len(self.layers), **options}

    def start_from(self, parent: nn.Module) -> None:
        """Take its weights. Those of features that it did not have start at 0."""
        own = self.state_dict()
        for name, weights in parent.state_dict().items():
            padding = (0, own[name].shape[1] - weights.shape[1]) if weights.ndim == 2 else ()
            own[name] = functional.pad(weights, padding)
        self.load_state_dict(own)

    def begin(self, problems: Problem, objective: Objective, rules: Rules) -> Stages:
        return Stages(problems, objective, rules, self.staged, self.unit.device)

    def inputs(self, state: State) -> Inputs:
        return to_inputs(state, self.unit, self.constrained)

    @torch.inference_mode()
    def choose(self, problems: Problem, objective: Objective, rules: Rules, noise: Array) -> Array:
        """The chains (B, k) that it keeps of a flat batch, in stages. `noise` (stages, B, N) is added to the logits."""
        stages = self.begin(problems, objective, rules)
        sizes = stage_sizes(rules.n_chains, rules.k)
        for (size, next_size), gumbel in zip(itertools.pairwise(sizes), noise, strict=False):
            logits = checked_logits(self.judge(self.inputs(stages.state()))[0].mean(2))
            stages.remove(logits + np.take_along_axis(gumbel, stages.chains, axis=1), size - next_size)
        return shrink(objective, problems, stages.chains, rules)  # the last removal, which is exact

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
        if "pairs" not in observation and not self.constrained:
            raise ValueError("this network is for an objective; make its environment with objective= too")
        remaining = observation["remaining"]
        logits = torch.zeros_like(remaining)
        values = remaining.new_zeros(len(remaining), 1)
        sizes = remaining.sum(1)
        for size in sizes.unique():
            rows = (sizes == size).nonzero()[:, 0]
            alike = {key: value[rows] for key, value in observation.items()}
            state = observed_state(alike, self.staged)
            heads, values[rows] = self.judge(self.inputs(state))
            last = _CERTAIN * functional.one_hot(_last_removal(state), state.chains.shape[1])
            logits[rows[:, None], state.chains] = torch.where(state.steps_left > 1, heads.mean(2), last)
        return logits, values


def _last_removal(state: State) -> Tensor:
    """There is nothing to learn about it: of the chains with the least violation, the least contribution is best."""
    violations = (-state.slacks).clamp(min=0).masked_fill(state.removable == 0, torch.inf)
    return state.contributions.masked_fill(violations > violations.amin(1, keepdim=True), torch.inf).argmin(1)
