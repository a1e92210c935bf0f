"""Playing a batch of episodes with sampled actions, and keeping all that learning needs."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from isac_gym.agents.common.arrays import on_arrays
from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.general_tracker.features import Inputs
from isac_gym.agents.general_tracker.forecaster import Forecast, HiddenState
from isac_gym.agents.general_tracker.hindsight import (
    LabelledSteps,
    StepResult,
    coming_gains,
    coming_levels,
    privileged_inputs,
    shortfalls_of,
)
from isac_gym.agents.general_tracker.network import Decision, GeneralTrackerNetwork
from isac_gym.agents.general_tracker.sampling import action_distribution, choice_temperature
from isac_gym.agents.tracking.practice import TrainingEpisodes
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.problem import Problem

WINDOW = 24  # the most slots that a gradient goes back through


class SampledStep(NamedTuple):
    inputs: Inputs
    forecast: Forecast
    temperature: Tensor
    switches: Tensor
    exchanges: Tensor
    log_probability: Tensor
    episode: Tensor  # the network's state of it


class Rollout(NamedTuple):
    steps: LabelledSteps
    states: HiddenState  # the network's, before the first step of each window
    rewards: Tensor  # (T, B): less the oracle's objective; see `TrainingEpisodes`
    privileged: Tensor  # (T, B, N_PRIVILEGED + width): the critic's input


def window_starts(n_steps: int) -> list[int]:
    n_windows = -(-n_steps // WINDOW)
    return [window * n_steps // n_windows for window in range(n_windows)]


def play(network: GeneralTrackerNetwork, tracks: Tracks) -> Rollout:
    """Play the episodes to their end, with sampled actions."""
    starts = window_starts(tracks.n_steps)
    as_tensor = partial(torch.as_tensor, device=next(network.parameters()).device)
    memory = network.blank_memory(tracks.view())
    player = on_arrays(network)
    episodes = TrainingEpisodes(tracks)
    states: list[HiddenState] = []
    choices: list[SampledStep] = []
    outcomes: list[StepResult] = []
    slots: list[Problem] = []
    while not tracks.done:
        if tracks.slot in starts:
            states.append(memory.state)
        decision = player.decide(memory, tracks.view())
        memory = decision.memory
        choices.append(_choose(decision))
        actions = np.where(choices[-1].switches, choices[-1].exchanges, tracks.selected[:, 0])
        slots.append(tracks.coming)
        outcomes.append(StepResult(tracks.selected, ~tracks.ended, episodes.baseline, episodes.step(actions)))

    choice = mapped(as_tensor, mapped(lambda *parts: torch.stack(parts), *choices))
    outcome = mapped(lambda *parts: np.stack(parts), *outcomes)
    levels = coming_levels(slots, outcome.played)
    gains = coming_gains(slots, outcome.selected) if choice.inputs.directions.are_shown else choice.forecast.correction
    steps = LabelledSteps(
        **{name: value for name, value in choice._asdict().items() if name != "episode"},
        played=as_tensor(outcome.played),
        levels=as_tensor(levels),
        gains=as_tensor(gains),
    )
    privileged = privileged_inputs(steps, as_tensor(shortfalls_of(slots, outcome)))
    state = mapped(lambda *parts: as_tensor(np.stack(parts)), *states)
    return Rollout(steps, state, as_tensor(outcome.rewards), torch.cat([privileged, choice.episode], 2))


def _choose(decision: Decision) -> SampledStep:
    inputs = mapped(torch.from_numpy, decision.inputs)
    worth = torch.from_numpy(decision.worth)
    temperature = choice_temperature(worth, inputs)
    distribution = action_distribution(worth, inputs, temperature)
    switches, exchanges = distribution.sample()
    forecast = mapped(torch.from_numpy, decision.forecast)
    episode = torch.from_numpy(decision.memory.state.episode)
    return SampledStep(
        inputs, forecast, temperature, switches, exchanges, distribution.log_probability(switches, exchanges), episode
    )
