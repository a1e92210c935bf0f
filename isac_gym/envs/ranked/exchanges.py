"""The list of ISACRFTrackRanked-v0: holding, the most promising exchanges, and some for exploring."""

import math

import numpy as np

from isac_gym._support.types import Array
from isac_gym.envs.ranked.layout import Layout, RankedModel, flat_observation, stacked
from isac_gym.envs.track.filters import (
    Filters,
    begin_filters,
    believed_gains,
    update_filters,
    weighted,
    with_directions,
)
from isac_gym.envs.track.observation import View, decode

LAYOUT = Layout(each=6, shared=4, plain_places=1)
# Round values near those of the tracker `greedy` on the suite `mobile`. They are part of what -v0 means.
_FILTER = {"fading": 0.02, "smoothing": 1.0, "forgetting": 0.005, "spread": 0.5, "floor": 0.25, "scattering": 0.025}
_AGE_BONUS = 0.25  # bits, times the root of a chain's age
_GAIN_UNIT = 0.5  # bits, like the next two
_LEVEL_UNIT = 2.0
_CHANGE_UNIT = 0.5
_USUAL_AGE = 8  # slots
_SHORTFALL_MEMORY = 0.9


class Shortlist:
    """Follows B episodes from their initial access, by what a tracker may know.

    Attributes:
        actions: the action of ISACRFTrack-v0 at each place, (B, length).
        observation: (B, size).
    """

    def __init__(self, view: View, length: int) -> None:
        self._length = length
        self._filters = begin_filters(view, _FILTER)
        self._levels = view.comm_gains
        self._usual_best = self._levels.max(axis=1)
        self._describe(view, np.zeros_like(self._levels))

    def update(self, view: View) -> None:
        """After a step."""
        changes = view.comm_gains - self._levels
        self._filters = update_filters(self._filters, view, _FILTER)
        self._levels = view.comm_gains
        self._describe(view, changes)

    def restart(self, view: View, places: Array) -> None:
        """Forget the episodes at the places of this mask, where new ones have begun."""
        fresh = Shortlist(view, self._length)

        def merged(new: Array, old: Array) -> Array:
            return np.where(places.reshape(-1, *[1] * (old.ndim - 1)), new, old)

        self._filters = Filters(*map(merged, fresh._filters, self._filters))
        for name in "_levels", "_usual_best", "actions", "observation":
            setattr(self, name, merged(getattr(fresh, name), getattr(self, name)))

    def _describe(self, view: View, changes: Array) -> None:
        count, n = view.age.shape
        rows = np.arange(count)[:, None]
        gains = believed_gains(with_directions(self._filters), view, _FILTER)
        strongest = np.where(view.active, self._levels, -np.inf).argmax(axis=1)[:, None]
        incoming = _incoming(view, gains.max(axis=1), strongest, self._length - 1)
        places = gains.argmax(axis=1)[rows, incoming]
        outgoing = view.selected[rows, places]
        self.actions = np.concatenate([view.selected[:, :1], places * n + incoming], axis=1)

        best = self._levels[rows, strongest]
        self._usual_best = _SHORTFALL_MEMORY * self._usual_best + (1 - _SHORTFALL_MEMORY) * best[:, 0]
        cost = view.switch_cost[:, None]
        each = {
            "believed gain": np.arcsinh((gains[rows, places, incoming] - cost / 2) / _GAIN_UNIT),
            "measured gain": np.arcsinh(weighted(view, view.comm_exchanges)[rows, places, incoming] / _GAIN_UNIT),
            "age": np.log((1 + view.age[rows, incoming]) / _USUAL_AGE),
            "incoming level": (self._levels[rows, incoming] - best) / _LEVEL_UNIT,
            "outgoing level": (self._levels[rows, outgoing] - best) / _LEVEL_UNIT,
            "outgoing change": changes[rows, outgoing] / _CHANGE_UNIT,
        }
        active_changes = changes[rows, view.selected]
        offsets = np.sign(view.selected - view.selected.mean(axis=1, keepdims=True))
        shared = {
            "switching cost": np.arcsinh(view.switch_cost / _GAIN_UNIT) - 1,
            "mean change": active_changes.mean(axis=1) / _CHANGE_UNIT,
            "drift": (active_changes * offsets).mean(axis=1) / _CHANGE_UNIT,
            "lead over the usual": (best[:, 0] - self._usual_best) / _CHANGE_UNIT,
        }
        self.observation = flat_observation(stacked(each), stacked(shared))


def _incoming(view: View, gains: Array, strongest: Array, wanted: int) -> Array:
    """The chains (B, wanted) that the list brings in: half by their gains (B, N), and the others to explore."""
    count, n = gains.shape
    last = n - view.selected.shape[1] - 1

    def first(priority: Array, number: int) -> Array:
        order = np.argsort(np.where(view.active, np.inf, -priority), axis=1, kind="stable")
        return order[:, np.minimum(np.arange(number), last)]

    promising = first(gains, math.ceil(wanted / 2))
    hoped = gains + _AGE_BONUS * np.sqrt(view.age)
    hoped[np.arange(count)[:, None], promising] = np.finfo(float).min
    stale = first(hoped, max(wanted // 2 - 2, 1))
    steps_up = (np.arange(n) - strongest) % n  # a DFT codebook wraps round
    below = first(steps_up, 1)
    above = first(-steps_up, 1)
    return np.concatenate([promising, stale[:, :1], below, above, stale[:, 1:]], axis=1)[:, :wanted]


class RankedTracker(RankedModel):
    """A model that was trained on ISACRFTrackRanked-v0, as a tracker."""

    observation_mode = "compact"
    decode = staticmethod(decode)
    list_class = Shortlist
