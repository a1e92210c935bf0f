"""Playing a tracker along a batch of trajectories."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.envs.engine import read_actions
from isac_gym.envs.models import WRAPPER_ADVICE, Player, fitted, matching_mode, takes_masks
from isac_gym.envs.track.feeds import Feed, Stored
from isac_gym.envs.track.limits import check_memory, sizes_of
from isac_gym.envs.track.observation import MODES, Observation, Sizes, observation_space
from isac_gym.envs.track.tracks import Tracks
from isac_gym.tasks.keywords import check_tracking
from isac_gym.tasks.traces import Traces, Trajectories


class Played(NamedTuple):
    """B trajectories of up to T slots. Slot 0 is initial access, which has a set but no step.

    Past the end of a shorter trajectory, `selected` is -1, `switched` is false, and the rest is NaN.
    """

    selected: Array  # (B, T, K)
    rewards: Array  # (B, T - 1)
    objective: Array  # (B, T)
    comm_mi: Array  # (B, T)
    sense_mi: Array  # (B, T)
    switched: Array  # (B, T - 1)

    @property
    def lengths(self) -> Array:
        """Each trajectory's slots, (B,)."""
        return (self.selected[:, :, 0] >= 0).sum(axis=1)


def play(
    tracker: Any, trajectories: Feed | Trajectories | Traces, k: int, switch_cost: float, observation: str | None = None
) -> Played:
    """Play anything with Stable-Baselines3's `predict` on all trajectories at once, deterministically.

    It gets `action_masks` if it takes them. The mode is `observation`, or the one that fits the tracker's
    `observation_space`, or its `observation_mode`, or else the default. A tracker with `measures_all` is a reference
    that is shown every chain. The trajectories' leading batch axes become one.
    """
    player = Player(tracker, "tracker")
    feed = trajectories if isinstance(trajectories, Feed) else Stored(trajectories)
    example = feed.at(0)[:1]
    sizes = sizes_of(example)
    k, switch_cost = check_tracking(k, switch_cost, sizes.n_chains)
    mode, shown = _adapt(tracker, observation, sizes, k)
    check_memory(feed.count, example, mode, k)
    is_masked = takes_masks(tracker.predict)

    tracks = Tracks(feed, k, switch_cost, getattr(tracker, "measures_all", False))
    slots = [(tracks.selected, tracks.objective, tracks.comm_mi, tracks.sense_mi)]
    steps = []
    while not tracks.done:
        masks = {"action_masks": tracks.masks} if is_masked else {}
        actions = player.act(shown(tracks.observe(mode)), np.full(feed.count, tracks.slot == 0), **masks)
        rewards = tracks.step(read_actions(actions, feed.count, k * sizes.n_chains))
        steps.append((rewards, tracks.switched))
        slots.append((tracks.selected, tracks.objective, tracks.comm_mi, tracks.sense_mi))
    selected, objective, comm_mi, sense_mi = (np.stack(values, axis=1) for values in zip(*slots, strict=True))
    rewards, switched = (np.stack(values, axis=1) for values in zip(*steps, strict=True))
    is_past = np.arange(feed.length) >= feed.lengths[:, None]
    selected[is_past] = -1
    for values in objective, comm_mi, sense_mi:
        values[is_past] = np.nan
    rewards[is_past[:, 1:]] = np.nan
    return Played(selected, rewards, objective, comm_mi, sense_mi, switched)


def _adapt(tracker: Any, asked: str | None, sizes: Sizes, k: int) -> tuple[str, Callable[[Observation], Any]]:
    """The lightest mode that feeds the tracker, and what FilterObservation or FlattenObservation did in training."""
    space = getattr(tracker, "observation_space", None)
    if not isinstance(space, spaces.Space):
        mode = asked or getattr(tracker, "observation_mode", MODES[0])
        return check_choice("observation", mode, MODES), lambda seen: seen
    actions = getattr(tracker, "action_space", None)
    modes = reversed(MODES) if asked is None else [check_choice("observation", asked, MODES)]
    offered = {mode: observation_space(mode, sizes, k) for mode in modes}
    found = matching_mode(space, offered)
    if found is not None and actions in (None, spaces.Discrete(k * sizes.n_chains)):
        return found, partial(fitted, space=space, whole=offered[found])
    described = ", ".join(f"{name}={size}" for name, size in sizes._asdict().items())
    raise ValueError(
        f"the model's spaces are not those of ISACRFTrack-v0 with k={k}, {described}; "
        f"use trajectories of the sizes that it was trained on, and a model that was trained to track; {WRAPPER_ADVICE}"
    )
