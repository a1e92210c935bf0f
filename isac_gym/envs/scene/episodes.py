"""Episodes of a scene in lock-step: the decision process itself, for environments, benchmarks and training."""

import numpy as np

from isac_gym._kernels.scenes.layout import DETECTION
from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array
from isac_gym.envs.engine import Observation
from isac_gym.envs.scene.observation import MAX_AGE, SETTINGS, View, decode, encode, observation_sizes
from isac_gym.model.problem import Problem
from isac_gym.model.scene.filter import N_RINGS, SceneFilter, count_cells, count_detections, count_tracks
from isac_gym.model.scene.gospa import distances, gospa_parts
from isac_gym.model.scene.models import sector_of
from isac_gym.model.scene.world import World, count_columns, linear, sensor_of
from isac_gym.tasks.rewards import SlotRecord, serve
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.sources import pass_order
from isac_gym.tasks.task import Task

RATE_MEMORY = 20  # slots
_OFF_PATH_WIDTHS = 2.0  # of a beam, from a user's track, past which power counts as reflected
_REFLECTION_SHARE = 0.5  # of the newest measurement in that power
_BYTES_A_NUMBER = 64  # of an observation: the state behind it, a batched Box, two observations and a rule's views
_BYTES_A_MOVER = 128


def sizes_of(source: Staged) -> dict[str, int]:
    """The size of each key of the observation."""
    scene = source.scene
    n_tracks = count_tracks(scene, source.walks)
    return observation_sizes(scene.n_beams, scene.n_users, n_tracks, count_detections(scene, n_tracks))


def bytes_each(source: Staged) -> int:
    """The most memory that playing takes for each episode of a batch, whatever its length."""
    numbers = sum(sizes_of(source).values()) + N_RINGS * count_cells(source.scene)
    return _BYTES_A_NUMBER * numbers + _BYTES_A_MOVER * count_columns(source.scene, source.walks)


def check_memory(source: Staged, count: int) -> None:
    scene = source.scene
    what = f"{count:,} copies of a scene with {scene.n_beams} beams and {scene.n_users} users"
    check_bytes(what, count * bytes_each(source), "use fewer copies, or fewer beams, users or targets")


class Episodes:
    """B episodes at slot 0, named by the generator's keys (3, B). A key may repeat, and `copy.deepcopy` forks them.

    Args:
        rows: which episodes of the task's walks to play. By default the keys name them, in passes over all.
        ideal: the filter is given the echoes of all N beams, and no chain costs anything.

    Attributes:
        world, filter: the truth, and what the station makes of it.
        active: the beams of the slot just played, (B, N).
        detections: of that slot, (B, D) of DETECTION.
        found: which of `world.targets` GOSPA paired with an estimate, (B, M).
        last: that slot's `SlotRecord`, of arrays over the episodes.
    """

    def __init__(self, task: Task[Staged], keys: Array, rows: Array | None = None, ideal: bool = False) -> None:
        self.task = task
        self.ideal = ideal
        self.count = count = keys.shape[1]
        self.scene = scene = task.source.scene
        self.world = World(scene, keys, task.source.walks, self._rows(keys) if rows is None else rows)
        self.filter = SceneFilter(scene, self.world.users, task.source.walks)
        self.active = np.zeros((count, scene.n_beams), bool)
        self.detections = np.zeros((count, self.filter.n_detections), DETECTION)
        self._age = np.empty((count, scene.n_beams))
        self._measurements = np.empty((count, scene.n_users, scene.n_beams), complex)
        self._reflected = np.empty(self._measurements.shape)
        self._settings = _settings(task, count)
        nothing = np.zeros((count, scene.n_users))
        self.last = self._record(nothing, nothing, np.zeros(count), np.zeros(count, int))
        self._forget(np.ones(count, bool))

    def _rows(self, keys: Array) -> Array | None:
        walks = self.task.source.walks
        return None if walks is None else pass_order(keys, len(walks))

    @property
    def lengths(self) -> Array:
        return self.world.lengths

    @property
    def ended(self) -> Array:
        return self.world.slots >= self.world.lengths - 1

    @property
    def done(self) -> bool:
        return bool(self.ended.all())

    @property
    def estimates(self) -> Array:
        return self.filter.estimates

    def restart(self, chosen: Array, keys: Array) -> None:
        """Begin the episodes of these keys at the places of a mask, and let the others go on."""
        self.world.restart(chosen, keys, self._rows(keys))
        self.filter.restart(chosen, self.world.users)
        self._forget(chosen)
        last = self.last
        rates, mean_rates = (np.where(chosen[:, None], 0, each) for each in (last.rates, last.mean_rates))
        self.last = self._record(
            rates, mean_rates, np.where(chosen, 0, last.objective), np.where(chosen, 0, last.n_turned_on)
        )

    def _forget(self, chosen: Array) -> None:
        self.active = self.active & ~chosen[:, None]
        self.detections[chosen] = 0
        self._age[chosen] = MAX_AGE
        self._measurements[chosen] = 0
        self._reflected[chosen] = 0

    def step(self, active: Array) -> Array:
        """Play the next slot with the beams of a mask (B, N), of which at most k are on. An ended episode earns 0."""
        self.world.advance()
        return self.play(active)

    def play(self, active: Array) -> Array:
        """The second half of `step`, for a caller that has advanced the world itself to see its channel."""
        active = np.array(active, bool, order="C")
        n_turned_on = (active & ~self.active).sum(axis=1) * (not self.ideal)
        self.active = active
        self._measure()
        lit = np.ones_like(active) if self.ideal else active
        self.detections = self.world.detect(lit, self.filter.n_detections)
        self.filter.update(lit, self.detections)
        self.filter.predict()
        problems = self.world.problem()
        objective, rates = serve(self.task.objective, problems, active)
        share = 1 / np.minimum(self.world.slots, RATE_MEMORY)[:, None]
        self.last = self._record(rates, (1 - share) * self.last.mean_rates + share * rates, objective, n_turned_on)
        return self._rewards(problems)

    def _rewards(self, problems: Problem) -> Array:
        reward, costs, last = self.task.reward, self.task.costs, self.last
        playing = self.world.slots < self.lengths
        if callable(reward.given):
            return reward.own_values(last, playing)
        sensing = costs["sensing_price"] * last.gospa**2 / (self.scene.cutoff_m**2 / 2)
        chains = 0 if self.ideal else costs["switch_cost"] * last.n_turned_on + costs["chain_cost"] * last.n_on
        return np.where(playing, reward.service(last, problems, self.active) - sensing - chains, 0.0)

    def _measure(self) -> None:
        scene = self.scene
        self._age = np.where(self.active, 0, np.minimum(self._age + 1, MAX_AGE))
        episodes, beams = self.active.nonzero()
        measured = self.world.estimate[episodes, :, beams] * linear(scene.snr_db / 2)
        self._measurements[episodes, :, beams] = measured
        users = self.filter.tracks["state"][:, : scene.n_users]
        directions = users[..., 0] / np.hypot(users[..., 0], users[..., 1])
        is_off_path = np.abs(directions[episodes] - scene.beam_sines[beams, None]) > _OFF_PATH_WIDTHS * 2 / scene.n_tx
        surprise = np.abs(measured) ** 2 - linear(scene.csi_error_db) - self._reflected[episodes, :, beams]
        self._reflected[episodes, :, beams] += _REFLECTION_SHARE * is_off_path * surprise

    def _record(self, rates: Array, mean_rates: Array, objective: Array, n_turned_on: Array) -> SlotRecord:
        parts, self.found = gospa_parts(self.world.targets, self.estimates, self.scene.cutoff_m)
        return SlotRecord(
            rates=rates,
            mean_rates=mean_rates,
            objective=objective,
            gospa=distances(parts, self.scene.cutoff_m),
            missed=parts["missed"].astype(int),
            false=parts["false"].astype(int),
            localization=parts["localization"],
            n_on=self.active.sum(axis=1),
            n_turned_on=n_turned_on,
        )

    def observe(self) -> Observation:
        n_users = self.scene.n_users
        self._settings["slot"] = self.world.slots
        known = View(
            active=self.active,
            age=self._age,
            detections=self.detections,
            mean_rates=self.last.mean_rates,
            measurements=self._measurements,
            reflected=self._reflected,
            settings=self._settings,
            tracks=self.filter.tracks[:, n_users:],
            unfound=self.filter.findable(),
            users=self.filter.tracks[:, :n_users],
        )
        return encode(known)

    def view(self) -> View:
        """Rounded as an observation is, so that a rule plays alike on both."""
        return decode(self.observe())


def _settings(task: Task[Staged], count: int) -> Array:
    scene = task.source.scene
    derived = {"edge": sector_of(scene).edge, "echo_db": scene.radar.snr_db, "threshold": sensor_of(scene).threshold}
    values = vars(scene) | task.costs | derived | {"k": task.k, "slot": 0}
    settings = np.zeros(count, SETTINGS)
    for name in SETTINGS.names or ():
        settings[name] = values[name]
    return settings
