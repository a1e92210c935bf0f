"""The one-step rule behind `baselines.Scheduler` and the ranked form: what a set of beams is worth, and a good set."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.scenes import beams, claims
from isac_gym._kernels.scenes.beams import REVISIT, SEARCH, SERVE, SPOT, Desk
from isac_gym._kernels.scenes.claims import CLAIM, Pilots
from isac_gym._kernels.scenes.geometry import MAX_POINTS
from isac_gym._kernels.scenes.layout import floats
from isac_gym._support.types import Array, ArrayLike
from isac_gym.envs.scene.observation import MAX_AGE, View
from isac_gym.model.scene.filter import beam_pattern
from isac_gym.model.scene.models import beam_sines

__all__ = ["MYOPIC", "REVISIT", "SEARCH", "SERVE", "Choice", "Terms", "appraise", "choose", "heard", "terms"]

Parameters = Mapping[str, ArrayLike]  # each a number, or one for each episode

# By `Scheduler("myopic").tuned` on the training episodes of `street`. That class says what they mean.
MYOPIC = {
    "serve": 1.35,
    "fairness": 0.0103,
    "lead": 0.051,
    "caution": 0.646,
    "trust": 1.16,
    "relief": 0.925,
    "murk": 0.00204,
    "shadowed": 0.501,
    "lost": 0.0369,
    "reflect": 0.212,
    "overlap": 1.46,
    "follow": 0.376,
    "worry": 0.526,
    "toll": 0.161,
    "thrift": 0.000508,
    "revisit": 3.18,
    "horizon": 0.219,
    "urgency": 1.13,
    "sureness": 0.982,
    "youth": 1.23,
    "doubt": 3.93,
    "hope": 1.23,
    "faith": 1.21,
    "shade": 0.313,
    "patience": 0.0743,
    "breadth": 0.835,
    "exit_s": 0.86,
    "leaving": 0.735,
    "search": 7.13,
    "greed": 1.5,
    "edge": 0.172,
    "sharing": 0.314,
    "crowding": 0.321,
    "curiosity": 0.0792,
}
_WEIGHTS = np.dtype(floats(*MYOPIC))
_USUAL_UNFOUND = 0.1  # on a beam; `greed` bends the worth of searching about this point
_USUAL_CROWD = 5.0  # the same for `crowding`, in tracks
_LEAST_RATE = 0.1  # bits, added to a mean rate before it is compared with others

_write_claims = with_fixed_types(claims.write_claims)
_choose_beams = with_fixed_types(beams.choose_beams)


class Terms(NamedTuple):
    """The value of a set S in bits, for a batch. With G_i = Σ_{j in S} g_j at claim i's uncertain direction, it has:

        SERVE      Σ_i weight_i E log2(1 + power_i G_i) + Σ_{j in S} scatter_j, less the users' interference
        REVISIT    Σ_i worth_i E P_d(echo_i G_i)
        SEARCH     Σ_{j in S} search_j, less what neighbours in S share

    A beam is chosen if it adds more than its toll.
    """

    claims: Array  # (B, U + T) of CLAIM, the users first: direction, spread, echo, worth, power, weight
    scatter: Array  # (B, N)
    search: Array  # (B, N)
    toll: Array  # (B, N)
    reflected: Array  # (B, U, N): each user's SNR by way of reflectors
    overlap: Array  # (B,): the weight of interference
    sharing: Array  # (B,): the share of the lesser `search` that two adjacent beams lose
    settings: Array  # (B,)


class Choice(NamedTuple):
    active: Array  # (B, N), boolean
    values: Array  # (B, 3, N): SERVE, REVISIT and SEARCH that each beam adds to the other active ones
    totals: Array  # (B, 3): the same for the whole set


def terms(view: View, parameters: Parameters = MYOPIC) -> Terms:
    """What the rule with these parameters makes of a view. One that is left out is 0."""
    count, n_users, n_beams = view.reflected.shape
    settings = view.settings
    weights = np.zeros(count, _WEIGHTS)
    for name in parameters.keys() & MYOPIC.keys():
        weights[name] = parameters[name]
    own = weights[:, None]

    rates = np.abs(view.mean_rates) + _LEAST_RATE
    fairness = (rates.mean(axis=1, keepdims=True) / rates) ** own["fairness"]
    tracks = np.concatenate([view.users.view(float), view.tracks.view(float)], axis=1).view(view.tracks.dtype)
    found = np.zeros(tracks.shape, CLAIM)
    _write_claims(tracks, _pilots(view), fairness, settings.copy(), weights, found)

    # A reflection adds little to a clear direct path, and much to a blocked one.
    hoped = own["curiosity"] * (view.age >= MAX_AGE) * 10 ** (settings["snr_db"][:, None] / 10)
    reflected = (np.maximum(view.reflected, 0) + hoped[:, None]) / n_users
    direct = found["power"][:, :n_users]
    clear = np.clip(view.users["clear"], 0, 1)
    slopes = fairness * (
        clear / (1 + direct) + (1 - clear) / (1 + direct * 10 ** (-settings["blockage_db"][:, None] / 10))
    )
    scatter = own["reflect"] * own["serve"] * np.log2(1 + slopes[..., None] * reflected).sum(axis=1)

    outward = np.minimum(np.abs(beam_sines(n_beams)) / settings["edge"][:, None], 1) ** 4
    unfound = _USUAL_UNFOUND * (np.maximum(view.unfound, 0) / _USUAL_UNFOUND) ** own["greed"]
    crowd = (1 + np.abs(view.tracks["existence"]).sum(axis=1, keepdims=True)) / _USUAL_CROWD
    search = (
        settings["sensing_price"][:, None] * own["search"] * unfound * own["edge"] ** outward * crowd ** own["crowding"]
    )
    toll = (
        own["toll"] * settings["switch_cost"][:, None] * ~view.active + settings["chain_cost"][:, None] + own["thrift"]
    )
    return Terms(found, scatter, search, toll, reflected, weights["overlap"], weights["sharing"], settings)


def heard(view: View, directions: Array, spreads: Array, distances: Array, murk: ArrayLike) -> Array:
    """What the last slot's measurements make of the users' Gaussian directions in that slot, each (B, U).

    It returns their new means and variances, (2, B, U), in units of `spreads` from `directions`.
    """
    moments = np.empty((2, *directions.shape))
    bearings = np.stack([directions, spreads, distances], dtype=float)
    claims.listen(_pilots(view), bearings, view.settings.copy(), np.full(len(directions), murk, float), moments)
    return moments


def _pilots(view: View) -> Pilots:
    n_tx = int(view.settings["n_tx"][0])
    sines = beam_sines(view.active.shape[1])
    beams = np.argsort(~view.active, axis=1, kind="stable")[:, : view.active.sum(axis=1).max()]
    phases = np.exp(0.5j * np.pi * (n_tx - 1) * sines)[beams]
    measured = np.ascontiguousarray(np.take_along_axis(view.measurements, beams[:, None], axis=2) * phases[:, None])
    return Pilots(
        beam_pattern(n_tx), sines, np.where(np.take_along_axis(view.active, beams, axis=1), beams, -1), measured
    )


def choose(terms: Terms, given: Array | None = None) -> Choice:
    """A good set of at most k beams, which holds those of the mask `given`: greedy, and then one round of exchanges."""
    given = np.zeros(terms.toll.shape, bool) if given is None else given
    return _run(terms, given, np.clip(terms.settings["k"], 0, given.shape[1]).astype(np.int64))


def appraise(terms: Terms, active: Array) -> Choice:
    """The values of the sets of this mask."""
    return _run(terms, active, np.zeros(len(active), np.int64))


def _run(terms: Terms, given: Array, k: Array) -> Choice:
    count, n_users, n_beams = terms.reflected.shape
    n_tx = int(terms.settings["n_tx"][0])
    n_spots = MAX_POINTS * (terms.claims.shape[1] + n_users)
    width = min(2 * math.ceil(2 * n_beams / n_tx), n_beams)
    desk = Desk(
        spots=np.empty(n_spots, SPOT),
        gains=np.empty((n_spots, width)),
        shares=np.empty((n_spots, width)),
        sums=np.empty((2, n_beams)),
        amplitudes=np.empty((n_users, n_beams)),
        forced=np.empty(n_beams, bool),
    )
    choice = Choice(np.array(given, bool, order="C"), np.empty((count, 3, n_beams)), np.zeros((count, 3)))
    plain = Terms(*(np.require(array, array.dtype if array.dtype.names else float, ["C", "W"]) for array in terms))
    _choose_beams(plain, beam_pattern(n_tx), beam_sines(n_beams), k, desk, *choice)
    return choice
