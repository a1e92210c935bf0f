"""The list of sets that the ranked scene offers, and its features. It is made from views alone."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.ranked.layout import Layout, flat_observation
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import MYOPIC, Choice, Terms, appraise, choose, terms

LAYOUT = Layout(each=5, shared=6, plain_places=1)
N_LEANINGS = 8
_LEAN = 2.0  # the factor on what a place leans towards
_GAIN_UNIT = 0.25  # bits


class Leanings:
    """`ISACRFSceneRankedEnv` describes the list.

    Attributes:
        actions: the mask at each place, (B, n_candidates, N).
        observation: (B, size).
    """

    def __init__(self, view: View, n_candidates: int) -> None:
        self._n_candidates = n_candidates
        self.update(view)

    def update(self, view: View) -> None:
        plain = terms(view)
        first = choose(plain)
        others = [appraise(plain, self._set(place, view, plain, first)) for place in range(1, self._n_candidates)]
        self.actions = np.stack([choice.active for choice in (first, *others)], axis=1)
        gains = np.stack([choice.totals - first.totals for choice in others], axis=1)
        tolls = ((self.actions[:, 1:].astype(float) - first.active[:, None]) * plain.toll[:, None]).sum(axis=2)
        each = np.dstack([gains, tolls, gains.sum(axis=2) - tolls])
        rates = view.mean_rates
        shared = {
            "targets tracked": np.log1p(view.tracks["existence"].sum(axis=1)) - 1.5,
            "targets unfound": np.log1p(view.unfound.sum(axis=1)) - 1,
            "time": np.log1p(view.settings["slot"] / 16) - 1,
            "price": np.arcsinh(view.settings["sensing_price"]) - 1,
            "mean rate": rates.mean(axis=1) / 2 - 1.5,
            "inequality": (rates.mean(axis=1) - rates.min(axis=1)) - 1,
        }
        self.observation = flat_observation(np.arcsinh(each / _GAIN_UNIT), np.stack(list(shared.values()), axis=1))

    def _set(self, place: int, view: View, plain: Terms, first: Choice) -> Array:
        if place == 1:
            return view.active
        changes = [
            ("serve", _LEAN),
            ("revisit", _LEAN),
            ("search", _LEAN),
            ("search", 1 / _LEAN),
            ("toll", _LEAN),
            ("fairness", 10),
        ]
        name, factor = changes[place - 2]
        return choose(terms(view, MYOPIC | {name: factor * MYOPIC[name]})).active
