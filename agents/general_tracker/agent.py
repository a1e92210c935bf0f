"""The trained network as a tracker, and its files."""

import os
from dataclasses import dataclass, field
from functools import cached_property

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import on_arrays
from isac_gym.agents.common.storage import Description, save_agent
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork, Memory
from isac_gym.agents.tracking.agent import ENVIRONMENT, TrackingAgent
from isac_gym.baselines.tracking.memory import remember
from isac_gym.envs.track.observation import View

FORMAT_VERSION = 3
NETWORK = "recurrent"  # names the features too


@dataclass(frozen=True, eq=False)
class GeneralTracker(TrackingAgent):
    """A `TrackingAgent` with learned memory, from which it finds out what kind of channel it is on."""

    network: GeneralTrackerNetwork = field(repr=False)
    _advice = 'measure it against Tracker("adaptive"), or fine-tune with `isac-gym train --from general-tracker`'

    @cached_property
    def _player(self) -> GeneralTrackerNetwork:
        return on_arrays(self.network)

    def __getstate__(self) -> dict[str, object]:
        """Without the player, so that having played changes no copy or digest."""
        return {"network": self.network, "provenance": self.provenance}

    def _weigh(self, view: View, state: object, starts: Array) -> tuple[Array, object]:
        if state is None or starts.all():
            vars(self).pop("_player", None)  # a copy of the weights, which the user may have changed since
        before = remember(state, view, starts, Memory, self.network.blank_memory, lambda memory, _: memory)
        decision = self._player.decide(before, view)
        return decision.worth, decision.memory

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        save_agent(path, self, version=FORMAT_VERSION, environment=ENVIRONMENT, network=NETWORK)


def read_general_tracker(description: Description) -> GeneralTracker:
    return GeneralTracker(description.network(GeneralTrackerNetwork), description.provenance)
