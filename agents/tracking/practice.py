"""Episodes as a tracker's training sees them: with the true gains, and with most of the fading taken off the reward."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.track.exchanges import exchange
from isac_gym.envs.track.tracks import Tracks


class TrainingEpisodes:
    """One batch of episodes, played once, beside an oracle.

    The oracle knows the coming slot's true channel, and makes the best exchange for it at no cost. Its objective is a
    baseline that is taken off the reward. No action changes it, so policies rank as before, but the variance falls.

    Attributes:
        baseline: the oracle's objective in the coming slot, (B,).
    """

    def __init__(self, tracks: Tracks) -> None:
        self.tracks = tracks
        self._oracle_sets = tracks.selected
        self.baseline = self._advance_oracle()

    def step(self, actions: Array) -> Array:
        """The rewards less the baseline, (B,). An episode that has ended waits for the longer ones, and earns 0."""
        is_playing = ~self.tracks.ended
        rewards = is_playing * (self.tracks.step(actions) - self.baseline)
        self.baseline = self._advance_oracle()
        return rewards.astype(np.float32)

    def _advance_oracle(self) -> Array:
        objective, gains = self.tracks.true_exchanges(self._oracle_sets)
        flat = gains.reshape(len(gains), -1)
        self._oracle_sets = exchange(self._oracle_sets, flat.argmax(axis=1), gains.shape[2])[0]
        return objective + flat.max(axis=1)
