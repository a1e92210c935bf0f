"""Running sums over the beams of where targets come, go and pass.

Most targets keep to straight lanes, in both directions. So the line that a track follows tells where others will be,
and its ends on the sector's border tell where vehicles enter.
"""

import math

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes.geometry import length
from isac_gym._kernels.scenes.layout import VX, VY, Entry, X, Y
from isac_gym._support.types import Array

N_MAPS = 9
SEARCHED, FOUND, ARRIVED, GONE, PRESENT, NEAR_PATH, FAR_PATH, PATH_ENDS, ROAD_ENDS = range(N_MAPS)
_MEMORY_S = 40.0
_SETTLING_S = 4.0  # a target that is found much earlier than this was there from the start
_PATH_STEPS_M = -3.0, 3.0, -7.0, 7.0, -13.0, 13.0, -22.0, 22.0
_NEAR_M = 10.0
_FASTEST_WALK = 2.8  # m/s


@inlined
def _beam_at(x: float, y: float, edge: float, n_beams: int) -> tuple[int, bool]:
    """The beam nearest to a place, within the sector's angle, and whether the place is within that angle."""
    sine = x / (length(x, y) + 1e-9) if y > 0 else math.copysign(1.0, x)
    return round(min(max(sine, -edge), edge) * n_beams / 2) % n_beams, abs(sine) < edge


@routine
def _mark(maps: Array, track: Entry, before: float, settings: Entry) -> None:
    """Add a confirmed track, whose confirmed existence a slot ago was `before`."""
    x, y, n_beams = track.state[X], track.state[Y], maps.shape[1]
    beam = _beam_at(x, y, settings.edge, n_beams)[0]
    if before == 0:
        maps[FOUND, beam] += track.existence
        maps[ARRIVED, beam] += track.existence * (1 - math.exp(-settings.slot * settings.slot_s / _SETTLING_S))
    maps[GONE, beam] += max(before - track.existence, 0.0)
    maps[PRESENT, beam] += track.existence * settings.slot_s

    speed = length(track.state[VX], track.state[VY])
    dx, dy = track.state[VX] / (speed + 1e-9), track.state[VY] / (speed + 1e-9)
    moving = track.existence * settings.slot_s * math.tanh(speed)
    for step in _PATH_STEPS_M:
        beam, is_within = _beam_at(x + step * dx, y + step * dy, settings.edge, n_beams)
        if is_within and length(x + step * dx, y + step * dy) < settings.far_m:
            maps[NEAR_PATH if abs(step) < _NEAR_M else FAR_PATH, beam] += moving / 4
    ahead = -(x * dx + y * dy)  # to the line's point nearest the station
    half_chord = math.sqrt(max(settings.far_m**2 - x * x - y * y + ahead**2, 0.0))
    for step in (ahead - half_chord, ahead + half_chord):
        beam = _beam_at(x + step * dx, y + step * dy, settings.edge, n_beams)[0]
        maps[PATH_ENDS, beam] += moving
        maps[ROAD_ENDS, beam] += moving if speed > _FASTEST_WALK else 0.0


@kernel
def update_maps(tracks: Array, settings: Array, searched: Array, maps: Array, confirmed: Array) -> None:
    """Move `maps` (B, N_MAPS, N) and `confirmed` (B, T) on by a slot, in which the beams `searched` (B, N) so much."""
    for b in range(len(maps)):
        kept = math.exp(-settings[b].slot_s / _MEMORY_S)
        for j in range(maps.shape[2]):
            for i in range(N_MAPS):
                maps[b, i, j] *= kept
            maps[b, SEARCHED, j] += searched[b, j]
        for i in range(tracks.shape[1]):
            existence = tracks[b, i].existence if tracks[b, i].hits > 1.5 else 0.0
            if existence:
                _mark(maps[b], tracks[b, i], confirmed[b, i], settings[b])
            confirmed[b, i] = existence
