"""Trajectories played in lock-step: the dynamics behind every tracking environment."""

from typing import Any

import numpy as np

from isac_gym._kernels.base.weighing import weighted
from isac_gym._kernels.exchanges.tracking import note_measurements
from isac_gym._support.checks import MAX_EFFECTIVE_SNR_DB
from isac_gym._support.types import Array
from isac_gym.envs.select.removals import Removals
from isac_gym.envs.track import observation
from isac_gym.envs.track.exchanges import action_masks, exchange, problem_exchanges, sensing_blocks
from isac_gym.envs.track.feeds import Feed, Stored
from isac_gym.model.problem import record_of
from isac_gym.model.scoring import informations

_HIGHEST_SNR = 10 ** (MAX_EFFECTIVE_SNR_DB / 10)
_OF_EACH_TRAJECTORY = "selected", "switched", "masks", "objective", "comm_mi", "sense_mi", "_measurements", "_age"


class Tracks:
    """Makes one exchange a step on each of B trajectories, from slot 0. It checks nothing: its callers do.

    With `measure_all`, every chain is measured in every slot, which no base station with K RF chains can do.
    A trajectory that has ended keeps its set and earns 0, while the longer ones go on. In training, each
    trajectory may have its own `switch_cost`, (B,).

    Attributes:
        slot: the slot just played.
        began: the `slot` at which each trajectory began, (B,). It is 0 until `restart`.
        selected: the active chains in it, (B, K), ascending.
        switched: whether they differ from those of the slot before, (B,).
        masks: the actions worth taking next, (B, K·N).
        objective, comm_mi, sense_mi: the active chains' true values, (B,).
        problem: that slot, (B,), with its true channels. It is for training and references, like the next.
        coming: the slot that the next step plays, or the last one after the end.

    A step replaces these attributes, and never changes them in place.
    """

    def __init__(self, feed: Feed, k: int, switch_cost: float | Array, measure_all: bool = False) -> None:
        self.feed = feed
        self.k = k
        self.switch_cost = switch_cost
        self.slot = 0
        self.began = np.zeros(feed.count, int)
        self.problem = feed.at(0)
        self.coming = feed.at(1)
        self.selected = Removals(self.problem.observed, k).greedy_ending()
        self.switched = np.zeros(feed.count, bool)
        self._measure_all = measure_all
        self._measurements = np.empty(record_of(self.problem).channel.shape, complex)
        self._age = np.zeros((feed.count, self.problem.n_chains), np.int64)
        self._play(measure_all=True)

    @property
    def n_steps(self) -> int:
        """Those of the longest trajectory."""
        return self.feed.length - 1

    @property
    def done(self) -> bool:
        """Whether every trajectory has ended."""
        return self.slot == self.n_steps

    @property
    def ended(self) -> Array:
        """Which trajectories have played their last slot, (B,)."""
        return self.feed.lengths <= self.slot + 1

    def step(self, actions: Array) -> Array:
        """Take actions (B,), each from 0 to K·N - 1, and return the rewards."""
        if not self.feed.is_ragged:
            return self._step(actions)
        idle = self.ended
        holding = self.selected[:, 0]
        return np.where(idle, 0.0, self._step(np.where(idle, holding, actions)))

    def _step(self, actions: Array) -> Array:
        following = self.feed.at(self.slot + 2) if self.slot + 2 <= self.n_steps else self.coming
        self.selected, self.switched = exchange(self.selected, actions, self._age.shape[1])
        self.problem = self.coming
        self.coming = following
        self.slot += 1
        self._play(self._measure_all)
        return self.objective - self.switch_cost * self.switched

    def restart(self, places: Array, rows: Array) -> None:
        """Give the places of this mask initial access to those of a stored feed's traces. The others go on."""
        assert isinstance(self.feed, Stored)
        fresh = Tracks(Stored(self.feed.traces, rows), self.k, self.switch_cost)
        for name in _OF_EACH_TRAJECTORY:
            values = getattr(self, name).copy()
            values[places] = getattr(fresh, name)
            setattr(self, name, values)
        self.began = np.where(places, self.slot, self.began)
        self.feed.relay(places, rows, self.slot)
        self.problem = self.feed.at(self.slot)
        self.coming = self.feed.at(self.slot + 1)

    def _play(self, measure_all: bool) -> None:
        record = record_of(self.problem)
        w = record.comm_weight
        self.comm_mi, self.sense_mi = informations(record, self.selected)
        self.objective = weighted(w, self.comm_mi, self.sense_mi)
        self.masks = action_masks(self.selected, self._age.shape[1])
        seen = record.channel if record.estimate is None else record.estimate
        chains = np.indices(self._age.shape)[1] if measure_all else self.selected
        note_measurements(seen, record.snr, chains, self._measurements, self._age)

    def knowledge(self) -> observation.Knowledge:
        """What the trackers may know. Its arrays are the engine's own."""
        record = record_of(self.problem)
        coming = record_of(self.coming)
        # The coming slot's own SNR could give a fade away. The present one must not take its targets past the limit.
        snr = np.minimum(record.snr, _HIGHEST_SNR / np.maximum(coming.n_slots * coming.traces, 1e-200))
        error = 0.0 if record.csi_error_db is None else 10 ** (record.csi_error_db / 10)
        return observation.Knowledge(
            selected=self.selected,
            measurements=self._measurements,
            age=self._age,
            sensing=sensing_blocks(coming, snr),
            snr_db=record.snr_db,
            error=record.snr * error,
            weight=record.comm_weight,
            switch_cost=self.switch_cost,
        )

    def observe(self, mode: str) -> observation.Observation:
        return observation.observe(mode, self.knowledge())

    def view(self) -> observation.View:
        return observation.view(self.knowledge())

    def true_exchanges(self, sets: Array | None = None) -> tuple[Array, Array]:
        """The coming slot's true objective (B,) of the sets, by default the active ones, and each exchange's gain."""
        return problem_exchanges(self.coming, self.selected if sets is None else sets)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Kernels write to some of these arrays, and unpickled ones can be read-only.
        vars(self).update({name: np.array(x) if isinstance(x, np.ndarray) else x for name, x in fields.items()})
