"""Playing a batch of episodes, and what hindsight says of each step. Only the losses and the critic see that."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from isac_gym._support.types import Array
from isac_gym.agents.general_tracker.arrays import on_arrays
from isac_gym.agents.general_tracker.features import DEPTH, N_CONTEXT_FEATURES, Seen, level_of
from isac_gym.agents.general_tracker.forecaster import DISCOUNTS, SOON, Forecast, State
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork, Thought
from isac_gym.agents.general_tracker.sampling import choice_temperature, odds_of
from isac_gym.agents.tracking.lessons import Lesson
from isac_gym.envs.track.exchanges import exchange
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.problem import Problem, record_of

WINDOW = 24  # the most slots that a gradient goes back through
_LAGS = 1, 2, 3, 5, 8, 13  # slots ahead at which the critic is told what the present set would earn
N_HINTS = 2 * len(_LAGS) + 4 * len(DISCOUNTS) + 5 + N_CONTEXT_FEATURES

Record = TypeVar("Record", bound=tuple)


class Choice(NamedTuple):
    seen: Seen
    forecast: Forecast
    temperature: Tensor
    switches: Tensor
    exchanges: Tensor
    log_probability: Tensor
    episode: Tensor  # the network's state of it


class _Outcome(NamedTuple):
    selected: Array  # before the step
    played: Array
    gains: Array
    ideal: Array  # the guide's objective
    rewards: Array


class Steps(NamedTuple):
    """Each has the axes (T, B) first."""

    seen: Seen
    forecast: Forecast
    temperature: Tensor
    switches: Tensor
    exchanges: Tensor
    log_probability: Tensor
    played: Tensor  # false past the end of a shorter trace
    levels: Tensor  # (3, N): what the forecast should have been
    gains: Tensor  # (K, N): each exchange's true gain in the coming slot


class Rollout(NamedTuple):
    steps: Steps
    states: dict[int, State]  # the network's, before the first step of each window
    rewards: Tensor  # (T, B): less the objective of a clairvoyant guide, which no action changes
    hints: Tensor  # (T, B, N_HINTS + width): the critic's input


def play(network: GeneralTrackerNetwork, lesson: Lesson) -> Rollout:
    """Play the episodes to their end, with sampled actions."""
    tracks, costs = lesson
    n_windows = -(-tracks.n_steps // WINDOW)
    starts = {window * tracks.n_steps // n_windows for window in range(n_windows)}
    as_tensor = partial(torch.as_tensor, device=next(network.parameters()).device)
    memory = network.blank_memory(tracks.view())
    player = on_arrays(network)
    guide = _Guide(tracks.selected)
    states: dict[int, State] = {}
    choices: list[Choice] = []
    outcomes: list[_Outcome] = []
    slots: list[Problem] = []
    while not tracks.done:
        if tracks.slot in starts:
            states[tracks.slot] = mapped(as_tensor, memory.state)
        thought = player.think(memory, tracks.view()._replace(switch_cost=costs))
        memory = thought.memory
        choices.append(_choose(thought))
        actions = np.where(choices[-1].switches, choices[-1].exchanges, tracks.selected[:, 0])
        slots.append(tracks.coming)
        outcomes.append(_step(lesson, actions, guide))

    choice = mapped(as_tensor, mapped(lambda *parts: torch.stack(parts), *choices))
    outcome = mapped(lambda *parts: np.stack(parts), *outcomes)
    levels = _coming_levels(slots, outcome.played)
    steps = Steps(*choice[:-1], as_tensor(outcome.played), as_tensor(levels), as_tensor(outcome.gains))
    hints = _hints(steps, as_tensor(_shortfalls(slots, outcome)))
    return Rollout(steps, states, as_tensor(outcome.rewards), torch.cat([hints, choice.episode], 2))


def _choose(thought: Thought) -> Choice:
    seen = mapped(torch.from_numpy, thought.seen)
    worth = torch.from_numpy(thought.worth)
    temperature = choice_temperature(worth, seen)
    odds = odds_of(worth, seen, temperature)
    switches, exchanges = odds.sample()
    forecast = mapped(torch.from_numpy, thought.forecast)
    episode = torch.from_numpy(thought.memory.state.episode)
    return Choice(seen, forecast, temperature, switches, exchanges, odds.log_probability(switches, exchanges), episode)


def _step(lesson: Lesson, actions: Array, guide: "_Guide") -> _Outcome:
    tracks, costs = lesson
    selected = tracks.selected
    played = ~tracks.ended
    # Only the loss of several user antennas reads the true gains.
    has_directions = tracks.problem.n_comm > 1
    gains = tracks.true_exchanges()[1] if has_directions else np.empty((len(selected), 0, 0))
    ideal = guide.step(tracks)
    tracks.step(actions)
    rewards = played * (tracks.objective - costs * tracks.switched - ideal)
    return _Outcome(selected, played, gains.astype(np.float32), ideal, rewards.astype(np.float32))


class _Guide:
    """Makes the best exchange for the coming slot's true channel, at no cost."""

    def __init__(self, selected: Array) -> None:
        self.selected = selected

    def step(self, tracks: Tracks) -> Array:
        objective, gains = tracks.true_exchanges(self.selected)
        flat = gains.reshape(len(gains), -1)
        self.selected = exchange(self.selected, flat.argmax(axis=1), gains.shape[2])[0]
        return objective + flat.max(axis=1)


def _coming_levels(slots: list[Problem], played: Array) -> Array:
    """(T, B, 3, N): the true levels from each step's slot on, averaged with each of DISCOUNTS."""
    snrs = []
    for slot in slots:
        record = record_of(slot)
        power = record.channel.real**2 + record.channel.imag**2
        snrs.append(record.snr[:, None] * power.sum(axis=2).mean(axis=1))
    levels = level_of(np.stack(snrs, dtype=np.float32))
    levels = np.maximum(levels, levels.max(axis=2, keepdims=True) - DEPTH)
    discounts = np.array(DISCOUNTS, np.float32)[:, None, None]
    means = np.empty((len(levels), len(discounts), *levels.shape[1:]), np.float32)
    mean, total = np.zeros_like(means[0]), np.zeros_like(discounts)
    for step in reversed(range(len(levels))):
        total = 1 + discounts * total
        mean += (levels[step] - mean) / total
        means[step] = mean
        total = total * played[step, :, None]
    return np.ascontiguousarray(means.swapaxes(1, 2))


def _shortfalls(slots: list[Problem], outcome: _Outcome) -> Array:
    """(T, B, lags): by how much the set before each step would fall behind the guide, if it were held."""
    n_steps, count = outcome.played.shape
    ahead = np.minimum(np.arange(n_steps)[:, None] + np.array(_LAGS) - 1, n_steps - 1)
    shortfalls = np.empty((n_steps, count, len(_LAGS)), np.float32)
    for step, slot in enumerate(slots):
        earlier, lags = np.nonzero(ahead == step)
        shortfalls[earlier, :, lags] = outcome.ideal[step] - slot.objective(outcome.selected[earlier])
    return shortfalls


def _hints(steps: Steps, behind: Tensor) -> Tensor:
    """What makes a state's value easy to tell: how the present set will fare, and how right the forecast is."""
    seen = steps.seen
    levels = steps.levels
    relative = levels - levels.amax(3, keepdim=True)
    hope = steps.forecast.mean[:, :, SOON] + steps.forecast.spread[:, :, SOON]
    active = seen.active
    weights = [torch.softmax(3 * hope - 100 * active, 2), torch.softmax(3 * hope, 2), active / active.sum(2, True)]
    found = (torch.stack(weights, 2) @ relative.mT).flatten(2)
    best = torch.softmax(3 * levels[:, :, SOON], 2)
    overlooked = (best * (hope - hope.amax(2, keepdim=True))).sum(2, keepdim=True)
    left = steps.played.flip(0).cumsum(0).flip(0)[..., None]
    hints = [
        behind / 2,
        torch.tanh(behind),
        found / 3,
        relative.mean(3) / 4,
        overlooked / 3,
        (best * seen.staleness[:, :, 0]).sum(2, keepdim=True) / 3,
        torch.exp(left / -4),
        torch.exp(left / -20),
        seen.weight[:, :, 0],
        seen.context,
    ]
    return torch.cat(hints, 2)


def mapped(function: Callable[..., object], *records: Record) -> Record:
    """The function of each field of these named tuples, which may be nested."""
    fields = zip(*records, strict=True)
    make: Callable[..., Record] = type(records[0])
    return make(*(mapped(function, *x) if isinstance(x[0], tuple) else function(*x) for x in fields))
