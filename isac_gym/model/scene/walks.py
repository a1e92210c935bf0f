"""Recorded positions in place of simulated targets, and the checks on them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_bytes
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.scene.models import MAX_SLOTS, MAX_TARGETS, Scene

MAX_COLUMNS = 4096  # the movers of one episode, present or not
_FURTHEST_M = 1e9
_USUAL_SPEEDS = 0.05, 40.0  # m/s, between which the faster tenth of real movers' steps begins
_SHAPE = "an array (episode, slot, mover, 2) in metres with NaN for absent, or a list of episodes (slot, mover, 2)"


@dataclass(frozen=True, eq=False)
class Walks:
    """Episodes laid end to end, so that one gather gives a slot of each. It is indexed like an array of episodes."""

    places: Array  # (all slots, movers, 2)
    lengths: Array  # (episodes,)
    starts: Array  # (episodes,): where each begins in `places`
    most: int  # targets in the sector at once, in the whole set that these were taken from

    @classmethod
    def of(cls, walks: "ArrayLike | Sequence[ArrayLike] | Walks", scene: Scene) -> "Walks":
        """A checked copy of what `walks=` was given. One array (slot, mover, 2) is one episode."""
        if isinstance(walks, Walks):
            return walks
        episodes = _episodes(walks)
        lengths = np.array([len(episode) for episode in episodes])
        n_columns = max(episode.shape[1] for episode in episodes)
        check_bytes("the walks", 64 * int(lengths.sum()) * n_columns, "use fewer episodes, or fewer movers in each")
        starts = np.cumsum(lengths) - lengths
        places = np.full((lengths.sum(), n_columns, 2), np.nan)
        for start, episode in zip(starts, episodes, strict=True):
            places[start : start + len(episode), : episode.shape[1]] = episode
        _check_places(places, scene)
        most = int(scene.contains(places).sum(axis=1).max())
        if most > MAX_TARGETS:
            raise ValueError(f"the walks have {most:,} movers in the sector at once, past the limit of {MAX_TARGETS}")
        _check_speeds(places, starts, scene.slot_s)
        return cls(places, lengths, starts, most)

    @property
    def is_ragged(self) -> bool:
        return bool(self.lengths.min() != self.lengths.max())

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, rows: Array | slice) -> "Walks":
        """A copy of these episodes, which does not hold on to the others."""
        lengths = self.lengths[rows]
        starts = np.cumsum(lengths) - lengths
        shifts = np.repeat(self.starts[rows] - starts, lengths)
        return Walks(self.places[np.arange(lengths.sum()) + shifts], lengths, starts, self.most)

    def __deepcopy__(self, memo: object) -> "Walks":
        return self  # it is never written to

    def at(self, rows: Array, slots: Array) -> Array:
        """The places (B, movers, 2) in these slots of these episodes. Past its end, an episode stands still."""
        return self.places[self.starts[rows] + np.minimum(slots, self.lengths[rows] - 1)]


def _episodes(walks: object) -> list[Array]:
    if not isinstance(walks, list | tuple) and not hasattr(walks, "__array__"):
        hint = "; read a table with read_walks, or an array with numpy.load" if isinstance(walks, str) else ""
        raise ValueError(f"walks must be {_SHAPE}, not {type(walks).__name__}{hint}")
    if not isinstance(walks, list | tuple):
        array = _numbers(walks)
        if array.ndim not in (3, 4):
            raise ValueError(f"walks has shape {array.shape}; it must be {_SHAPE}")
        walks = [array] if array.ndim == 3 else list(array)
    episodes = [_numbers(episode) for episode in walks]
    if not episodes:
        raise ValueError(f"walks has no episode; it must be {_SHAPE}")
    for number, episode in enumerate(episodes):
        if episode.ndim != 3 or episode.shape[2] != 2:
            raise ValueError(f"episode {number} of walks has shape {episode.shape}; walks must be {_SHAPE}")
        n_slots, n_columns, _ = episode.shape
        if not 2 <= n_slots <= MAX_SLOTS:
            raise ValueError(f"episode {number} of walks has {n_slots:,} slots; it must have from 2 to {MAX_SLOTS:,}")
        if n_columns > MAX_COLUMNS:
            raise ValueError(
                f"episode {number} of walks has {n_columns:,} movers, past the limit of {MAX_COLUMNS:,}; "
                "cut it into shorter episodes"
            )
    return episodes


def _numbers(value: object) -> Array:
    try:
        array: Array = np.ma.asarray(value)
    except ValueError:
        raise ValueError(f"an episode of walks is not rectangular; walks must be {_SHAPE}") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"walks holds {array.dtype}, and not real numbers; it must be {_SHAPE}")
    return np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else np.asarray(array)


def _check_places(places: Array, scene: Scene) -> None:
    absent = np.isnan(places)
    if (absent[..., 0] != absent[..., 1]).any():
        raise ValueError("walks has a place with one coordinate NaN; an absent mover has NaN for both x and y")
    if (np.abs(places) > _FURTHEST_M).any():
        raise ValueError(f"walks has a coordinate that is infinite or past {_FURTHEST_M:g} m; mark absence with NaN")
    present = places[~absent[..., 0]]
    if len(present) and not scene.contains(present).any():
        (left, low), (right, high) = present.min(axis=0), present.max(axis=0)
        raise ValueError(
            f"the walks never enter the sector, which is {scene.near_m:g} to {scene.far_m:g} m from the origin and "
            f"within {scene.half_angle_deg:g}° of +y: they have x from {left:g} to {right:g} and y from {low:g} to "
            f"{high:g}; give them in metres from the station, as read_walks does from its place and direction"
        )


def _check_speeds(places: Array, starts: Array, slot_s: float) -> None:
    steps = np.linalg.norm(np.diff(places, axis=0), axis=2)
    steps[starts[1:] - 1] = np.nan
    speeds = steps[steps > 0] / slot_s
    if len(speeds) and not _USUAL_SPEEDS[0] <= (fast := np.quantile(speeds, 0.9)) <= _USUAL_SPEEDS[1]:
        warnings.warn(
            f"the walks' faster steps have a speed of {fast:.3g} m/s, where people walk at about 1.4; the positions "
            f"may be in pixels or another unit than metres, or their time step may not be slot_s={slot_s:g} s",
            stacklevel=2,
        )
