"""The one-step rule behind `baselines.Scheduler` and the ranked form: what a set of beams is worth, and a good set."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.scenes import beams, claims
from isac_gym._kernels.scenes.beams import REVISIT, SEARCH, SERVE, SPOT, Desk
from isac_gym._kernels.scenes.claims import CLAIM
from isac_gym._kernels.scenes.geometry import MAX_POINTS
from isac_gym._kernels.scenes.layout import floats
from isac_gym._support.types import Array
from isac_gym.envs.scene.observation import View
from isac_gym.model.scene.filter import beam_pattern
from isac_gym.model.scene.models import beam_sines

__all__ = ["MYOPIC", "REVISIT", "SEARCH", "SERVE", "Choice", "Terms", "appraise", "choose", "terms"]

Parameters = Mapping[str, ArrayLike]  # each a number, or one for each episode

# By `Scheduler("myopic").tuned` on the training episodes of `street`. That class says what they mean.
MYOPIC = {
    "serve": 1.0,
    "fairness": 0.1,
    "lead": 0.3,
    "caution": 1.0,
    "shadowed": 0.3,
    "lost": 0.1,
    "reflect": 0.5,
    "overlap": 1.0,
    "follow": 0.5,
    "worry": 1.0,
    "toll": 1.0,
    "thrift": 0.003,
    "revisit": 3.0,
    "horizon": 0.7,
    "urgency": 1.0,
    "sureness": 1.0,
    "youth": 0.3,
    "doubt": 2.0,
    "hope": 1.0,
    "faith": 1.0,
    "shade": 1.0,
    "patience": 0.05,
    "breadth": 1.0,
    "exit_s": 1.0,
    "leaving": 0.5,
    "search": 6.0,
    "greed": 1.0,
    "edge": 0.2,
    "sharing": 0.5,
}
_WEIGHTS = np.dtype(floats(*MYOPIC))
_USUAL_UNFOUND = 0.1  # on a beam; `greed` bends the worth of searching about this point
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
    own = {
        name: weights[name][:, None] for name in ("fairness", "reflect", "toll", "thrift", "search", "greed", "edge")
    }

    rates = np.abs(view.mean_rates) + _LEAST_RATE
    fairness = (rates.mean(axis=1, keepdims=True) / rates) ** own["fairness"]
    tracks = np.concatenate([view.users.view(float), view.tracks.view(float)], axis=1).view(view.tracks.dtype)
    found = np.zeros(tracks.shape, CLAIM)
    _write_claims(tracks, fairness, settings.copy(), weights, found)

    # A reflection adds little to a clear direct path, and much to a blocked one.
    reflected = np.maximum(view.reflected, 0) / n_users
    direct = found["power"][:, :n_users]
    clear = np.clip(view.users["clear"], 0, 1)
    slopes = fairness * (
        clear / (1 + direct) + (1 - clear) / (1 + direct * 10 ** (-settings["blockage_db"][:, None] / 10))
    )
    scatter = own["reflect"] * weights["serve"][:, None] * np.log2(1 + slopes[..., None] * reflected).sum(axis=1)

    outward = np.minimum(np.abs(beam_sines(n_beams)) / settings["edge"][:, None], 1) ** 4
    unfound = _USUAL_UNFOUND * (np.maximum(view.unfound, 0) / _USUAL_UNFOUND) ** own["greed"]
    search = settings["sensing_price"][:, None] * own["search"] * unfound * (1 + own["edge"] * outward)
    toll = (
        own["toll"] * settings["switch_cost"][:, None] * ~view.active + settings["chain_cost"][:, None] + own["thrift"]
    )
    return Terms(found, scatter, search, toll, reflected, weights["overlap"], weights["sharing"], settings)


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
    plain = Terms(*(np.require(array, None if array.dtype.names else float, "CW") for array in terms))
    _choose_beams(plain, beam_pattern(n_tx), beam_sines(n_beams), k, desk, *choice)
    return choice
