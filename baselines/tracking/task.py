"""The trajectories on which a tracker is tuned or trained."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.envs.sources import pass_order
from isac_gym.envs.track.engine import TrackEngine
from isac_gym.envs.track.feeds import Drawn, Stored, trajectory_shape
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.mobility import Mobility
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario

_LONGEST_EPISODE = 200  # slots; longer traces are played in stretches
_FEW = 16  # with fewer traces than this, stretches of half their length give more places to start from
_ENTRIES_AT_ONCE = 2**20  # of channels in a batch, which bounds its memory


@dataclass(frozen=True, eq=False)
class TrackingTask:
    """A scenario with its mobility, or the user's trajectories as a batch (n, T)."""

    origin: Scenario | Problem
    mobility: Mobility | None
    k: int
    switch_cost: float

    @classmethod
    def make(cls, **options: Any) -> "TrackingTask":
        """From the keywords of ISACRFTrack-v0."""
        options["observation"] = "minimal"
        settings = TrackEngine(1, **options).settings
        task = cls(settings["scenario"], settings["mobility"], settings["k"], settings["switch_cost"])
        given = settings["trajectories"]
        if given is None:
            return task
        shape = trajectory_shape(given)
        if given.batch_shape != shape:
            given = given.flatten()[np.arange(shape[0] * shape[1]).reshape(shape)]
        return replace(task, origin=given)

    @property
    def n_chains(self) -> int:
        return self.origin.chain_count if isinstance(self.origin, Scenario) else self.origin.n_chains

    @property
    def widest(self) -> int:
        """How many episodes may be played at once."""
        rows = self.origin.n_subcarriers * self.origin.n_comm + self.origin.n_sense
        return max(1, _ENTRIES_AT_ONCE // (self.n_chains * rows))

    @property
    def slots(self) -> int:
        """The length of an episode."""
        if self.mobility is not None:
            return self.mobility.slots
        assert isinstance(self.origin, Problem)
        count, length = self.origin.batch_shape
        return min(_LONGEST_EPISODE, length if count >= _FEW else length // 2 + 1)

    def distinct(self, wanted: int) -> int:
        """So many episodes, or fewer if the user's trajectories have no more."""
        if isinstance(self.origin, Scenario):
            return wanted
        count, length = self.origin.batch_shape
        return min(wanted, count * (length - self.slots + 1))

    def episodes(self, seed: int, numbers: Array, measure_all: bool = False) -> Tracks:
        """The training episodes with these numbers, which may repeat. No seed reaches validation or a suite."""
        keys = make_keys(seed, Stream.TRAINING, numbers)
        if isinstance(self.origin, Scenario):
            assert self.mobility is not None
            return Tracks(Drawn(self.origin, self.mobility, keys), self.k, self.switch_cost, measure_all)
        count, length = self.origin.batch_shape
        places = length - self.slots + 1
        rows, first = np.divmod(pass_order(keys, count * places), places)
        return Tracks(Stored(self.origin, rows, first, self.slots), self.k, self.switch_cost, measure_all)
