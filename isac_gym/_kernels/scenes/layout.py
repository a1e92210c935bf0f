"""What the kernels of a scene share. Places are (x, y) in metres, and a direction is its sine, u = x / r.

Every array has the batch as its first axis, and the users come before the targets.
"""

from typing import Any, NamedTuple

import numpy as np

Entry = Any  # one element of a NumPy array of records, with its fields as attributes

# The generator's parts, after those of `base.sampling`.
EPISODE, LANES, ARRIVALS, STEPS, REFLECTORS, PILOTS, ECHOES, ECHO_ERRORS, CLUTTER = range(32, 41)
WARM_UP_STEPS = 160  # of the movers before slot 0, so that an episode begins in steady traffic
WARM_UP_STEP_S = 0.5
REFERENCE_M, ECHO_REFERENCE_M = 30.0, 40.0  # where `Scene.snr_db` and `Radar.snr_db` hold


def floats(*names: str) -> list[tuple[str, str]]:
    return [(name, "f8") for name in names]


# `stay_s` is how long a target has been present, or was when it left. `left_m` is the way that it still has to go.
MOVER = np.dtype(floats("x", "y", "heading", "speed", "turn", "left_m", "stay_s", "is_present", "is_stopped"))
# `power` is over the noise's, and 0 in an empty row. `user` is the user's number from 1, or else 0.
DETECTION = np.dtype([("position", "f8", 2), ("covariance", "f8", (2, 2)), *floats("power", "user")])
# `ISACRFSceneEnv` says what these mean.
TRACK = np.dtype(
    [("state", "f8", 4), ("covariance", "f8", (4, 4)), *floats("existence", "age", "hits", "misses", "clear")]
)
X, Y, VX, VY = range(4)


class Sector(NamedTuple):
    near: float
    far: float
    edge: float  # the sine of half its angle


class MoverRules(NamedTuple):
    """The fields of `Traffic`, and those of `Scene` that move the users."""

    n_users: int
    user_speeds: tuple[float, float]
    n_targets: float
    spread: float
    n_lanes: tuple[int, int]
    lane_share: float
    vehicle_share: float
    walker_speeds: tuple[float, float]
    vehicle_speeds: tuple[float, float]
    stop_rate: float
    turn_rate: float


class Link(NamedTuple):
    """The fields of `Scene` that make the channel. Gains and losses are linear, in power."""

    n_tx: int
    wavelength_m: float
    reflection: float
    blockage: float
    blocking_m: float
    error_variance: float


class Sensor(NamedTuple):
    """The fields of `Radar` that make detections. Gains and losses are linear, in power."""

    n_tx: int
    n_users: int
    snr_at_1m: float
    threshold: float
    shadow: float
    blocking_m: float
    range_resolution_m: float
    extent_m: float
    clutter_rate: float


class Prior(NamedTuple):
    """What the filter assumes of movers."""

    slot_s: float
    process_noise: float
    turn_noise: float
    user_noise: float
    user_turn_noise: float
    speed_variance: float
    survival: float  # of a target, for one slot
    in_view: float  # the chance that nothing unknown shadows a mover
    cutoff_m: float
