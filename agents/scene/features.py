"""What the network is shown of each slot. No feature's size depends on the number of beams, users or tracks.

Directions are sines of the angle, and their differences are counted in beam widths, 2 / n_tx. The small factors and
offsets only bring each feature to about unit size. Stored weights depend on every number here.
"""

import functools
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.scenes.layout import VX, VY, X, Y
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, stack_features
from isac_gym.agents.scene.memory import MAPS, Memory, update_maps
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import Terms
from isac_gym.model.scene.models import beam_sines

N_BEAM_FEATURES = 2 * len(MAPS) + 12
N_TRACK_FEATURES = 21
N_USER_FEATURES = 9
N_CONTEXT_FEATURES = 11
N_SITE_KNOTS = 33
LEAST_UNFOUND = 0.003  # targets, added before a logarithm
_BLUR_WIDTHS = 0.6, 2.5  # the standard deviations with which the maps are smoothed
_BEAM_VARIANCE = 0.16  # of the Gaussian that stands for a beam's main lobe, in beam widths squared


class Inputs(NamedTuple):
    """R rows are the users' tracks and then the targets', up to the last that any episode of the batch uses."""

    beams: Values  # (B, N, N_BEAM_FEATURES)
    tracks: Values  # (B, R, N_TRACK_FEATURES)
    users: Values  # (B, U, N_USER_FEATURES)
    context: Values  # (B, 1, N_CONTEXT_FEATURES)


class Codebook(NamedTuple):
    sines: Array  # (N,)
    blurs: Array  # (N, 2 N): sums a map around each beam, narrowly and widely
    neighbours: Values  # (N, N): averages over the beams nearby
    site: Values  # (N, N_SITE_KNOTS): interpolates a function of the direction from its values at even steps


@functools.lru_cache(maxsize=16)
def codebook_of(n_tx: int, n_beams: int) -> Codebook:
    sines = beam_sines(n_beams)
    apart = (sines[:, None] - sines) * n_tx / 2
    narrow, wide = (np.exp(-((apart / width) ** 2) / 2) / width for width in _BLUR_WIDTHS)
    near = np.exp(-np.abs(apart))
    site = np.maximum(1 - np.abs((sines[:, None] + 1) * (N_SITE_KNOTS - 1) / 2 - np.arange(N_SITE_KNOTS)), 0)
    matrices = np.hstack([narrow, wide]) / 2, near / near.sum(axis=1, keepdims=True), site
    return Codebook(sines, *(matrix.astype(np.float32) for matrix in matrices))


def network_input(memory: Memory, view: View, terms: Terms, codebook: Codebook) -> tuple[Memory, Inputs, Array]:
    """The memory after this view, the input, and how much of each track lies in each beam, (B, R, N)."""
    n_users = view.users.shape[1]
    n_targets = view.tracks["existence"].any(axis=0).nonzero()[0].max(initial=-1) + 1
    tracks = np.concatenate([view.users.view(float), view.tracks.view(float)], axis=1).view(view.tracks.dtype)
    tracks = tracks[:, : n_users + n_targets]
    claims = terms.claims[:, : n_users + n_targets]
    per_sine = float(view.settings["n_tx"][0]) / 2
    variances = ((claims["spread"] * per_sine) ** 2 + _BEAM_VARIANCE).astype(np.float32)[..., None]
    offsets = ((claims["direction"][..., None] - codebook.sines) * per_sine).astype(np.float32)
    reach = np.exp(np.maximum(offsets**2 / (-2 * variances), -20)) * np.sqrt(_BEAM_VARIANCE / variances)

    memory = update_maps(memory, view)
    beams = _beam_features(memory, view, terms, codebook, tracks, reach)
    rows = _track_features(view, tracks, claims, reach, beams)
    users = _user_features(view, claims[:, :n_users])
    users |= {name: rows[name][:, :n_users] for name in ("log spread", "age", "misses", "clear", "range", "speed")}
    context = _context_features(view)
    inputs = Inputs(*map(stack_features, (beams, rows, users)), stack_features(context)[:, None])
    return memory, inputs, reach


def _beam_features(
    memory: Memory, view: View, terms: Terms, codebook: Codebook, tracks: Array, reach: Array
) -> dict[str, Array]:
    count, n_beams = view.active.shape
    n_users = view.users.shape[1]
    existence = tracks["existence"][:, n_users:]
    tracked, doubtful = (np.stack([existence, existence * (1 - existence)], 1) @ reach[:, n_users:]).swapaxes(0, 1)
    blurred = np.log1p(4 * memory.maps.astype(np.float32) @ codebook.blurs).reshape(count, len(MAPS), 2, n_beams)
    outward = np.abs(codebook.sines) - view.settings["edge"][:, None]
    return {
        **{f"{name}, narrow": blurred[:, i, 0] for i, name in enumerate(MAPS)},
        **{f"{name}, wide": blurred[:, i, 1] for i, name in enumerate(MAPS)},
        "active": view.active,
        "log unfound": np.log(np.abs(view.unfound) + LEAST_UNFOUND) / 2 + 1.5,
        "unfound": 5 * view.unfound,
        "log age": np.log1p(view.age.clip(0, 60)) / 2 - 1,
        "never lit": view.age > view.settings["slot"][:, None],
        "outward": 2 * outward + 1,
        "at the edge": np.exp(-((outward * view.settings["n_tx"][:, None] / 2) ** 2)),
        "tracked": np.log1p(2 * tracked),
        "doubtful": 4 * doubtful,
        "users": reach[:, :n_users].sum(axis=1),
        "reflected": np.log1p(terms.reflected.sum(axis=1)),
        "scatter": 4 * terms.scatter,
    }


def _track_features(
    view: View, tracks: Array, claims: Array, reach: Array, beams: dict[str, Array]
) -> dict[str, Array]:
    settings = view.settings[:, None]
    state, covariance = tracks["state"], tracks["covariance"]
    place = state[..., X] + 1j * state[..., Y]
    velocity = state[..., VX] + 1j * state[..., VY]
    soon = place + 1.5 * velocity
    distance_soon = np.abs(soon)
    room = np.minimum(settings["far_m"] - distance_soon, settings["edge"] * distance_soon - np.abs(soon.real))
    around = "active", "tracked", "found, narrow", "gone, narrow", "present, wide", "unfound"
    nearby = np.array([beams[name] for name in around], np.float32).swapaxes(0, 1) @ reach.mT
    existence = tracks["existence"]
    return {
        "user": np.broadcast_to(np.arange(tracks.shape[1]) < view.users.shape[1], tracks.shape),
        "existence": 2 * existence - 1,
        "doubt": np.log(np.abs(1 - existence) + 0.01) / 2 + 1,
        "log worth": np.log(np.abs(claims["worth"]) + 0.01) / 2 + 0.5,
        "log spread": np.log(claims["spread"] * settings["n_tx"] + 0.05) + 0.5,
        "log error": np.log(np.abs(covariance[..., X, X] + covariance[..., Y, Y]) / settings["cutoff_m"] ** 2 + 0.005)
        / 2
        + 1,
        "log speed error": np.log(np.abs(covariance[..., VX, VX] + covariance[..., VY, VY]) + 0.05) / 2,
        "age": np.log1p(np.abs(tracks["age"])) - 1,
        "misses": np.log1p(np.abs(tracks["misses"])),
        "youth": 2 / np.maximum(tracks["hits"], 1),
        "clear": 2 * tracks["clear"] - 1,
        "range": 4 * np.abs(place) / settings["far_m"] - 2.5,
        "log echo": np.log(claims["echo"] / settings["threshold"] + 0.1).clip(max=6) / 2 - 1,
        "speed": np.log1p(np.abs(velocity)) - 1,
        "stays inside": np.tanh(room / 3),
        **dict(zip(around, nearby.swapaxes(0, 1), strict=True)),
    }


def _user_features(view: View, claims: Array) -> dict[str, Array]:
    power = (np.abs(view.measurements) ** 2 @ view.active[..., None])[..., 0] / view.users.shape[1]
    rates = np.abs(view.mean_rates) + 0.1
    return {
        "measured power": np.log(power / (claims["power"] + 1e-9) + 0.01) / 2 + 0.5,
        "log power": np.log1p(claims["power"]).clip(max=6) - 2.5,
        "share of the rates": np.log(rates / rates.mean(axis=1, keepdims=True)),
    }


def _context_features(view: View) -> dict[str, Array]:
    settings = view.settings
    n_users = view.users.shape[1]
    seconds = settings["slot"] * settings["slot_s"]
    return {
        "beams for each user": np.log2(settings["k"] / n_users).clip(-2, 2) - 1,
        "log k": np.log2(settings["k"]).clip(0, 3) - 2,
        "log antennas": np.log2(settings["n_tx"]).clip(4, 6) - 5,
        "oversampling": np.log2(view.active.shape[1] / settings["n_tx"]).clip(-1, 1),
        "sensing price": np.log2(settings["sensing_price"].clip(0.125, 4)) / 2,
        "switch cost": 4 * settings["switch_cost"].clip(0, 0.6) - 0.6,
        "chain cost": 4 * settings["chain_cost"].clip(0, 0.5),
        "first second": np.exp(-seconds),
        "episode is young": 2 * np.exp(seconds / -6) - 0.5,
        "targets tracked": np.log1p(np.abs(view.tracks["existence"]).sum(axis=1)) - 1.5,
        "targets unfound": np.log(np.abs(view.unfound).mean(axis=1) * settings["n_tx"] + 0.1),
    }
