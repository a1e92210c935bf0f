"""The list of sets that the ranked scene offers, and its features. It is made from views alone."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.ranked.layout import Layout, flat_observation, stacked
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import MYOPIC, REVISIT, SEARCH, SERVE, Choice, Terms, appraise, choose, terms
from isac_gym.model.scene.models import beam_sines

LAYOUT = Layout(each=5, shared=6, plain_places=1)
N_LEANINGS = 8
_LEAN = 2.0  # the factor on what a place leans towards
_THRIFT = 0.5  # bits that the last place asks of a beam
_FAIR = MYOPIC | {"fairness": 1.0}
_HAUNT_WIDTH = 0.15  # in sine, of the bump that a track leaves on the map of where targets have been
_HAUNT_PRIOR = 100.0  # the slots of a track after which that map counts as much as an even one
_GAIN_UNIT = 0.25  # bits


class Leanings:
    """`ISACRFSceneRankedEnv` describes the list. Its memory starts anew wherever a view shows initial access.

    Attributes:
        actions: the mask at each place, (B, n_candidates, N).
        observation: (B, size).
    """

    def __init__(self, view: View, n_candidates: int) -> None:
        self._n_candidates = n_candidates
        self._visits = np.zeros(view.active.shape)
        sines = beam_sines(view.active.shape[1])
        bumps = np.exp(-(((sines[:, None] - sines) / _HAUNT_WIDTH) ** 2) / 2)
        self._bumps = bumps / bumps.mean(axis=1, keepdims=True)
        self.update(view)

    def update(self, view: View, is_new: bool = True) -> None:
        """Make the list for a view. If it is not new, it differs from the last only where episodes have restarted."""
        plain = terms(view)
        self._visits[view.settings["slot"] == 0] = 0
        if is_new:
            episodes, rows = (view.tracks["existence"] > 0.5).nonzero()
            directions = plain.claims["direction"][episodes, view.users.shape[1] + rows]
            n_beams = len(self._bumps)
            np.add.at(self._visits, (episodes, np.round(directions * n_beams / 2).astype(int) % n_beams), 1)
        haunts = _HAUNT_PRIOR + (self._visits[:, None] @ self._bumps)[:, 0]
        haunts /= _HAUNT_PRIOR + self._visits.sum(axis=1, keepdims=True)

        first = choose(plain)
        net = first.values.sum(axis=1) - plain.toll
        leanings = [
            appraise(plain, view.active),
            *(_exchanged(first, net + (_LEAN - 1) * first.values[:, part], view) for part in (SERVE, REVISIT, SEARCH)),
            _exchanged(first, net + (haunts - 1) * first.values[:, SEARCH], view),
            appraise(plain, choose(terms(view, _FAIR)).active),
            _exchanged(first, net - _THRIFT, view),
        ][: self._n_candidates - 1]
        self.actions = np.stack([choice.active for choice in (first, *leanings)], axis=1)
        self.observation = flat_observation(_gains(plain, first, leanings), _episode_features(view))


def _exchanged(first: Choice, net: Array, view: View) -> Choice:
    """After the best single change by these net values (B, N): an exchange, an addition, a removal or none."""
    rows = np.arange(len(net))
    held, idle = np.where(first.active, net, np.inf), np.where(first.active, -np.inf, net)
    weakest, best = held.argmin(axis=1), idle.argmax(axis=1)
    lost, gained = held[rows, weakest], idle[rows, best]
    has_room = first.active.sum(axis=1) < view.settings["k"]
    leaves = (lost < 0) | (~has_room & (gained > lost))
    enters = (gained > 0) & (has_room | leaves)
    active = first.active.copy()
    active[rows[leaves], weakest[leaves]] = False
    active[rows[enters], best[enters]] = True
    change = active.astype(float) - first.active
    return Choice(active, first.values, first.totals + (first.values * change[:, None]).sum(axis=2))


def _gains(plain: Terms, first: Choice, others: list[Choice]) -> Array:
    """Of each other set over the first, (B, places, 5): the three parts, the toll, and the net gain."""
    parts = np.stack([choice.totals - first.totals for choice in others], axis=1)
    tolls = np.stack([((choice.active.astype(float) - first.active) * plain.toll).sum(axis=1) for choice in others], 1)
    return np.arcsinh(np.dstack([parts, tolls, parts.sum(axis=2) - tolls]) / _GAIN_UNIT)


def _episode_features(view: View) -> Array:
    rates = view.mean_rates
    features = {
        "targets tracked": np.log1p(view.tracks["existence"].sum(axis=1)) - 1.5,
        "targets unfound": np.log1p(view.unfound.sum(axis=1)) - 1,
        "time": np.log1p(view.settings["slot"] / 16) - 1,
        "price": np.arcsinh(view.settings["sensing_price"]) - 1,
        "mean rate": rates.mean(axis=1) / 2 - 1.5,
        "inequality": rates.mean(axis=1) - rates.min(axis=1) - 1,
    }
    return stacked(features)
