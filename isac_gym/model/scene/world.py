"""The truth of a batch of episodes, slot by slot. Nothing here depends on an action, but for what `detect` returns."""

import dataclasses
import math

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.base.sampling import NOISE_BLOCK
from isac_gym._kernels.scenes import movers, radio
from isac_gym._kernels.scenes.layout import DETECTION, ECHO_REFERENCE_M, MOVER, Link, MoverRules, Sensor
from isac_gym._support.types import Array
from isac_gym.model.problem import Problem, from_record
from isac_gym.model.record import make_record
from isac_gym.model.scene.models import Scene, sector_of
from isac_gym.model.scene.walks import Walks

_PILOT_SYMBOLS = 64  # a Problem's T, which counts only in the MI of sensing

_start_movers = with_fixed_types(movers.start_movers)
_advance_movers = with_fixed_types(movers.advance_movers)
_write_channels = with_fixed_types(radio.write_channels)
_detect = with_fixed_types(radio.detect)


def linear(db: float) -> float:
    return 10 ** (db / 10)


def sensor_of(scene: Scene) -> Sensor:
    radar = scene.radar
    return Sensor(
        n_tx=scene.n_tx,
        n_users=scene.n_users,
        snr_at_1m=linear(radar.snr_db) * ECHO_REFERENCE_M**4,
        threshold=-math.log(radar.false_alarm),
        shadow=linear(-radar.shadow_db),
        blocking_m=scene.blocking_m,
        range_resolution_m=radar.range_resolution_m,
        extent_m=radar.extent_m,
        clutter_rate=radar.clutter_rate,
    )


def count_columns(scene: Scene, walks: Walks | None) -> int:
    """M, the targets' columns. Each column of simulated traffic is empty for half of the time."""
    return (
        math.ceil(2 * scene.traffic.n_targets * (1 + scene.traffic.spread)) if walks is None else walks.places.shape[1]
    )


class World:
    """B episodes at slot 0, named by the generator's keys (3, B). With `walks`, they play its episodes `rows`.

    Attributes:
        slots, lengths: each episode's present slot, and its number of slots, (B,).
        places: of the users and then the targets, (B, U + M, 2), with NaN for absent. A target keeps its column.
        reflectors: (B, R, 2).
        channel, estimate: (B, U, N). Each slot has new arrays.
    """

    def __init__(self, scene: Scene, keys: Array, walks: Walks | None = None, rows: Array | None = None) -> None:
        count = keys.shape[1]
        self.scene = scene
        self.walks = walks
        self._sector = sector_of(scene)
        self._sensor = sensor_of(scene)
        traffic = scene.traffic if walks is None else dataclasses.replace(scene.traffic, n_targets=0)
        self._motion = MoverRules(n_users=scene.n_users, user_speeds=scene.user_speeds, **vars(traffic))
        self._link = Link(
            n_tx=scene.n_tx,
            wavelength_m=scene.wavelength_m,
            reflection=linear(-scene.reflection_db),
            blockage=linear(-scene.blockage_db),
            blocking_m=scene.blocking_m,
            error_variance=linear(scene.csi_error_db - scene.snr_db),
        )
        self._sines = scene.beam_sines
        self._turns = np.exp(-0.5j * np.pi * np.outer([1, scene.n_tx], self._sines))
        self._keys = np.zeros((3, count), np.int64)
        self._rows = np.zeros(count, np.int64)
        n_movers = scene.n_users + count_columns(scene, walks)
        self._movers = np.zeros((count, n_movers if walks is None else scene.n_users), MOVER)
        self.slots = np.zeros(count, np.int64)
        self.lengths = np.full(count, scene.slots)
        self.places = np.empty((count, n_movers, 2))
        self.reflectors = np.empty((count, scene.n_reflectors, 2))
        self.restart(np.ones(count, bool), keys, rows)

    @property
    def users(self) -> Array:
        return self.places[:, : self.scene.n_users]

    @property
    def targets(self) -> Array:
        """(B, M, 2), with NaN for those that are absent or outside the sector."""
        places = self.places[:, self.scene.n_users :]
        return places.copy() if self.walks is None else np.where(self.scene.contains(places)[..., None], places, np.nan)

    def restart(self, chosen: Array, keys: Array, rows: Array | None) -> None:
        """Begin new episodes at the places of this mask."""
        self._keys[:, chosen] = keys
        self.slots[chosen] = 0
        if self.walks is not None:
            self._rows[chosen] = np.arange(keys.shape[1]) if rows is None else rows
            self.lengths = self.walks.lengths[self._rows]
        _start_movers(self._keys, chosen, self._sector, self._motion, self._movers, self.reflectors, self.places)
        self._finish_slot()

    def advance(self) -> None:
        self.slots += 1
        _advance_movers(
            self._keys, self.slots, self._sector, self._motion, self.scene.slot_s, self._movers, self.places
        )
        self._finish_slot()

    def _finish_slot(self) -> None:
        if self.walks is not None:
            self.places[:, self.scene.n_users :] = self.walks.at(self._rows, self.slots)
        shape = len(self.slots), self.scene.n_users, len(self._sines)
        self.channel, self.estimate = np.empty(shape, complex), np.empty(shape, complex)
        flat = self.channel.reshape(shape[0], -1), self.estimate.reshape(shape[0], -1)
        units = np.empty(2 * NOISE_BLOCK)
        _write_channels(self._keys, self.slots, self._link, self._turns, self.places, self.reflectors, *flat, units)

    def problem(self) -> Problem:
        """This slot as a batch of communication-only problems."""
        record = make_record(
            self.channel[:, None],
            estimate=self.estimate[:, None],
            csi_error_db=self.scene.csi_error_db - self.scene.snr_db,
            snr_db=np.full(len(self.slots), self.scene.snr_db),
            batch_shape=(len(self.slots),),
            n_sense=0,
            n_slots=_PILOT_SYMBOLS,
            comm_weight=1.0,
        )
        return from_record(record)

    def detect(self, active: Array, n_rows: int) -> Array:
        """What the beams of a contiguous mask (B, N) detect: (B, n_rows) of DETECTION, the nearest first."""
        found = np.zeros((len(active), n_rows), DETECTION)
        room = np.empty(len(self._sines))
        _detect(self._keys, self.slots, self._sector, self._sensor, self._sines, active, self.places, room, found)
        return found
