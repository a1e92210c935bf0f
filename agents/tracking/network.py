"""From the features of a batch to the worth of each exchange, in bits. No weight depends on N or K."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from isac_gym.agents.tracking.features import N_CHAIN_FEATURES, N_CONTEXT_FEATURES, N_EXCHANGE_FEATURES

# The share of the switching cost that a predicted gain must pass, until PPO corrects it. It is far below 1 because a
# gain lasts for several slots. A network trained by supervision alone does best, and alike, from 0 to 0.2.
THRESHOLD = 0.1
# PPO's noisy gradient tells a few weights far better than thousands, so those of `exploring` learn this much faster.
_PACE = 20
_USUAL_COST = 0.5  # bits. The bonus for exploring is linear around these two, which keeps its weights apart
_USUAL_UPSIDE = 0.2
_OUTPUTS = 3
_EXCHANGE_WIDTH = 16


class Output(NamedTuple):
    gains: Tensor  # (B, K, N): the predicted gain of each exchange in the coming slot
    upside: Tensor  # (B, K, N): the predicted mean of max(gain, 0), less max(predicted gain, 0)
    worth: Tensor  # (B, K, N): how much better it is held to be than keeping the set
    chains: Tensor  # (B, N, width): the last layer's state


class _Layer(nn.Module):
    """Message passing: each chain gets the states of its two neighbours, and the means over active and all chains."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(2 * width, width, bias=False)
        self.shared = nn.Linear(2 * width, width)
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, state: Tensor, averages: Tensor) -> Tensor:
        told = state[..., : state.shape[2] // 2]
        heard = self.own(torch.cat([state, told.roll(1, 1), told.roll(-1, 1)], 2))
        return state + self.out(functional.silu(heard + self.shared((averages @ state).flatten(1))[:, None]))


class TrackingNetwork(nn.Module):
    """Chains form a ring, as the beams of a DFT codebook do. Turning the ring turns the output."""

    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.embed = nn.Linear(N_CHAIN_FEATURES, width, bias=False)
        self.context = nn.Linear(N_CONTEXT_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(n_layers))
        self.leaving = nn.Linear(width, _EXCHANGE_WIDTH + _OUTPUTS)
        self.entering = nn.Linear(width, _EXCHANGE_WIDTH + _OUTPUTS, bias=False)
        self.pair = nn.Linear(N_EXCHANGE_FEATURES, _EXCHANGE_WIDTH, bias=False)
        self.head = nn.Linear(_EXCHANGE_WIDTH, _OUTPUTS, bias=False)
        self.exploring = nn.Parameter(torch.zeros(4))
        with torch.no_grad():  # so that it starts by trusting the filters
            for outputs in self.leaving.weight, self.leaving.bias, self.entering.weight, self.head.weight:
                outputs[-_OUTPUTS:].zero_()

    def forward(self, features: dict[str, Tensor]) -> Output:
        active = features["active"]
        averages = torch.stack([active / active.sum(1, keepdim=True), torch.full_like(active, 1 / active.shape[1])], 1)
        state = self.embed(features["chains"]) + self.context(features["context"])[:, None]
        for layer in self.layers:
            state = layer(state, averages)
        active_rows = features["selected"].long()[:, :, None].expand(-1, -1, state.shape[2])
        leaving, leaving_outputs = self.leaving(state.gather(1, active_rows))[:, :, None].split(_EXCHANGE_WIDTH, 3)
        entering, entering_outputs = self.entering(state)[:, None].split(_EXCHANGE_WIDTH, 3)
        hidden = functional.silu(self.pair(features["exchanges"]).add_(leaving).add_(entering))
        correction, doubt, preference = (self.head(hidden) + leaving_outputs + entering_outputs).unbind(3)
        weight = features["weight"][:, None]  # only communication is uncertain, so the outputs are in its units
        gains = features["believed"] + weight * correction
        upside = weight * doubt
        bonus = self._bonus(features, upside.detach())
        worth = gains.detach() + preference / 2 + bonus - THRESHOLD * features["switch_cost"][:, None]
        return Output(gains, upside, worth, state)

    def _bonus(self, features: dict[str, Tensor], upside: Tensor) -> Tensor:
        """What measuring a chain is worth in later slots, in bits. The factors of 2 give the four terms like sizes."""
        weight = features["weight"][:, None]
        cost = features["switch_cost"][:, None]
        log_age = features["log_age"][:, None] - 1  # 0 for a chain that was measured 7 slots ago
        for_all, for_cost, for_age, for_upside = _PACE * self.exploring
        return (
            for_all / 2
            + for_cost * (cost - _USUAL_COST)
            + for_age * weight * log_age
            + for_upside * 2 * (upside - _USUAL_UPSIDE)
        )
