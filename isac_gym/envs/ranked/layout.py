"""The spaces of the ranked environments, by which a model that was trained on one is also recognized."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from isac_gym._support.types import Array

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


def flat_observation(each: Array, shared: Array) -> Array:
    """From features (B, places, each) and (B, shared). They are squashed, and stay as they are near zero."""
    features = np.concatenate([each.reshape(len(each), -1), shared], axis=1)
    return (BOUND * np.tanh(features / BOUND)).astype(np.float32)
