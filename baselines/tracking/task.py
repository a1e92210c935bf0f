"""The trajectories on which a tracker is tuned or trained."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.envs.track.feeds import Drawn, Stored
from isac_gym.envs.track.limits import check_memory
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.problem import Problem
from isac_gym.model.scenario import Scenario
from isac_gym.model.trajectories import AnyMobility
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.sources import Moving, Traced, pass_order
from isac_gym.tasks.task import TRACKING, Task
from isac_gym.tasks.traces import Traces

_LONGEST_EPISODE = 200  # slots; longer traces are played in stretches
_FEW = 16  # with fewer traces than this, stretches of half their length give more places to start from
_ENTRIES_AT_ONCE = 2**20  # of channels in a batch, which bounds its memory


@dataclass(frozen=True, eq=False)
class TrackingTask:
    """A scenario with its mobility, or the user's trajectories: a batch (n, T), or `Traces` if they are unequal."""

    origin: Scenario | Problem | Traces
    mobility: AnyMobility | None
    k: int
    switch_cost: float
    halves: bool = True  # whether few traces are played in stretches of half their length

    @classmethod
    def of(cls, task: Task[Moving | Traced]) -> "TrackingTask":
        source = task.source
        check_memory(1, source.example(), "minimal", task.k)
        if isinstance(source, Moving):
            return cls(source.scenario, source.mobility, task.k, task.costs["switch_cost"])
        traces = source.traces.with_steps()
        return cls(traces if traces.is_ragged else traces.batch(), None, task.k, task.costs["switch_cost"])

    @classmethod
    def make(cls, **keywords: Any) -> "TrackingTask":
        """From the keywords of ISACRFTrack-v0. Its `observation` and `render_mode` play no part."""
        of_task = {name: value for name, value in keywords.items() if name not in ("observation", "render_mode")}
        return cls.of(read_task(of_task, TRACKING))

    @cached_property
    def traces(self) -> Traces:
        """The user's trajectories, in whichever form `origin` has them."""
        assert not isinstance(self.origin, Scenario)
        return Traces.of(self.origin)

    @property
    def n_chains(self) -> int:
        return self.origin.chain_count if isinstance(self.origin, Scenario) else self.traces.slots.n_chains

    @property
    def sizes(self) -> Scenario | Problem:
        """What has the numbers of antennas and subcarriers."""
        return self.origin if isinstance(self.origin, Scenario) else self.traces.slots

    @property
    def widest(self) -> int:
        """How many episodes may be played at once."""
        rows = self.sizes.n_subcarriers * self.sizes.n_comm + self.sizes.n_sense
        return max(1, _ENTRIES_AT_ONCE // (self.n_chains * rows))

    @property
    def slots(self) -> int:
        """The length of an episode. A shorter trace is played whole."""
        if self.mobility is not None:
            return self.mobility.slots
        longest = int(self.traces.lengths.max())
        return min(_LONGEST_EPISODE, longest // 2 + 1 if self.halves and len(self.traces) < _FEW else longest)

    def distinct(self, wanted: int) -> int:
        """So many episodes, or fewer if the user's trajectories have no more."""
        return wanted if isinstance(self.origin, Scenario) else min(wanted, len(self._stretches[0]))

    def episodes(self, seed: int, numbers: Array, measure_all: bool = False) -> Tracks:
        """The training episodes with these numbers, which may repeat. None is in validation or in a suite."""
        keys = make_keys(seed, Stream.TRAINING, numbers)
        if isinstance(self.origin, Scenario):
            assert self.mobility is not None
            return Tracks(Drawn(self.origin, self.mobility, keys), self.k, self.switch_cost, measure_all)
        rows, firsts = self._stretches
        chosen = pass_order(keys, len(rows))
        length = min(self.slots, self.traces.lengths[rows[chosen]].max())
        return Tracks(Stored(self.traces, rows[chosen], firsts[chosen], length), self.k, self.switch_cost, measure_all)

    @cached_property
    def _stretches(self) -> tuple[Array, Array]:
        """The trace and the first slot of each episode in a pass.

        The longest trace starts from every slot that it can. Each other has so many episodes, spread evenly, that
        traces count by their steps.
        """
        steps = self.traces.lengths - 1
        episode_steps = np.minimum(steps, self.slots - 1)
        latest = steps - episode_steps
        shares = steps / episode_steps
        counts = np.maximum(np.rint(shares / shares.max() * (latest.max() + 1)).astype(int), 1)
        firsts = [np.linspace(0, last, count).round().astype(int) for last, count in zip(latest, counts, strict=True)]
        return np.repeat(np.arange(len(counts)), counts), np.concatenate(firsts)
