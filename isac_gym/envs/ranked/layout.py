"""The spaces of the ranked environments, by which a model that was trained on one is also recognized."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.engine import Observation, read_actions

# Features are of about unit size, so that no normalization is needed. A tight bound also lets the benchmark tell
# that a saved model was trained on normalized ones.
BOUND = 2.0


class Layout(NamedTuple):
    """An observation holds the features of each place on the list in turn, and then those of the episode."""

    each: int
    shared: int
    plain_places: int = 0  # at the top of the list, which have no features

    def space(self, n_candidates: int) -> spaces.Box:
        size = self.each * (n_candidates - self.plain_places) + self.shared
        return spaces.Box(-BOUND, BOUND, (size,), np.float32)

    def n_candidates_of(self, model: object) -> int | None:
        """The length of the list that a model was trained on, or None if its spaces are not of this layout."""
        actions = getattr(model, "action_space", None)
        if not isinstance(actions, spaces.Discrete):
            return None
        length = int(actions.n)
        return length if self.space(length) == getattr(model, "observation_space", None) else None


def stacked(features: Mapping[str, ArrayLike]) -> Array:
    """Features that broadcast together, in this order along a new last axis."""
    out = np.empty((*np.broadcast(*features.values()).shape, len(features)))
    for i, values in enumerate(features.values()):
        out[..., i] = values
    return out


def flat_observation(each: Array, shared: Array) -> Array:
    """From features (B, places, each) and (B, shared). They are squashed, and stay as they are near zero."""
    features = np.concatenate([each.reshape(len(each), -1), shared], axis=1)
    return (BOUND * np.tanh(features / BOUND)).astype(np.float32)


class RankedModel:
    """A model that was trained on a ranked environment, in the one below it. Its episodes all start together.

    A subclass says how to `decode` an observation there, and names the `list_class` that follows such views.
    """

    decode: Callable[..., Any]
    list_class: ClassVar[type]

    def __init__(self, model: Any, n_candidates: int) -> None:
        self.model = model
        self._n_candidates = n_candidates

    def predict(self, observation: Observation, state: Any, episode_start: Array) -> tuple[Array, Any]:
        """The state holds the list, and the memory of a recurrent model."""
        view = self.decode(observation)
        if state is None:
            listed, memory = self.list_class(view, self._n_candidates), None
        else:
            listed, memory = state
            listed.update(view)
        seen = listed.observation
        places, memory = self.model.predict(seen, state=memory, episode_start=episode_start, deterministic=True)
        places = read_actions(places, len(seen), self._n_candidates)
        return listed.actions[np.arange(len(seen)), places], (listed, memory)
