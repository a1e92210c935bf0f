"""What the agent remembers of an episode: maps over the beams of where targets come, go and pass.

The maps are fixed running sums, so training needs no gradients through time. Stored weights depend on every number
here: a change needs a new name for the network in `agent.py`.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.scenes.layout import VX, VY, X, Y
from isac_gym._support.types import Array
from isac_gym.envs.scene.observation import View

MAPS = "searched", "found", "arrived", "gone", "present", "near path", "far path", "path ends", "road ends"
_MEMORY_S = 40.0
_SETTLING_S = 4.0  # a target that is found much earlier than this was there from the start
_PATH_STEPS_M = np.array([-3.0, 3.0, -7.0, 7.0, -13.0, 13.0, -22.0, 22.0])[:, None]
_FASTEST_WALK = 2.8  # m/s
# The map that each row of `_marks` goes to
_MARKED = "found", "arrived", "gone", "present", *4 * ["near path"], *4 * ["far path"], *2 * ["path ends", "road ends"]
_MARKED_MAPS = np.array([MAPS.index(name) for name in _MARKED])[:, None]


class Memory(NamedTuple):
    maps: Array  # (B, MAPS, N)
    confirmed: Array  # (B, T): the existence of each track that was detected twice, and otherwise 0
    unfound: Array  # (B, N): as in the view

    def fits(self, view: View) -> bool:
        return (self.unfound.shape, self.confirmed.shape) == (view.unfound.shape, view.tracks.shape)


def blank_memory(view: View) -> Memory:
    count, n_beams = view.active.shape
    maps = np.zeros((count, len(MAPS), n_beams))
    return Memory(maps, np.zeros(view.tracks.shape), view.unfound)


def update_maps(memory: Memory, view: View) -> Memory:
    """The memory after the slot just played."""
    n_beams = view.active.shape[1]
    confirmed = view.tracks["existence"] * (view.tracks["hits"] > 1.5)
    episodes, _ = rows = confirmed.nonzero()
    sines, weights = _marks(
        view.tracks["state"][rows], confirmed[rows], memory.confirmed[rows], view.settings[episodes]
    )
    cells = (episodes * len(MAPS) + _MARKED_MAPS) * n_beams + np.rint(sines * n_beams / 2).astype(int) % n_beams
    marks = np.bincount(cells.ravel(), weights.ravel(), memory.maps.size).reshape(memory.maps.shape)
    maps = np.exp(view.settings["slot_s"] / -_MEMORY_S)[:, None, None] * memory.maps + marks
    maps[:, MAPS.index("searched")] += view.active * memory.unfound
    return Memory(maps, confirmed, view.unfound)


def _marks(states: Array, existence: Array, before: Array, settings: Array) -> tuple[Array, Array]:
    """The directions and the weights of what n confirmed tracks add to the maps, each (_MARKED, n).

    Most targets keep to straight lanes, in both directions. So the line that a track follows tells where others will
    be, and its ends on the sector's border tell where vehicles enter.
    """
    place = states[:, X] + 1j * states[:, Y]
    velocity = states[:, VX] + 1j * states[:, VY]
    speed = np.abs(velocity)
    heading = velocity / (speed + 1e-9)
    ahead = -(place * heading.conj()).real  # to the line's point nearest the station
    half_chord = np.sqrt(np.maximum(settings["far_m"] ** 2 - np.abs(place) ** 2 + ahead**2, 0))
    back, front = ahead - half_chord, ahead + half_chord
    points = place + heading * np.concatenate(
        [np.zeros((4, len(place))), _PATH_STEPS_M + 0 * speed, [back, back, front, front]]
    )
    ranges = np.abs(points) + 1e-9
    sines = np.where(points.imag > 0, points.real / ranges, np.sign(points.real))

    stay = existence * settings["slot_s"]
    moving = stay * np.tanh(speed)
    driving = moving * (speed > _FASTEST_WALK)
    found = existence * (before == 0)
    arrived = found * -np.expm1(settings["slot"] * settings["slot_s"] / -_SETTLING_S)
    gone = np.maximum(before - existence, 0)
    on_path = slice(4, 4 + len(_PATH_STEPS_M))
    is_inside = (ranges[on_path] < settings["far_m"]) & (np.abs(sines[on_path]) < settings["edge"])
    weights = np.concatenate([[found, arrived, gone, stay], moving * is_inside / 4, 2 * [moving, driving]])
    return sines.clip(-settings["edge"], settings["edge"]), weights
