"""The station's multi-target filter, for a batch of episodes. `Radar` describes it."""

import functools
import math

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.scenes import association, forecast
from isac_gym._kernels.scenes.association import CAUSES, PAIR, Room
from isac_gym._kernels.scenes.layout import TRACK, Prior
from isac_gym._support.types import Array
from isac_gym.model.scene.models import Scene, Traffic, sector_of
from isac_gym.model.scene.walks import Walks
from isac_gym.model.scene.world import sensor_of

N_RINGS = 4
_USUAL_TRACKS = 48
_PAIRS_A_DETECTION = 16
_IN_VIEW = 0.95
_ACCESS_ERROR_M = 0.25  # that the filter assumes of the users' first places
_PATTERN_STEPS = 64  # to a beam's width

_update = with_fixed_types(association.update)
_report = with_fixed_types(forecast.report)
_forecast = with_fixed_types(forecast.forecast)


@functools.lru_cache(maxsize=8)
def beam_pattern(n_tx: int) -> Array:
    """The table of `geometry.amplitude` that `geometry.looked_up` reads."""
    angles = np.linspace(0, np.pi, _PATTERN_STEPS * n_tx + 1)[1:-1]
    return np.concatenate([[1.0], np.sin(n_tx * angles) / (n_tx * np.sin(angles)), [(-1.0) ** (n_tx - 1)]])


def amplitudes(n_tx: int, offsets: Array) -> Array:
    """A beam's amplitude at these offsets in sine from its axis, where it is 1."""
    pattern = beam_pattern(n_tx)
    return pattern.take((np.abs(offsets) * (len(pattern) - 1) / 2 + 0.5).astype(int), mode="clip")


def count_tracks(scene: Scene, walks: Walks | None) -> int:
    """The targets' rows in the filter."""
    most = scene.traffic.n_targets * (1 + scene.traffic.spread) if walks is None else walks.most
    return scene.radar.max_tracks or max(_USUAL_TRACKS, math.ceil(1.5 * most))


def count_detections(scene: Scene, n_tracks: int) -> int:
    """The rows for one slot's detections: room for all movers, and for clutter on all beams."""
    clutter = scene.radar.clutter_rate * scene.n_beams
    return scene.n_users + n_tracks + math.ceil(clutter + 3 * math.sqrt(clutter))


def count_cells(scene: Scene) -> int:
    """Of each ring of the grid, at two to a beam's width."""
    return math.ceil(2 * sector_of(scene).edge * scene.n_tx)


class SceneFilter:
    """It begins with the users' places (B, U, 2), and no target found.

    Attributes:
        tracks: (B, U + T) of TRACK, the users first, as predicted for the coming slot. A track keeps its row.
        unfound: the expected targets without a track, (B, rings, cells), in even steps of range and of sine.
        estimates: the targets that it reports for the slot just played, (B, T, 2), with NaN in other rows.
    """

    def __init__(self, scene: Scene, users: Array, walks: Walks | None = None) -> None:
        radar = scene.radar
        count = len(users)
        n_tracks = count_tracks(scene, walks)
        self.n_detections = count_detections(scene, n_tracks)
        self._sector = sector_of(scene)
        self._sensor = sensor_of(scene)
        self._prior = Prior(
            slot_s=scene.slot_s,
            process_noise=radar.process_noise,
            turn_noise=radar.turn_noise,
            user_noise=radar.user_noise,
            user_turn_noise=radar.user_turn_noise,
            speed_variance=radar.speed_deviation**2,
            survival=math.exp(-scene.slot_s / radar.lifetime_s),
            in_view=_IN_VIEW,
            cutoff_m=scene.cutoff_m,
        )
        self._user_speed_variance = max(np.mean(np.square(scene.user_speeds)) / 2, 0.01)
        self._pattern = beam_pattern(scene.n_tx)
        self._sines = scene.beam_sines
        expected = scene.traffic.n_targets or (0 if walks is None else Traffic.n_targets)
        self._lay_grid(scene, expected)
        self.tracks = np.zeros((count, scene.n_users + n_tracks), TRACK)
        self.unfound = np.empty((count, *self._untouched.shape))
        self.estimates = np.empty((count, n_tracks, 2))
        self._room = Room(
            lit=np.empty(scene.n_beams),
            pairs=np.zeros(_PAIRS_A_DETECTION * self.n_detections, PAIR),
            causes=np.zeros(self.n_detections, CAUSES),
            spare=np.zeros(2, TRACK),
        )
        self.restart(np.ones(count, bool), users)

    def _lay_grid(self, scene: Scene, expected: float) -> None:
        edges = np.linspace(-self._sector.edge, self._sector.edge, count_cells(scene) + 1)
        ranges = scene.near_m + (np.arange(N_RINGS) + 0.5) / N_RINGS * (scene.far_m - scene.near_m)
        areas = np.outer(ranges, np.diff(np.arcsin(edges)))
        self._untouched = expected * areas / areas.sum()
        self._births = (1 - self._prior.survival) * self._untouched
        self._cell_gains = amplitudes(scene.n_tx, self._sines[:, None] - (edges[1:] + edges[:-1]) / 2) ** 2
        snrs = self._sensor.snr_at_1m / ranges[:, None, None] ** 4 * self._cell_gains.T
        self._cell_chances = _IN_VIEW * np.exp(-self._sensor.threshold / (1 + snrs)).reshape(-1, len(self._sines))

    def restart(self, chosen: Array, users: Array) -> None:
        """Begin anew at the places of this mask, with the users (B, U, 2) of all episodes."""
        n_users = users.shape[1]
        first = np.zeros((np.count_nonzero(chosen), n_users), TRACK)
        first["state"][..., :2] = users[chosen]
        first["covariance"] = np.diag([_ACCESS_ERROR_M**2] * 2 + [self._user_speed_variance] * 2)
        first["existence"] = first["hits"] = 1
        self.tracks.view(float)[chosen] = 0
        self.tracks[chosen, :n_users] = first
        self.unfound[chosen] = self._untouched
        self.estimates[chosen] = np.nan
        self.predict(chosen)

    def update(self, active: Array, detections: Array) -> None:
        """Take in what the beams of a contiguous mask (B, N) detected, and report the targets. Then call `predict`."""
        models = self._sector, self._sensor, self._prior, self._pattern, self._sines, self._cell_gains
        _update(*models, active, detections, self.tracks, self.unfound, self._room)
        _report(self._sector, self._prior.cutoff_m, self._sensor.n_users, self.tracks, self.estimates)

    def predict(self, chosen: Array | None = None) -> None:
        """Move on to the coming slot, in all episodes or those of a mask."""
        chosen = np.ones(len(self.tracks), bool) if chosen is None else chosen
        _forecast(chosen, self._sector, self._sensor, self._prior, self._births, self.tracks, self.unfound)

    def findable(self) -> Array:
        """The unfound targets that each beam alone is expected to detect in the coming slot, (B, N)."""
        return (self.unfound.reshape(len(self.unfound), 1, -1) @ self._cell_chances)[:, 0]  # alike in any batch
