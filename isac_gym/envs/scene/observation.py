"""What the station knows, as a `View` in physical units and as the observation that holds it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from isac_gym._kernels.scenes.layout import DETECTION, TRACK, floats
from isac_gym._support.checks import MAX_CHAINS
from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.engine import Observation

BOUND = 2.0**20  # far past all that a scene of a usual size shows
MAX_AGE = 1024

# Each setting's unit in the observation. All units are powers of two, so that whole numbers come back whole.
_SETTING_UNITS = {
    "k": 8,
    "slot": 128,
    "sensing_price": 1,
    "switch_cost": 1,
    "chain_cost": 1,
    "slot_s": 1,
    "n_tx": 64,
    "near_m": 64,
    "far_m": 64,
    "edge": 1,
    "snr_db": 32,
    "csi_error_db": 32,
    "blockage_db": 32,
    "echo_db": 32,
    "threshold": 16,
    "cutoff_m": 4,
}
SETTINGS = np.dtype(floats(*_SETTING_UNITS))


class View(NamedTuple):
    """An observation in metres, seconds, slots and bits, with a batch axis. `ISACRFSceneEnv` describes each field."""

    active: Array  # (B, N), boolean
    age: Array  # (B, N)
    detections: Array  # (B, D) of DETECTION
    mean_rates: Array  # (B, U)
    measurements: Array  # (B, U, N), complex
    reflected: Array  # (B, U, N)
    settings: Array  # (B,) of SETTINGS
    tracks: Array  # (B, T) of TRACK
    unfound: Array  # (B, N)
    users: Array  # (B, U) of TRACK


def _units(record: np.dtype, **units: ArrayLike) -> Array:
    """The unit of each number of a record, which is 1 for the fields that are not named."""
    one = np.ones(record.itemsize // 8)
    for name, unit in units.items():
        one.view(record)[name] = unit
    return one


_TRACK_UNITS = _units(TRACK, state=(32, 32, 4, 4), covariance=8, age=32, hits=32, misses=4)
# The type of each key's entries, and the units of their numbers.
_FORMS: dict[str, tuple[np.dtype, Array]] = {
    "active": (np.dtype(float), np.array([1.0])),
    "age": (np.dtype(float), np.array([64.0])),
    "detections": (DETECTION, _units(DETECTION, position=32, power=1024)),
    "mean_rates": (np.dtype(float), np.array([4.0])),
    "measurements": (np.dtype(complex), np.array([8.0, 8.0])),
    "reflected": (np.dtype(float), np.array([1.0])),
    "settings": (SETTINGS, _units(SETTINGS, **_SETTING_UNITS)),
    "tracks": (TRACK, _TRACK_UNITS),
    "unfound": (np.dtype(float), np.array([0.25])),
    "users": (TRACK, _TRACK_UNITS),
}


def observation_sizes(n_beams: int, n_users: int, n_tracks: int, n_detections: int) -> dict[str, int]:
    entries = {
        "active": n_beams,
        "age": n_beams,
        "detections": n_detections,
        "mean_rates": n_users,
        "measurements": n_users * n_beams,
        "reflected": n_users * n_beams,
        "settings": 1,
        "tracks": n_tracks,
        "unfound": n_beams,
        "users": n_users,
    }
    return {key: count * len(_FORMS[key][1]) for key, count in entries.items()}


def observation_space(sizes: Mapping[str, int]) -> spaces.Dict:
    return spaces.Dict({key: spaces.Box(-BOUND, BOUND, (size,), np.float32) for key, size in sizes.items()})


def encode(view: View) -> Observation:
    """Flat float32 arrays (B, size), in new memory."""
    observation = {}
    for key, values in view._asdict().items():
        kind, units = _FORMS[key]
        numbers = values.astype(kind, copy=False).reshape(len(values), -1).view(float).astype(np.float32)
        numbers *= _tiled(1 / units, numbers).astype(np.float32)
        observation[key] = np.clip(numbers, -BOUND, BOUND, out=numbers)
    return observation


def decode(observation: Mapping[str, ArrayLike]) -> View:
    """The `View` of an observation of ISACRFScene-v0, or of a batch of them. A single one gains a batch axis."""
    if not isinstance(observation, Mapping) or not _FORMS.keys() <= observation.keys():
        raise ValueError(f"this is not an observation of ISACRFScene-v0, which is a dict of {', '.join(_FORMS)}")
    count = math.prod(np.shape(observation["active"])[:-1])
    fields: dict[str, Array] = {}
    for key, (kind, units) in _FORMS.items():
        numbers = np.asarray(observation[key])
        if not numbers.size or numbers.size % (count * len(units)) or not np.isfinite(numbers).all():
            raise ValueError(
                f"the observation's {key!r} has NaN or infinity, or a size that ISACRFScene-v0 never gives"
            )
        numbers = numbers.reshape(count, -1).astype(float, order="C")
        numbers *= _tiled(units, numbers)
        fields[key] = numbers.view(kind)
    n_users, n_beams = fields["users"].shape[1], fields["active"].shape[1]
    sizes = observation_sizes(n_beams, n_users, fields["tracks"].shape[1], fields["detections"].shape[1])
    n_tx = fields["settings"]["n_tx"]
    fits = all(np.size(observation[key]) == count * size for key, size in sizes.items())
    if not fits or (n_tx != int(n_tx[0, 0])).any() or not 1 <= n_tx[0, 0] <= MAX_CHAINS:
        raise ValueError(
            "the observation's sizes or settings are not those of one ISACRFScene-v0; give it as the environment "
            "returned it, without normalizing it"
        )
    for key in "measurements", "reflected":
        fields[key] = fields[key].reshape(count, n_users, n_beams)
    return View(**fields | {"active": fields["active"] > 0.5, "settings": fields["settings"][:, 0]})


def _tiled(units: Array, numbers: Array) -> Array:
    """A whole row of units, since NumPy is slow to broadcast along a short last axis."""
    return units if len(units) == 1 else units[None].repeat(numbers.shape[1] // len(units), axis=0).ravel()
