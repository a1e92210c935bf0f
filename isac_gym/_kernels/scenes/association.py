"""The update of a Poisson multi-Bernoulli filter by one slot's detections (Williams, IEEE Trans. AES 51, 2015).

Belief propagation gives the chance that each detection is each track's. A track then becomes the Gaussian nearest to
the mixture of its hypotheses, and what no track explains starts a new one.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.scenes import kalman
from isac_gym._kernels.scenes.geometry import count_points, detection_chance, length, list_lit, lit_gain, point
from isac_gym._kernels.scenes.layout import Entry, Prior, Sector, Sensor, X, Y, floats
from isac_gym._support.types import Array

LEAST_EXISTENCE = 0.02  # of a track that is kept through a slot without an echo
_LEAST_NEWBORN = 1e-6  # of a new track. Under a beam that stays lit, any one echo is far likelier to be clutter
_LEAST_SHARE = 0.02  # of a hypothesis that counts in a track's state
_LEAST_CHANCE = 0.05  # of a detection where one was made, since its place is not exact
_ROUNDS = 20  # of belief propagation
# A track and a detection that may be its own, with the odds of that and the messages that they send each other.
PAIR = np.dtype([("track", "i8"), ("detection", "i8"), *floats("odds", "to_detection", "to_track")])
# `newborn` and `clutter` are densities. `claims` is 1 plus the messages from the tracks.
CAUSES = np.dtype(floats("chance", "newborn", "clutter", "claims"))


class Room(NamedTuple):
    """Scratch memory, for one episode at a time."""

    lit: Array  # (N,)
    pairs: Array  # PAIR
    causes: Array  # CAUSES, for each detection
    spare: Array  # two of TRACK


@routine
def _if_missed(track: Entry, sensor: Sensor, pattern: Array, lit: Array) -> tuple[float, float, float]:
    """The chance that the lit beams detect the track; and if they do not, its direction's mean and variance.

    Both are in units of its present deviation. So a miss moves a wide track away from where it was looked for.
    """
    r, direction, spread = kalman.bearing(track)
    snr = sensor.snr_at_1m / r**4
    count = count_points(spread, sensor.n_tx)
    missed = missed_first = missed_second = 0.0
    for p in range(count):
        deviation, weight = point(p, count)
        gain = lit_gain(pattern, lit, direction + deviation * spread)
        unseen = weight * (1 - track.clear * detection_chance(sensor.threshold, snr * gain))
        missed += unseen
        missed_first += unseen * deviation
        missed_second += unseen * deviation**2
    mean = missed_first / missed
    return max(1 - missed, 0.0), mean, max(missed_second / missed - mean**2, 0.05)


@inlined
def cell_of(unfound: Array, sector: Sector, r: float, direction: float) -> tuple[int, int]:
    """The nearest cell of the grid (rings, cells), whose steps are even in range and in sine."""
    n_rings, n_cells = unfound.shape
    ring = int(n_rings * min(max((r - sector.near) / (sector.far - sector.near), 0.0), 1 - 1e-9))
    return ring, int(n_cells * min(max((direction / sector.edge + 1) / 2, 0.0), 1 - 1e-9))


@routine
def _explain(
    causes: Entry, detection: Entry, unfound: Array, sector: Sector, sensor: Sensor, pattern: Array, lit: Array
) -> None:
    """The densities, for each square metre, with which a new target and clutter make this detection."""
    r = length(detection.position[X], detection.position[Y])
    direction = detection.position[X] / r
    per_area = detection.position[Y] / r**2 / (sector.far - sector.near)
    snr = sensor.snr_at_1m / r**4 * lit_gain(pattern, lit, direction)
    causes.chance = max(detection_chance(sensor.threshold, snr), _LEAST_CHANCE)
    causes.newborn = 0.0
    if abs(direction) < sector.edge + 1 / sensor.n_tx:
        ring, cell = cell_of(unfound, sector, r, direction)
        causes.newborn = causes.chance * unfound[ring, cell] * unfound.size / (2 * sector.edge) * per_area
    causes.clutter = 1e-12
    for j in range(len(lit)):
        if abs((direction - lit[j] + 1) % 2.0 - 1) <= 1 / sensor.n_tx:
            causes.clutter += sensor.clutter_rate * sensor.n_tx / 2 * per_area


@routine
def _propagate(pairs: Array, causes: Array) -> None:
    """Pass messages between tracks and detections. The pairs are in the order of their tracks."""
    for _ in range(_ROUNDS):
        for j in range(len(causes)):
            causes[j].claims = 1.0
        first = 0
        while first < len(pairs):
            last, total = _own_pairs(pairs, first, pairs[first].track)
            for p in range(first, last):
                pair = pairs[p]
                pair.to_detection = pair.odds / max(total - pair.odds * pair.to_track, 1.0)
                causes[pair.detection].claims += pair.to_detection
            first = last
        change = 0.0
        for p in range(len(pairs)):
            pair = pairs[p]
            message = 1 / max(causes[pair.detection].claims - pair.to_detection, 1.0)
            change = max(change, abs(message / pair.to_track - 1))
            pair.to_track = message
        if change < 1e-3:
            break


@inlined
def _own_pairs(pairs: Array, first: int, track: int) -> tuple[int, float]:
    """Where a track's pairs end, and the weight of all its hypotheses, of which a miss has 1."""
    last, total = first, 1.0
    while last < len(pairs) and pairs[last].track == track:
        total += pairs[last].odds * pairs[last].to_track
        last += 1
    return last, total


@routine
def _update_track(
    track: Entry, pairs: Array, total: float, detections: Array, if_missed: tuple[float, float, float], spare: Array
) -> None:
    chance, mean, variance = if_missed
    unseen = track.existence * (1 - chance) / (1 - track.existence * chance)
    weight = unseen + total - 1
    before, hypothesis = spare[0], spare[1]
    kalman.reshape_across(track, mean, variance)
    blended = unseen if unseen > _LEAST_SHARE * weight else 0.0
    for p in range(len(pairs)):
        share = pairs[p].odds * pairs[p].to_track
        if share > _LEAST_SHARE * weight:
            spare[1] = before
            kalman.correct(hypothesis, detections[pairs[p].detection])
            blended += share
            kalman.blend(track, hypothesis, share / blended)
    track.existence = min(weight / total, 1.0)
    _count(track, total - 1 > unseen, chance)


@inlined
def _count(track: Entry, is_detected: bool, chance: float) -> None:
    track.hits += 1.0 if is_detected else 0.0
    track.age = 0.0 if is_detected else track.age + 1
    track.misses = 0.0 if is_detected else track.misses + chance


@routine
def _update_users(users: Array, detections: Array, sensor: Sensor, pattern: Array, lit: Array) -> None:
    for u in range(len(users)):
        own = -1
        for j in range(len(detections)):
            if detections[j].user == u + 1:
                own = j
        chance = 0.0
        if own >= 0:
            kalman.correct(users[u], detections[own])
        else:
            chance, mean, variance = _if_missed(users[u], sensor, pattern, lit)
            kalman.reshape_across(users[u], mean, variance)
        _count(users[u], own >= 0, chance)


@routine
def _start_tracks(tracks: Array, detections: Array, causes: Array, prior: Prior) -> None:
    """Each takes an empty row, or else that of the least likely track, if it is likelier."""
    for j in range(len(detections)):
        existence = causes[j].newborn / (causes[j].newborn + causes[j].clutter) / causes[j].claims
        if detections[j].user or existence < _LEAST_NEWBORN:
            continue
        weakest = 0
        for i in range(len(tracks)):
            if tracks[i].existence < tracks[weakest].existence:
                weakest = i
        if existence > tracks[weakest].existence:
            kalman.begin(tracks[weakest], detections[j], prior.speed_variance, existence)


@routine
def _update_targets(
    tracks: Array, detections: Array, causes: Array, sensor: Sensor, pattern: Array, lit: Array, room: Room
) -> None:
    n_pairs = 0
    for i in range(len(tracks)):
        track = tracks[i]
        unseen = -1.0
        for j in range(len(detections) if track.existence else 0):
            density = 0.0 if detections[j].user else kalman.likelihood(track, detections[j])
            if density > 0 and n_pairs < len(room.pairs):
                if unseen < 0:
                    unseen = 1 - track.existence * _if_missed(track, sensor, pattern, lit)[0]
                pair = room.pairs[n_pairs]
                pair.track, pair.detection, pair.to_track = i, j, 1.0
                seen = track.existence * track.clear * causes[j].chance * density
                pair.odds = seen / unseen / (causes[j].newborn + causes[j].clutter)
                n_pairs += 1
    pairs = room.pairs[:n_pairs]
    _propagate(pairs, causes)
    first = 0
    for i in range(len(tracks)):
        if tracks[i].existence:
            last, total = _own_pairs(pairs, first, i)
            if_missed = _if_missed(tracks[i], sensor, pattern, lit)
            room.spare[0] = tracks[i]
            _update_track(tracks[i], pairs[first:last], total, detections, if_missed, room.spare)
            first = last


@kernel
def update(
    sector: Sector,
    sensor: Sensor,
    prior: Prior,
    pattern: Array,
    sines: Array,
    cell_gains: Array,
    active: Array,
    detections: Array,
    tracks: Array,
    unfound: Array,
    room: Room,
) -> None:
    """Take in the detections that the `active` beams made. `cell_gains` (N, cells) has each beam's gain on the grid."""
    _, n_rings, n_cells = unfound.shape
    for b in range(len(tracks)):
        lit = room.lit[: list_lit(active[b], sines, room.lit)]
        count = 0
        while count < detections.shape[1] and detections[b, count].power > 0:
            _explain(room.causes[count], detections[b, count], unfound[b], sector, sensor, pattern, lit)
            count += 1
        found, causes = detections[b, :count], room.causes[:count]
        _update_users(tracks[b, : sensor.n_users], found, sensor, pattern, lit)
        _update_targets(tracks[b, sensor.n_users :], found, causes, sensor, pattern, lit, room)
        _start_tracks(tracks[b, sensor.n_users :], found, causes, prior)
        for cell in range(n_cells):
            gain = 0.0
            for j in range(len(sines)):
                gain += cell_gains[j, cell] if active[b, j] else 0.0
            for ring in range(n_rings):
                r = sector.near + (ring + 0.5) / n_rings * (sector.far - sector.near)
                snr = sensor.snr_at_1m / r**4 * gain
                if snr > 1:  # or else the chance is next to nothing
                    unfound[b, ring, cell] *= 1 - prior.in_view * detection_chance(sensor.threshold, snr)
