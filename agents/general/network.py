"""The general network, and its passes over a batch of problems."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym._support.types import Array
from isac_gym.agents.common.margins import N_HEADS
from isac_gym.agents.common.narrowing import Narrowing
from isac_gym.agents.common.runtime import checked_logits
from isac_gym.agents.general import features
from isac_gym.agents.general.features import N_EDGE_FEATURES, N_SETTINGS, TOTAL, Inputs, to_inputs
from isac_gym.agents.general.remainder import ALONE, AMONG_ALL, AMONG_LIKELY, N_VIEWS, Remainder
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem
from isac_gym.model.sets import complement, members

_SPARED = 1e3  # a lead over any logit
_GROUPS = 4  # mixtures of the pair features


class _Layer(nn.Module):
    """A `PickingLayer` whose message to a chain is what it would add to the guessed ones: its value less its edges."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.pick = nn.Linear(width, width, bias=False)
        self.own = nn.Linear(width + width // 2, width + width // 2)
        self.shared = nn.Linear(width + width // 2, width + width // 2, bias=False)
        self.out = nn.Linear(width + width // 2, width)

    def forward(self, state: Tensor, edges: Tensor, fields: Tensor, amounts: Tensor) -> Tensor:
        count, m, width = state.shape
        x = functional.layer_norm(state, (width,))
        scores, values = self.pick(x).chunk(2, -1)
        picked = (2 * scores).softmax(1)
        weighted = picked * values
        guesses = ((picked + weighted) * amounts).view(count, m, _GROUPS, -1).transpose(1, 2)
        worth = fields - (edges @ guesses).transpose(1, 2).reshape(count, m, -1)
        worth = 3 * torch.tanh((worth - (picked * worth).sum(1, keepdim=True)) / 3)
        summary = torch.cat([x.mean(1, keepdim=True), weighted.sum(1, keepdim=True)], -1)
        return state + self.out(functional.silu(self.own(torch.cat([x, worth], -1)) + self.shared(summary)))


class GeneralNetwork(nn.Module):
    """A graph network over the undecided chains. Relabelling them relabels its logits, and it runs at any size."""

    observation = "full"

    def __init__(self, width: int = 64, n_layers: int = 4) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.embed = nn.Linear(features.N_NODE_FEATURES, width)
        self.fields = nn.Linear(features.N_FIELDS, n_layers * width // 2, bias=False)
        self.mix = nn.Linear(N_SETTINGS, _GROUPS * N_EDGE_FEATURES)
        self.amounts = nn.Linear(N_SETTINGS, width // 2)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(n_layers))
        self.logit = nn.Linear(width, N_HEADS)
        with torch.no_grad():  # the groups start as the total in each view, the last one twice
            totals = torch.eye(N_EDGE_FEATURES).view(N_VIEWS, 2, -1)[:, TOTAL]
            self.mix.bias.copy_(totals[[ALONE, AMONG_ALL, AMONG_LIKELY, AMONG_LIKELY]].flatten())
            self.mix.weight.mul_(0.2)
            self.amounts.weight.mul_(0.2)

    def forward(self, inputs: Inputs) -> Tensor:
        """The logits (B, m, heads). A higher one means "keep it"."""
        count, m, _ = inputs.nodes.shape
        edges = (self.mix(inputs.settings).view(count, _GROUPS, -1) @ inputs.edges).view(count, _GROUPS, m, m)
        state = self.embed(inputs.nodes)
        amounts = self.amounts(inputs.settings).exp()[:, None]
        for layer, fields in zip(self.layers, self.fields(inputs.fields).chunk(len(self.layers), -1), strict=True):
            state = layer(state, edges, fields, amounts)
        return 2 * self.logit(functional.layer_norm(state, state.shape[-1:]))

    @torch.no_grad()
    def _logits(self, left: Remainder) -> Array:
        return checked_logits(self(to_inputs([left], self.logit.weight.device)).mean(2))

    def choose(self, problems: Problem, k: int, noise: Array | None = None, rules: Rules | None = None) -> Array:
        """The chains (B, k) that it keeps of a flat batch. `noise` (B, N) is added to the logits in every pass."""
        left = Remainder(problems, k)
        while len(left):
            logits = self._logits(left)
            left.decide(logits if noise is None else logits + noise[left.numbers[:, None], left.chains], rules=rules)
        sets = members(left.kept)
        if rules and k < rules.n_chains and (missed := rules.violation(problems, sets[:, None])[:, 0] > 0).any():
            sets[missed] = self._towards(sets[missed], problems[missed], rules)
        return sets

    def _towards(self, sets: Array, problems: Problem, rules: Rules) -> Array:
        """For sets that miss a threshold: remove by violation first, and spare their chains as far as that lets it."""
        logits = self._logits(Remainder(problems, rules.k))
        narrowing = Narrowing(problems, rules)
        narrowing.remove(_SPARED * complement(sets, rules.n_chains) - logits, rules.n_chains - rules.k)
        return narrowing.chains
