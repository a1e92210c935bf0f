"""Following the users without the radar: a Kalman filter on each one's direction, fed by the channel's measurements."""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.scenes.layout import TRACK, VX, VY, X, Y
from isac_gym._support.types import Array
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import Parameters, heard

_MAX_SPREAD = 0.4
_LOOK_DB = 20.0  # the rule values a look at a user as an echo, which here is this much above the link's SNR


class Bearings(NamedTuple):
    """Each user's direction u in the coming slot and its drift in each second, with their covariance, all (B, U)."""

    direction: Array
    drift: Array
    variance: Array
    covariance: Array
    drift_variance: Array
    distance: Array  # at initial access


def begin(view: View) -> Bearings:
    """From the places that initial access gave, which the users' tracks hold before any echo."""
    state, covariance = view.users["state"], view.users["covariance"]
    r = np.maximum(np.hypot(state[..., X], state[..., Y]), 1.0)
    across = covariance[..., X, X] / r**2, covariance[..., X, VX] / r**2, covariance[..., VX, VX] / r**2
    return Bearings(state[..., X] / r, np.zeros_like(r), *across, r)


def update(known: Bearings, view: View, parameters: Parameters) -> Bearings:
    """Take in the measurements of the slot just played, and move on to the coming one."""
    variance = np.maximum(known.variance, 1e-12)
    mean, kept = heard(view, known.direction, np.sqrt(variance), known.distance, parameters["murk"])
    slope = known.covariance / variance
    drift = known.drift + slope * mean * np.sqrt(variance)
    drift_variance = known.drift_variance + slope * known.covariance * (kept - 1)

    dt, edge = view.settings["slot_s"][:, None], view.settings["edge"][:, None]
    noise = np.reshape(parameters["agility"], (-1, 1)) / known.distance**2
    direction = known.direction + mean * np.sqrt(variance) + dt * drift
    covariance = kept * known.covariance + dt * drift_variance + noise * dt**2 / 2
    variance = kept * (variance + 2 * dt * known.covariance) + dt**2 * drift_variance + noise * dt**3 / 3
    shrink = np.minimum(_MAX_SPREAD**2 / np.maximum(variance, 1e-12), 1)
    drift = drift * np.exp(-dt * np.reshape(parameters["drag"], (-1, 1))) * (np.abs(direction) < edge)
    spreads = shrink * variance, shrink * covariance, shrink * (drift_variance + noise * dt)
    return Bearings(np.clip(direction, -edge, edge), drift, *spreads, known.distance)


def without_radar(view: View, known: Bearings) -> View:
    """The view with tracks that hold only these bearings, and with nothing else that came from an echo."""
    users = np.zeros(known.direction.shape, TRACK)
    sine = np.clip(known.direction, -0.999, 0.999)
    cosine = np.sqrt(1 - sine**2)
    r = known.distance
    users["state"][..., X], users["state"][..., Y] = r * sine, r * cosine
    users["state"][..., VX], users["state"][..., VY] = r * known.drift, -r * known.drift * sine / cosine
    users["covariance"][..., X, X] = users["covariance"][..., Y, Y] = known.variance * (r / cosine) ** 2
    users["existence"] = users["clear"] = 1
    settings = view.settings.copy()
    settings["echo_db"] = settings["snr_db"] + _LOOK_DB
    return view._replace(
        settings=settings, users=users, tracks=view.tracks[:, :0], reflected=np.zeros_like(view.reflected)
    )
