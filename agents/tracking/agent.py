"""A trained network as a tracker, and its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import torch

from isac_gym._support.types import Array, ArrayLike
from isac_gym.agents.common.coverage import needs_check, tracking_coverage, warn_if_outside
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.common.storage import Description, Json, save_agent
from isac_gym.agents.tracking.features import Memory, begin_memory, network_input, update_memory
from isac_gym.agents.tracking.network import TrackingNetwork
from isac_gym.baselines.tracking.memory import best_exchange, episode_starts, keeps_dropped_state, remember, shaped_like
from isac_gym.envs.track.observation import View, decode

ENVIRONMENT = "ISACRFTrack-v0"
FORMAT_VERSION = 2  # version 1 knows only selectors
NETWORK = "ring"  # names the features too


@dataclass(frozen=True, eq=False)
class TrackingAgent:
    """A learned tracker for ISACRFTrack-v0. It runs at any N, K, N_c and number of subcarriers.

    It is deterministic, and takes "full" or "compact" observations, single or batched. Pass `state` on from step to
    step; it starts anew at initial access. It warns once, with an `OutsideTrainingWarning`, outside the ranges in
    `provenance["trained_on"]`, but cannot tell that a channel moves in another way.

    Attributes:
        network: the torch module.
        provenance: how it was trained: the settings, the seed, the budget and the versions.
    """

    network: torch.nn.Module = field(repr=False)
    provenance: Json = field(default_factory=dict, repr=False)
    observation_mode = "compact"  # the lightest that serves it
    _advice = "measure it against a tuned ucb and general-tracker, or fine-tune with `isac-gym train --from mobile`"

    @property
    def seed(self) -> int | None:
        """The training seed."""
        return self.provenance.get("settings", {}).get("seed")

    @property
    def sizes(self) -> dict[str, int]:
        """The network's `width` and `n_layers`."""
        return vars(self.network)["sizes"]

    @keeps_dropped_state
    def predict(
        self,
        observation: Mapping[str, Array],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Array, object]:
        """The action for one observation or a batch, and the memory to pass as `state` with the next.

        The memory starts anew at initial access, and wherever `episode_start` is true. The agent never samples,
        and needs no `action_masks`, since it takes only actions that they allow.
        """
        view = decode(observation)
        if state is None and needs_check(self):
            warn_if_outside(self, tracking_coverage(view), self._advice)
        worth, memory = self._weigh(view, state, episode_starts(view, episode_start))
        if not np.isfinite(worth).all():
            raise ValueError("the agent's network gave NaN or infinity; its training diverged")
        return shaped_like(observation, best_exchange(view, worth)), memory

    def _weigh(self, view: View, state: object, starts: Array) -> tuple[Array, object]:
        """The worth (B, K, N) of each exchange, and the memory after this view."""
        assert isinstance(self.network, TrackingNetwork)
        memory = remember(state, view, starts, Memory, begin_memory, update_memory)
        with torch.no_grad():
            return self.network(to_tensors(network_input(memory, view), self.network)).worth.cpu().numpy(), memory

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        save_agent(path, self, version=FORMAT_VERSION, environment=ENVIRONMENT, network=NETWORK)


def read_tracking_agent(description: Description) -> TrackingAgent:
    return TrackingAgent(description.network(TrackingNetwork), description.provenance)
