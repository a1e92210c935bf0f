"""Playing a batch of episodes with sampled actions, and keeping all that learning needs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from isac_gym.agents.general_tracker.arrays import on_arrays
from isac_gym.agents.general_tracker.features import Seen
from isac_gym.agents.general_tracker.forecaster import Forecast, State
from isac_gym.agents.general_tracker.hindsight import (
    Guide,
    Outcome,
    Steps,
    coming_gains,
    coming_levels,
    hints_of,
    shortfalls_of,
    take_step,
)
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork, Thought
from isac_gym.agents.general_tracker.sampling import choice_temperature, odds_of
from isac_gym.agents.tracking.lessons import Lesson
from isac_gym.model.problem import Problem

WINDOW = 24  # the most slots that a gradient goes back through

Record = TypeVar("Record", bound=tuple)


class Choice(NamedTuple):
    seen: Seen
    forecast: Forecast
    temperature: Tensor
    switches: Tensor
    exchanges: Tensor
    log_probability: Tensor
    episode: Tensor  # the network's state of it


class Rollout(NamedTuple):
    steps: Steps
    states: State  # the network's, before the first step of each window
    rewards: Tensor  # (T, B): less the objective of a clairvoyant guide, which no action changes
    hints: Tensor  # (T, B, N_HINTS + width): the critic's input


def window_starts(n_steps: int) -> list[int]:
    n_windows = -(-n_steps // WINDOW)
    return [window * n_steps // n_windows for window in range(n_windows)]


def play(network: GeneralTrackerNetwork, lesson: Lesson) -> Rollout:
    """Play the episodes to their end, with sampled actions."""
    tracks, costs = lesson
    starts = window_starts(tracks.n_steps)
    as_tensor = partial(torch.as_tensor, device=next(network.parameters()).device)
    memory = network.blank_memory(tracks.view())
    player = on_arrays(network)
    guide = Guide(tracks.selected)
    states: list[State] = []
    choices: list[Choice] = []
    outcomes: list[Outcome] = []
    slots: list[Problem] = []
    while not tracks.done:
        if tracks.slot in starts:
            states.append(memory.state)
        thought = player.think(memory, tracks.view()._replace(switch_cost=costs))
        memory = thought.memory
        choices.append(_choose(thought))
        actions = np.where(choices[-1].switches, choices[-1].exchanges, tracks.selected[:, 0])
        slots.append(tracks.coming)
        outcomes.append(take_step(lesson, actions, guide))

    choice = mapped(as_tensor, mapped(lambda *parts: torch.stack(parts), *choices))
    outcome = mapped(lambda *parts: np.stack(parts), *outcomes)
    levels = coming_levels(slots, outcome.played)
    gains = coming_gains(slots, outcome.selected) if choice.seen.directions.are_shown else choice.forecast.correction
    steps = Steps(*choice[:-1], as_tensor(outcome.played), as_tensor(levels), as_tensor(gains))
    hints = hints_of(steps, as_tensor(shortfalls_of(slots, outcome)))
    state = mapped(lambda *parts: as_tensor(np.stack(parts)), *states)
    return Rollout(steps, state, as_tensor(outcome.rewards), torch.cat([hints, choice.episode], 2))


def _choose(thought: Thought) -> Choice:
    seen = mapped(torch.from_numpy, thought.seen)
    worth = torch.from_numpy(thought.worth)
    temperature = choice_temperature(worth, seen)
    odds = odds_of(worth, seen, temperature)
    switches, exchanges = odds.sample()
    forecast = mapped(torch.from_numpy, thought.forecast)
    episode = torch.from_numpy(thought.memory.state.episode)
    return Choice(seen, forecast, temperature, switches, exchanges, odds.log_probability(switches, exchanges), episode)


def mapped(function: Callable[..., object], *records: Record) -> Record:
    """The function of each field of these named tuples, which may be nested."""
    fields = zip(*records, strict=True)
    make: Callable[..., Record] = type(records[0])
    return make(*(mapped(function, *x) if isinstance(x[0], tuple) else function(*x) for x in fields))
