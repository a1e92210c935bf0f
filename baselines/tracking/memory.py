"""What `predict` shares between trackers: carrying a memory from slot to slot, for one episode or a batch."""

import functools
import hashlib
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.track.observation import View

Memory = TypeVar("Memory", bound=tuple)  # a NamedTuple of arrays whose first axis is the batch, or of such tuples
Predict = TypeVar("Predict", bound=Callable[..., tuple[Array, Any]])


def keeps_dropped_state(predict: Predict) -> Predict:
    """Lets a tracker's `predict` keep its memory under sb3-contrib's `evaluate_policy`.

    With masks, that function passes `state=None` at every step, and so would silently score a tracker without memory.
    A call with masks and `episode_start`, but no state, therefore goes on from the same tracker's last such call.
    """
    last = threading.local()  # and not on the tracker, which is a frozen value

    @functools.wraps(predict)
    def keeping(
        tracker: object,
        observation: Mapping[str, ArrayLike],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Array, Any]:
        is_dropped = state is None and episode_start is not None and action_masks is not None
        if is_dropped and getattr(last, "tracker", None) is tracker:
            state = last.state
        actions, state = predict(tracker, observation, state, episode_start, deterministic, action_masks)
        if is_dropped:
            last.tracker = tracker
            last.state = state
        return actions, state

    return cast(Predict, keeping)


def remember(
    state: object,
    view: View,
    starts: Array,
    kind: type[Memory],
    begin: Callable[[View], Memory],
    update: Callable[[Memory, View], Memory],
) -> Memory:
    """The memory after this observation: begun anew where an episode starts, and otherwise updated."""
    if state is None or starts.all():
        return begin(view)
    if not isinstance(state, kind) or _first_array(state).shape != view.measurements.shape:
        raise ValueError(
            "state is not what this tracker's predict() returned for the step before, on as many episodes of this "
            "size; pass that on, or None to start again"
        )
    updated = update(state, view)
    return merged(starts, begin(view), updated) if starts.any() else updated


def episode_starts(view: View, episode_start: ArrayLike | None, measures_all: bool = False) -> Array:
    """Which episodes start, (B,): those that the caller names, and those that show initial access."""
    count = len(view.age)
    named = np.zeros(count, bool) if episode_start is None else np.asarray(episode_start, bool).ravel()
    if len(named) not in (1, count):
        raise ValueError(f"episode_start has {len(named)} entries, but the observation is of {count} episodes")
    return np.broadcast_to(named, count) if measures_all else named | ~view.age.any(axis=1)


def shaped_like(observation: Mapping[str, ArrayLike], actions: Array) -> Array:
    """Actions (B,) without their batch axis, if the observation has none."""
    return actions.reshape(np.shape(observation["active"])[:-1])


def best_exchange(view: View, worth: Array) -> Array:
    """The actions (B,) with the highest worth (B, K, N), or that keep the set where none is above zero."""
    flat = np.where(view.active[:, None], -np.inf, worth).reshape(len(worth), -1)
    return np.where(flat.max(axis=1) > 0, flat.argmax(axis=1), view.selected[:, 0])


def bring_in(view: View, priority: Array, gains: Array) -> Array:
    """The actions (B,) that activate the idle chain of highest priority (B, N), in the place where it gains most."""
    chains = np.where(view.active, -np.inf, priority).argmax(axis=1)
    places = gains[np.arange(len(chains)), :, chains].argmax(axis=1)
    return places * view.age.shape[1] + chains


def fingerprints(view: View, seed: int) -> Array:
    """A hash (B,) of what is seen: a source of chance with which an episode plays alike alone and in any batch."""
    salt = seed.to_bytes(8, "little")
    seen = np.concatenate([view.age, view.comm_gains], axis=1)
    digests = [hashlib.blake2b(row.tobytes(), digest_size=7, salt=salt).digest() for row in seen]
    return np.array([int.from_bytes(digest, "little") for digest in digests])


def _first_array(memory: Any) -> Array:
    """Every memory starts with an array shaped like the measurements, or with another memory."""
    return _first_array(memory[0]) if isinstance(memory, tuple) else memory


def merged(starts: Array, fresh: Any, old: Any) -> Any:
    """The fresh memory where an episode starts, and elsewhere the old one."""
    if isinstance(old, tuple):
        return type(old)(*(merged(starts, *pair) for pair in zip(fresh, old, strict=True)))
    return np.where(starts.reshape(-1, *[1] * (old.ndim - 1)), fresh, old)
