"""The whole network, and one slot of its play, for the agent and for training alike."""

from typing import NamedTuple

import numpy as np
from torch import nn

from isac_gym._support.types import Array
from isac_gym.agents.general_tracker.directions import DirectionMemory, begin_directions, update_directions
from isac_gym.agents.general_tracker.features import History, Inputs, begin_history, network_input, update_history
from isac_gym.agents.general_tracker.forecaster import LATER, Forecast, Forecaster, HiddenState
from isac_gym.agents.general_tracker.policy import PolicyHead
from isac_gym.envs.track.observation import View


class Memory(NamedTuple):
    history: History
    direction_memory: DirectionMemory
    forecast: Array  # (B, 2, N): the levels expected in the coming slot, and soon
    state: HiddenState


class Decision(NamedTuple):
    memory: Memory
    inputs: Inputs
    forecast: Forecast
    worth: Array  # (B, K, N): by how many bits each exchange is held to be better than keeping the set


class GeneralTrackerNetwork(nn.Module):
    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.forecaster = Forecaster(width, n_layers)
        self.policy = PolicyHead(width)

    def blank_memory(self, view: View) -> Memory:
        """The memory before an episode's first observation, which is this one."""
        history = begin_history(view)
        count, n = history.level.shape
        width = self.sizes["width"]
        state = HiddenState(np.zeros((count, n, width), np.float32), np.zeros((count, width), np.float32))
        forecast = np.stack([history.level, history.level], axis=1, dtype=np.float32)
        return Memory(history, begin_directions(history.beliefs.filters), forecast, state)

    def decide(self, memory: Memory, view: View) -> Decision:
        """One slot. Call it on `on_arrays(network)`."""
        history = update_history(memory.history, view)
        direction_memory, directions = update_directions(
            memory.direction_memory, history.beliefs, history.evidence, view
        )
        inputs = network_input(memory.history, history, memory.forecast, directions, view)
        chains, state = self.forecaster.step(inputs, memory.state)
        forecast = self.forecaster.forecast(chains, inputs)
        worth = self.policy(chains, state.episode, forecast, inputs)
        return Decision(
            Memory(history, direction_memory, forecast.mean[:, :LATER].copy(), state), inputs, forecast, worth
        )
