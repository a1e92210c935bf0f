"""The three models of a scene. Lengths are in metres and times in seconds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from isac_gym._kernels.base.sampling import MAX_REPEATS
from isac_gym._kernels.scenes.layout import WARM_UP_STEPS, Sector
from isac_gym._support.checks import MAX_CHAINS, check_choice, check_floats, check_int, check_range
from isac_gym._support.types import Array, ArrayLike

MAX_SLOTS = MAX_REPEATS - WARM_UP_STEPS
MAX_USERS = 64
MAX_TARGETS = 512  # at once
_MAX_SPEED = 100.0
Model = TypeVar("Model", "Traffic", "Radar")


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The targets: walkers and vehicles that come and go unannounced.

    An episode draws its mean number of targets, its share of vehicles, a factor of 0.75 to 1.25 on all speeds, and its
    lanes. A lane is a straight strip 4 m wide through a random place in the inner half of the sector. Walkers follow
    it between two doors, each 6 to 40 m from that place, and vehicles from one edge of the sector to another. Other
    targets appear anywhere, head anywhere, and stay for 15 s on average. All leave at the sector's edge, and all
    wander: their rate of turn has a standard deviation of 0.06 rad/s and a memory of 2 s. A target that has left is
    replaced after as long as it stayed, on average. Traffic has run for 80 s before slot 0.

    Attributes:
        n_targets: the mean number in the sector at once, from 0 to 200.
        spread: an episode's own mean is uniform within this share of it.
        n_lanes: the fewest and the most lanes of an episode.
        lane_share: of the arrivals, that follow a lane.
        vehicle_share: of the arrivals, on average over episodes.
        walker_speeds, vehicle_speeds: ranges in m/s, from which each target draws its own.
        stop_rate: how often a walker stops, in each second. A stop lasts 4 s on average.
        turn_rate: how often a walker turns at once, by up to 90°.
    """

    n_targets: float = 5.0
    spread: float = 0.6
    n_lanes: tuple[int, int] = (1, 3)
    lane_share: float = 0.8
    vehicle_share: float = 0.3
    walker_speeds: tuple[float, float] = (0.9, 1.8)
    vehicle_speeds: tuple[float, float] = (4.0, 9.0)
    stop_rate: float = 0.03
    turn_rate: float = 0.04

    def __post_init__(self) -> None:
        check_range("n_lanes", self.n_lanes, 1, 1000)
        vars(self).update(
            n_lanes=tuple(check_int("n_lanes", count, 1) for count in self.n_lanes),
            walker_speeds=check_range("walker_speeds", self.walker_speeds, 0.01, _MAX_SPEED),
            vehicle_speeds=check_range("vehicle_speeds", self.vehicle_speeds, 0.01, _MAX_SPEED),
        )
        shares = dict.fromkeys(("spread", "lane_share", "vehicle_share", "stop_rate", "turn_rate"), (0, 1))
        check_floats(self, n_targets=(0, 200), **shares)


@dataclass(frozen=True, kw_only=True)
class Radar:
    """The echoes of the pilots, and what the station's filter assumes of them.

    A mover in the sector at range r has a mean SNR of S (40 m / r)⁴ Σ_j g_j, over the active beams. The gain g_j is
    1 on beam j's axis, and has the array's sidelobes. The echo fluctuates from slot to slot (Swerling I): its power p,
    over the noise's, is exponential with mean 1 + SNR. It is detected if p > -ln P_fa, and so with probability

        P_d = P_fa^(1 / (1 + SNR)).

    A detection has Gaussian errors in range and in sin θ, of about 0.25 m each on a beam's axis at 40 m:

        var r = extent² + resolution² / 2p        var sin θ = (extent / r)² + (2 / n_tx)² / 2p

    False detections are uniform in range and over the width of an active beam, and as strong as a target's.

    The filter is a Poisson multi-Bernoulli filter that sees only detections. Each track is a Kalman filter with
    constant velocity v and a chance of existence. A grid holds the density of targets not yet found, which arrive
    evenly over the sector. A miss counts only as far as the place was lit and no other track shadows it.

    Attributes:
        snr_db: S, in dB.
        false_alarm: P_fa, which sets the threshold. The false detections are those of `clutter_rate`.
        shadow_db: the loss of an echo that another mover blocks.
        range_resolution_m, extent_m: as above.
        clutter_rate: the mean number of false detections in a slot, for each active beam.
        process_noise, turn_noise: the filter gives a target white acceleration of density
            process_noise + turn_noise |v|², in m²/s³, on each axis.
        user_noise, user_turn_noise: the same for a user.
        speed_deviation: of a new track's unknown velocity, on each axis, in m/s.
        lifetime_s: the mean stay of a target that the filter assumes. It expects `Traffic.n_targets` at once.
        max_tracks: the targets' rows in the filter and the observation. By default 48, or with more than 32 targets at
            once, one and a half for each.
    """

    snr_db: float = 20.0
    false_alarm: float = 1e-6
    shadow_db: float = 30.0
    range_resolution_m: float = 2.5
    extent_m: float = 0.1
    clutter_rate: float = 0.05
    process_noise: float = 0.06
    turn_noise: float = 0.003
    user_noise: float = 0.1
    user_turn_noise: float = 0.09
    speed_deviation: float = 2.0
    lifetime_s: float = 20.0
    max_tracks: int | None = None

    def __post_init__(self) -> None:
        noises = dict.fromkeys(("process_noise", "turn_noise", "user_noise", "user_turn_noise"), (0, 1000))
        check_floats(
            self,
            snr_db=(-100, 100),
            false_alarm=(1e-30, 0.1),
            shadow_db=(0, 1000),
            range_resolution_m=(1e-3, 100),
            extent_m=(1e-3, 100),
            clutter_rate=(0, 10),
            speed_deviation=(1e-3, _MAX_SPEED),
            lifetime_s=(0.1, 1e6),
            **noises,
        )
        if self.max_tracks is not None:
            vars(self)["max_tracks"] = check_int("max_tracks", self.max_tracks, 1, 2 * MAX_TARGETS)


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A station, its moving users, fixed reflectors, and targets. The defaults are those of the suite `street`.

    The station is at the origin and faces +y, so a place (x, y) at range r lies in the direction sin θ = x / r. Its
    antennas are half a wavelength apart, and its chains are the beams of `dft_codebook(n_tx, n_chains)`.

    Users have one antenna each. They wander at a constant speed, and turn back before the sector's edge. A user's
    channel is the sum of the direct path and one by way of each reflector. A path of length L that leaves at θ adds

        (30 m / L) exp(-j2π L / λ) t(θ)ᴴ U,

    with t from `steering` and U from `dft_codebook`, less the losses below. Reflectors are uniform over the sector.
    Any other mover, user or target, blocks a path if it is between the ends of a leg and within `blocking_m` of it.

    Attributes:
        n_tx: the antennas.
        n_chains: the beams; by default one for each antenna.
        n_users: from 1 to 64.
        slots: the length of an episode, with slot 0 for initial access. Recorded walks set their own.
        slot_s: the time from one slot to the next.
        near_m, far_m, half_angle_deg: the sector. Users stay in it, and only targets in it echo and count.
        user_speeds: the range in m/s from which each user draws its own.
        snr_db: γ, for each antenna on a clear direct path of 30 m.
        csi_error_db: the variance of the error in a measured entry of the channel, over that of the noise.
        wavelength_m: λ.
        n_reflectors, reflection_db: their number, and the loss of a reflected path.
        blocking_m, blockage_db: the reach of a mover's shadow, and the loss of a blocked path.
        cutoff_m: GOSPA's c. An estimate further than this from any target is false.
        traffic, radar: a `Traffic` and a `Radar`, or dicts of their fields.
    """

    n_tx: int = 32
    n_chains: int | None = None
    n_users: int = 2
    slots: int = 100
    slot_s: float = 0.2
    near_m: float = 10.0
    far_m: float = 60.0
    half_angle_deg: float = 60.0
    user_speeds: tuple[float, float] = (1.0, 6.0)
    snr_db: float = 0.0
    csi_error_db: float = -10.0
    wavelength_m: float = 0.0107
    n_reflectors: int = 3
    reflection_db: float = 10.0
    blocking_m: float = 0.5
    blockage_db: float = 15.0
    cutoff_m: float = 3.0
    traffic: Traffic = Traffic()
    radar: Radar = Radar()

    def __post_init__(self) -> None:
        vars(self).update(
            n_tx=check_int("n_tx", self.n_tx, 1, MAX_CHAINS),
            n_chains=None if self.n_chains is None else check_int("n_chains", self.n_chains, 1, MAX_CHAINS),
            n_users=check_int("n_users", self.n_users, 1, MAX_USERS),
            slots=check_int("slots", self.slots, 2, MAX_SLOTS),
            n_reflectors=check_int("n_reflectors", self.n_reflectors, 0, 256),
            user_speeds=check_range("user_speeds", self.user_speeds, 0, _MAX_SPEED),
            traffic=_read_part("traffic", self.traffic, Traffic),
            radar=_read_part("radar", self.radar, Radar),
        )
        check_floats(
            self,
            slot_s=(1e-4, 10),
            near_m=(1, 10_000),
            far_m=(1, 10_000),
            half_angle_deg=(1, 85),
            snr_db=(-100, 60),
            csi_error_db=(-200, 30),
            wavelength_m=(1e-4, 10),
            reflection_db=(0, 1000),
            blocking_m=(0, 100),
            blockage_db=(0, 1000),
            cutoff_m=(0.01, 1000),
        )
        if self.far_m < self.near_m + 1:
            raise ValueError(f"far_m={self.far_m:g} must be at least 1 m past near_m={self.near_m:g}")

    @property
    def n_beams(self) -> int:
        """N, which is `n_chains` if that is given."""
        return self.n_chains or self.n_tx

    @property
    def beam_sines(self) -> Array:
        """sin θ of each beam's axis, (N,). As in `dft_codebook`, they rise from 0, and go on from -1."""
        return beam_sines(self.n_beams)

    def contains(self, places: ArrayLike) -> Array:
        """Whether each place (..., 2) lies in the sector. One that is NaN does not."""
        xy = np.asarray(places, float)
        x, y = xy[..., 0], xy[..., 1]
        r = np.sqrt(x * x + y * y)
        return (y > 0) & (r >= self.near_m) & (r <= self.far_m) & (np.abs(x) <= sector_of(self).edge * r)


def beam_sines(n_beams: int) -> Array:
    return (2 * np.arange(n_beams) / n_beams + 1) % 2 - 1


def sector_of(scene: Scene) -> Sector:
    return Sector(scene.near_m, scene.far_m, math.sin(math.radians(scene.half_angle_deg)))


def _read_part(name: str, value: Any, kind: type[Model]) -> Model:
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a {kind.__name__} or a dict of its fields, not {type(value).__name__}")
    for field in value:
        check_choice(f"{name}'s field", field, [each.name for each in fields(kind)])
    return kind(**value)
