"""The whole network, and one slot of its play, for the agent and for training alike."""

from typing import NamedTuple

import numpy as np
from torch import nn

from isac_gym._support.types import Array
from isac_gym.agents.general_tracker.directions import Bearings, begin_bearings, take_bearings
from isac_gym.agents.general_tracker.features import Notes, Seen, begin_notes, network_input, note
from isac_gym.agents.general_tracker.forecaster import LATER, Forecast, Forecaster, State
from isac_gym.agents.general_tracker.policy import Policy
from isac_gym.envs.track.observation import View


class Memory(NamedTuple):
    notes: Notes
    bearings: Bearings
    forecast: Array  # (B, 2, N): the levels expected in the coming slot, and soon
    state: State


class Thought(NamedTuple):
    memory: Memory
    seen: Seen
    forecast: Forecast
    worth: Array  # (B, K, N): by how many bits each exchange is held to be better than keeping the set


class GeneralTrackerNetwork(nn.Module):
    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.forecaster = Forecaster(width, n_layers)
        self.policy = Policy(width)

    def blank_memory(self, view: View) -> Memory:
        """The memory before an episode's first observation, which is this one."""
        notes = begin_notes(view)
        count, n = notes.level.shape
        width = self.sizes["width"]
        state = State(np.zeros((count, n, width), np.float32), np.zeros((count, width), np.float32))
        forecast = np.stack([notes.level, notes.level], axis=1, dtype=np.float32)
        return Memory(notes, begin_bearings(notes.beliefs.filters), forecast, state)

    def think(self, memory: Memory, view: View) -> Thought:
        """One slot. Call it on `on_arrays(network)`."""
        notes = note(memory.notes, view)
        bearings, directions = take_bearings(memory.bearings, notes.beliefs, notes.evidence, view)
        seen = network_input(memory.notes, notes, memory.forecast, directions, view)
        chains, state = self.forecaster.step(seen, memory.state)
        forecast = self.forecaster.forecast(chains, seen)
        worth = self.policy(chains, state.episode, forecast, seen)
        return Thought(Memory(notes, bearings, forecast.mean[:, :LATER].copy(), state), seen, forecast, worth)
