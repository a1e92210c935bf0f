"""The part of the network that has the memory, and forecasts each chain's level. No weight depends on N or K."""

import functools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from isac_gym._kernels.trackers.features import N_CHAIN_FEATURES, N_POOLS
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import (
    Values,
    blend,
    detached,
    library,
    relu,
    sigmoid,
    softplus,
    split,
    take_chains,
    transposed,
    within,
)
from isac_gym.agents.general_tracker.directions import N_DIRECTION_FEATURES
from isac_gym.agents.general_tracker.features import N_CONTEXT_FEATURES, Inputs
from isac_gym.agents.general_tracker.gains import Corrector

DISCOUNTS = 0.0, 0.7, 0.9  # a forecast is of the coming slots' levels, averaged with one of these
NEXT, SOON, LATER = range(3)

# The offsets of the chains that send each chain a message, in the first layer and in each later one
_FIRST_OFFSETS = -8, -4, -2, -1, 1, 2, 4, 8
_LATER_OFFSETS = -3, -1, 1, 3
_LEAST_SPREAD = 0.05  # bits


class HiddenState(NamedTuple):
    chains: Values  # (B, N, width)
    episode: Values  # (B, width)


class Forecast(NamedTuple):
    mean: Values  # (..., 3, N): of the level, for each of DISCOUNTS
    spread: Values  # (..., 3, N): the standard deviation of its error, beyond one that all chains share
    correction: Values  # (..., 2, K, N): of the gains at the levels expected soon. Empty where no directions are shown
    doubt: Values  # (..., 2, K, N): the standard deviation of the corrected gains' error


@functools.lru_cache(maxsize=64)
def _neighbours(n: int, offsets: tuple[int, ...]) -> Array:
    return ((np.arange(n)[:, None] + offsets) % n).ravel()


class _Layer(nn.Module):
    """Each chain gets a short message from some of the chains near it, round the ring."""

    def __init__(self, width: int, offsets: tuple[int, ...]) -> None:
        super().__init__()
        self.offsets = offsets
        self.tell = nn.Linear(width, width // 4, bias=False)
        self.hear = nn.Linear(len(offsets) * (width // 4), width, bias=False)
        self.own = nn.Linear(width, width, bias=False)
        self.shared = nn.Linear(2 * width, width)

    def __call__(self, chains: Values, episode: Values) -> Values:
        count, n, _ = chains.shape
        messages = take_chains(self.tell(chains), _neighbours(n, self.offsets)).reshape(count, n, -1)
        return chains + relu(self.own(chains) + self.hear(messages) + self.shared(episode)[:, None])


class _Gate(nn.Module):
    """Moves a state towards a candidate, at a rate of its own choice."""

    def __init__(self, n_inputs: int, width: int) -> None:
        super().__init__()
        self.rate = nn.Linear(n_inputs, width)
        self.candidate = nn.Linear(n_inputs, width, bias=False)
        with torch.no_grad():  # it starts with memories of one to twenty slots
            self.rate.bias.copy_(torch.linspace(-3, 1, width))

    def __call__(self, state: Values, inputs: Values) -> Values:
        return blend(state, within(self.candidate(inputs), 1), sigmoid(self.rate(inputs)))


class _Cell(nn.Module):
    """One slot: a gated state for each chain, and one for the episode, which pools over all chains."""

    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.recall = nn.Linear(width, width, bias=False)
        self.summary = nn.Linear((N_POOLS + 1) * width, width, bias=False)
        self.episode_gate = _Gate(width, width)
        self.hearing = nn.ModuleList(_Layer(width, _LATER_OFFSETS if i else _FIRST_OFFSETS) for i in range(n_layers))
        self.chain_gate = _Gate(width, width)

    def __call__(
        self, embedded: Values, context: Values, pools: Values, state: HiddenState
    ) -> tuple[Values, HiddenState]:
        join = library(embedded).concatenate
        chains = relu(embedded + self.recall(state.chains))
        pooled = (pools @ chains).reshape(len(chains), -1)
        summary = relu(self.summary(join([pooled, state.episode], 1)) + context)
        episode = self.episode_gate(state.episode, summary)
        both = join([summary, episode], 1)
        for layer in self.hearing:
            chains = layer(chains, both)
        return chains, HiddenState(self.chain_gate(state.chains, chains), episode)


class Forecaster(nn.Module):
    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.embed = nn.Linear(N_CHAIN_FEATURES, width, bias=False)
        self.embed_directions = nn.Linear(N_DIRECTION_FEATURES, width, bias=False)
        self.context = nn.Linear(N_CONTEXT_FEATURES, width)
        self.layers = _Cell(width, n_layers)
        self.out = nn.Linear(width, 3 * len(DISCOUNTS))
        nn.init.zeros_(self.out.weight)
        nn.init.zeros_(self.out.bias)
        self.corrector = Corrector(width)

    def step(self, inputs: Inputs, state: HiddenState) -> tuple[Values, HiddenState]:
        """The chains' features (B, N, width) in one slot, and the state after it."""
        return self.layers(self._embedded(inputs), self.context(inputs.context), inputs.pools, state)

    def unroll(self, inputs: Inputs, state: HiddenState) -> tuple[Tensor, Tensor]:
        """The chains' features (T, B, N, width) and the episodes' states (T, B, width) over T slots."""
        features = []
        episodes = []
        for slot in zip(self._embedded(inputs), self.context(inputs.context), inputs.pools, strict=True):
            chains, state = self.layers(*slot, state)
            features.append(chains)
            episodes.append(state.episode)
        return torch.stack(features), torch.stack(episodes)

    def forecast(self, chains: Values, inputs: Inputs) -> Forecast:
        """Each mean lies near a blend of the last measurement and of what the bank of filters expects."""
        change, trust, spread = split(transposed(self.out(chains)), 3 * [len(DISCOUNTS)], -2)
        mean = blend(inputs.level, inputs.outlooks, sigmoid(trust)) + change
        correction, doubt = self.corrector(chains, detached(mean[..., SOON, None, :]), inputs)
        return Forecast(mean, softplus(spread) + _LEAST_SPREAD, correction, doubt)

    def _embedded(self, inputs: Inputs) -> Values:
        embedded = self.embed(inputs.chains)
        return embedded + self.embed_directions(inputs.directions.chains) if inputs.directions.are_shown else embedded
