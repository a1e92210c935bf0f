"""What the movers do to the radio: the users' channels, and the detections. `Scene` and `Radar` give the equations."""

import math

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.sampling import Key, add_noise, normal, repeated, uniforms
from isac_gym._kernels.scenes.geometry import amplitude, inside, is_blocked, length, list_lit
from isac_gym._kernels.scenes.layout import (
    CLUTTER,
    ECHO_ERRORS,
    ECHOES,
    PILOTS,
    REFERENCE_M,
    Entry,
    Link,
    Sector,
    Sensor,
)
from isac_gym._support.types import Array

_STATION = 0.0, 0.0
_MAX_SINE = 0.999  # of a detection, whose place has no finite covariance at ±90°
_CLUTTER_DRAWS = 256  # that belong to each beam in a slot


@inlined
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@routine
def _add_path(row: Array, link: Link, turns: Array, direction: float, path_m: float, gain: float) -> None:
    """Add a path to a user's row of the channel. `turns` (2, N) holds exp(-jπ u_j / 2), and its n-th power.

    With z = exp(jπ (u - u_j) / 2), the response of beam j is Σ_i z^(2i) / √n = z^(n - 1) Im(z^n) / (Im z √n).
    """
    n = link.n_tx
    size = math.sqrt(gain / n) * REFERENCE_M / path_m
    factor = size * _phasor(-2 * math.pi * (path_m / link.wavelength_m % 1.0))
    one, whole = _phasor(math.pi / 2 * direction), _phasor(n * math.pi / 2 * direction)
    for j in range(len(row)):
        z, power = one * turns[0, j], whole * turns[1, j]
        ratio = power.imag / z.imag if abs(z.imag) > 1e-7 else n * power.real / z.real
        row[j] += factor * ratio * power * z.conjugate()


@kernel
def write_channels(
    keys: Array,
    slots: Array,
    link: Link,
    turns: Array,
    places: Array,
    reflectors: Array,
    channel: Array,
    estimate: Array,
    units: Array,
) -> None:
    """The channel and its estimate, each (B, users · N). `units` is room for `add_noise`."""
    n_beams = turns.shape[1]
    size = channel.shape[1]
    for b in range(len(places)):
        movers = places[b]
        for i in range(size):
            channel[b, i] = 0
        for u in range(size // n_beams):
            row = channel[b, u * n_beams : (u + 1) * n_beams]
            user = movers[u, 0], movers[u, 1]
            r = length(user[0], user[1])
            loss = link.blockage if is_blocked(movers, u, _STATION, user, link.blocking_m) else 1.0
            _add_path(row, link, turns, user[0] / r, r, loss)
            for i in range(reflectors.shape[1]):
                bend = reflectors[b, i, 0], reflectors[b, i, 1]
                first = length(bend[0], bend[1])
                second = length(user[0] - bend[0], user[1] - bend[1])
                blocked = is_blocked(movers, u, _STATION, bend, link.blocking_m)
                loss = link.blockage if blocked or is_blocked(movers, u, bend, user, link.blocking_m) else 1.0
                _add_path(row, link, turns, bend[0] / first, first + second, link.reflection * loss)
        key = keys[0, b], keys[1, b], keys[2, b]
        add_noise(
            estimate[b], channel[b], 0, size, math.sqrt(link.error_variance), key, repeated(PILOTS, slots[b]), units
        )


@inlined
def _deviations(sensor: Sensor, r: float, power: float) -> tuple[float, float]:
    """Of the errors in range and in sine."""
    in_range = sensor.extent_m**2 + sensor.range_resolution_m**2 / (2 * power)
    in_sine = (sensor.extent_m / r) ** 2 + (2 / sensor.n_tx) ** 2 / (2 * power)
    return math.sqrt(in_range), math.sqrt(in_sine)


@routine
def _report(detections: Array, count: int, sensor: Sensor, r: float, sine: float, power: float, user: int) -> int:
    """Insert a detection by its range, so that its row tells nothing of its cause. Returns the new count."""
    if count == len(detections):
        return count
    r, u = max(r, 0.1), min(max(sine, -_MAX_SINE), _MAX_SINE)
    i = count
    while i > 0 and length(detections[i - 1].position[0], detections[i - 1].position[1]) > r:
        detections[i] = detections[i - 1]
        i -= 1
    found: Entry = detections[i]
    cosine = math.sqrt(1 - u * u)
    along, in_sine = _deviations(sensor, r, power)
    across = r * in_sine / cosine
    found.position[0], found.position[1] = r * u, r * cosine
    found.covariance[0, 0] = (along * u) ** 2 + (across * cosine) ** 2
    found.covariance[1, 1] = (along * cosine) ** 2 + (across * u) ** 2
    found.covariance[0, 1] = found.covariance[1, 0] = (along**2 - across**2) * u * cosine
    found.power, found.user = power, user
    return count + 1


@routine
def _add_clutter(
    detections: Array, count: int, sector: Sector, sensor: Sensor, key: Key, part: int, beam: int, axis: float
) -> int:
    """A Poisson number of false detections over one beam's width, each as strong as a target's there would be."""
    first = beam * _CLUTTER_DRAWS
    left = sensor.clutter_rate
    for i in range(first, first + _CLUTTER_DRAWS, 2):
        gap, strength = uniforms(key, part, i)
        left += math.log(gap)
        if left <= 0:
            break
        depth, side = uniforms(key, part, i + 1)
        r = sector.near + depth * (sector.far - sector.near)
        power = sensor.threshold - (1 + sensor.snr_at_1m / r**4) * math.log(strength)
        sine = (axis + (2 * side - 1) / sensor.n_tx + 1) % 2.0 - 1
        count = _report(detections, count, sensor, r, sine, power, 0)
    return count


@kernel
def detect(
    keys: Array,
    slots: Array,
    sector: Sector,
    sensor: Sensor,
    sines: Array,
    active: Array,
    places: Array,
    room: Array,
    detections: Array,
) -> None:
    """Fill the first rows of `detections`, which come as zeros. `room` has N floats."""
    for b in range(len(places)):
        key = keys[0, b], keys[1, b], keys[2, b]
        lit = room[: list_lit(active[b], sines, room)]
        count = 0
        for m in range(places.shape[1] if len(lit) else 0):
            x, y = places[b, m, 0], places[b, m, 1]
            if not inside(sector, x, y):
                continue
            r = length(x, y)
            snr = 0.0
            for j in range(len(lit)):
                snr += sensor.snr_at_1m / r**4 * amplitude(sensor.n_tx, x / r - lit[j]) ** 2
            fading = -math.log(uniforms(key, repeated(ECHOES, slots[b]), m)[0])
            if (1 + snr) * fading > sensor.threshold and is_blocked(places[b], m, _STATION, (x, y), sensor.blocking_m):
                snr *= sensor.shadow
            power = (1 + snr) * fading
            if power > sensor.threshold:
                error = math.sqrt(2) * normal(key, repeated(ECHO_ERRORS, slots[b]), m)
                in_range, in_sine = _deviations(sensor, r, power)
                seen_r, seen_sine = r + in_range * error.real, x / r + in_sine * error.imag
                user = m + 1 if m < sensor.n_users else 0
                count = _report(detections[b], count, sensor, seen_r, seen_sine, power, user)
        for j in range(len(sines)):
            if active[b, j]:
                count = _add_clutter(
                    detections[b], count, sector, sensor, key, repeated(CLUTTER, slots[b]), j, sines[j]
                )
