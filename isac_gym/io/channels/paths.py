"""From the gains of paths or taps to subcarriers."""

import dataclasses
import math
import re
import shlex
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from isac_gym._support.checks import check_float, check_int
from isac_gym.io._parts import words_of
from isac_gym.io._variables import FileError, check_size, show_shape
from isac_gym.io._wording import counted
from isac_gym.io.channels.axes import CHANNEL, Arranged, arrange
from isac_gym.io.channels.fetch import Given, fetch
from isac_gym.io.opening.contents import real_arrays
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.opening.stacking import Shape

_DELAY_WORDS = {"delay", "delays", "tau", "taus", "toa", "pathdelays"}
_LONGEST_DELAY = 0.5  # seconds, which is past a geostationary satellite
_PHASES_AT_ONCE = 1 << 20
_MOST_MATCHED = 8  # axes; past that, there are too many ways to try


@dataclass(frozen=True)
class Paths:
    """H_f = Σ a_p exp(−j2π f τ_p), at f = (i − F // 2) · bandwidth / F. Taps are 1 / bandwidth apart."""

    delays: Given
    n_subcarriers: int
    bandwidth_hz: float | None

    @classmethod
    def parse(
        cls, has_paths: bool, delays: Given, n_subcarriers: int | None, bandwidth_hz: float | None
    ) -> "Paths | None":
        if not has_paths:
            flags = {"--delays": delays, "--n-subcarriers": n_subcarriers, "--bandwidth-hz": bandwidth_hz}
            for flag, value in flags.items():
                if value is not None:
                    raise ValueError(f"{flag} applies to a file of paths or taps; name their axis path with --axes")
            return None
        if n_subcarriers is None:
            raise ValueError("the axis path needs --n-subcarriers, the number of frequencies at which to sum the paths")
        if delays is not None and bandwidth_hz is None:
            raise ValueError("--delays needs --bandwidth-hz, the band that the subcarriers divide")
        if bandwidth_hz is not None and check_float("--bandwidth-hz", bandwidth_hz) <= 0:
            raise ValueError(f"--bandwidth-hz {bandwidth_hz:g} is not above 0")
        return cls(delays, check_int("--n-subcarriers", n_subcarriers, 1), bandwidth_hz)

    def summed(self, given: Arranged, source: OpenFile) -> tuple[Arranged, str]:
        """The channel with subcarriers in place of its paths, and what was done."""
        gains = given.values
        n_paths = gains.shape[2]
        check_size(
            "the channel on its subcarriers", (*gains.shape[:2], self.n_subcarriers, *gains.shape[3:]), source.max_gib
        )
        band = f"summed on {counted(self.n_subcarriers, 'subcarrier')}"
        if self.delays is None or self.bandwidth_hz is None:
            samples = np.arange(n_paths, dtype=float).reshape(1, 1, -1, 1, 1)
            note = f"{counted(n_paths, 'tap')}, one sample apart, {band}"
        else:
            seconds, label = self._seconds(given, source)
            samples = seconds * self.bandwidth_hz
            note = f"{counted(n_paths, 'path')} with the delays {label}, {band} over {self.bandwidth_hz / 1e6:g} MHz"
        return dataclasses.replace(given, values=_on_subcarriers(gains, samples, self.n_subcarriers)), note

    def _seconds(self, given: Arranged, source: OpenFile) -> tuple[np.ndarray, str]:
        """The delays, shaped to broadcast with the gains. A path that has a gain but no delay becomes NaN."""
        array, label, _, _ = fetch(self.delays, "--delays", source, pads=True)
        if np.iscomplexobj(array):
            raise FileError(f"--delays {label} is complex; give real numbers of seconds")
        lengths = _aligned(array, given, f"--delays {label}")
        # Axes of one name are flattened together, so the delays must have all of them or none.
        varying = {name for name, n in zip(given.axes, lengths.shape, strict=True) if n > 1}
        full = [n if name in varying else 1 for name, n in zip(given.axes, given.shape, strict=True)]
        names = tuple("batch" if name == "complex" else name for name in given.axes)
        seconds = arrange(np.broadcast_to(lengths, full), names, CHANNEL, label, matlab=False).values.real
        is_known = np.isfinite(seconds)
        given.values[~is_known & (given.values != 0)] = np.nan
        seconds = np.where(is_known, seconds, 0)
        shared = tuple(axis for axis, n in enumerate(seconds.shape) if n == 1)
        longest = np.max(abs(seconds), where=(given.values != 0).any(axis=shared, keepdims=True), initial=0)
        if longest > _LONGEST_DELAY:
            raise FileError(f"--delays {label} reaches {longest:g}; delays are seconds, not nanoseconds or samples")
        return seconds, label


def _aligned(delays: np.ndarray, given: Arranged, what: str) -> np.ndarray:
    """`delays` with the channel's axes, matched by length: in order if possible, and then avoiding the antennas."""
    shape = tuple(1 if name == "complex" else n for name, n in zip(given.axes, given.shape, strict=True))
    paths = {axis for axis, name in enumerate(given.axes) if name == "path" and shape[axis] > 1}
    is_alike = delays.ndim == len(shape) and all(n in (1, own) for n, own in zip(delays.shape, shape, strict=True))
    if is_alike and all(delays.shape[axis] > 1 for axis in paths):
        return delays
    # With their axes of length 1, the delays fit in fewer ways: Sionna's lie on batch, receiver, transmitter and path.
    in_order = _ways(delays.shape, shape, paths, combinations)
    delays = delays.squeeze()
    in_order = in_order or _ways(delays.shape, shape, paths, combinations)
    last_axes = {name: axis for axis, name in enumerate(given.axes)}
    antennas = {last_axes.get("rx"), last_axes["tx"]}
    shared = [way for way in _ways(delays.shape, shape, paths, permutations) if not antennas & set(way)]
    ways = [way for way in in_order if way in shared] or in_order or shared
    if len(ways) != 1:
        fault = "fits in several ways" if ways else "does not fit"
        raise FileError(
            f"{what} is {show_shape(delays.shape)}, which {fault} the channel, {given}; give one delay for each "
            "path, or an array with the channel's axes, of length 1 where they are shared"
        )
    if shared and ways[0] not in shared:
        taken, other = (", ".join(given.axes[axis] for axis in way) for way in (ways[0], shared[0]))
        warnings.warn(f"{what} is read as {taken}; if it is {other}, give it the channel's axes", stacklevel=2)
    ordered = delays.transpose(np.argsort(ways[0]).astype(int))
    return ordered.reshape([n if axis in ways[0] else 1 for axis, n in enumerate(shape)])


def _ways(own: Shape, shape: Shape, paths: set[int], choose: Callable[[range, int], Iterable[Shape]]) -> list[Shape]:
    """Each choice of the axes of `shape` that has the lengths `own` and the paths, without axes of length 1."""
    choices = choose(range(len(shape) if len(shape) <= _MOST_MATCHED else 0), len(own))
    fitting = (way for way in choices if paths <= set(way) and tuple(shape[axis] for axis in way) == own)
    return list(dict.fromkeys(tuple(axis for axis in way if shape[axis] > 1) for way in fitting))


def _on_subcarriers(gains: np.ndarray, samples: np.ndarray, count: int) -> np.ndarray:
    """`gains` is (realizations, slots, P, N_c, N), and `samples` their delays times the bandwidth."""
    frequencies = (np.arange(count) - count // 2) / count
    channel = np.empty((*gains.shape[:2], count, *gains.shape[3:]), complex)
    is_shared = samples.shape[3:] == (1, 1)
    step = max(_PHASES_AT_ONCE // (samples.size if is_shared else gains.size), 1)
    for first in range(0, count, step):
        own = frequencies[first : first + step].reshape(-1, 1, 1, 1)
        phases = np.exp(-2j * np.pi * own * samples[:, :, None])
        with np.errstate(invalid="ignore", over="ignore"):  # Inf is reported as invalid.
            if is_shared:
                summed = phases[..., 0, 0] @ gains.reshape(*gains.shape[:3], -1)
            else:
                summed = np.sum(phases * gains[:, :, None], axis=3)
        channel[:, :, first : first + step] = summed.reshape(*gains.shape[:2], len(own), *gains.shape[3:])
    return channel


def warn_of_delays(source: OpenFile, address: str, given: Arranged, axes: tuple[str, ...]) -> None:
    """Warn if an axis that `axes` calls subcarrier is as long as a list of delays beside the channel."""
    count = math.prod(n for name, n in zip(axes, given.shape, strict=True) if name == "subcarrier")
    for name, shape in real_arrays(source.variables.values()).items() if count > 1 else ():
        words = set(words_of(re.split(r"[./]", name)[-1]))
        if (
            words & _DELAY_WORDS
            and "spread" not in words
            and count in shape
            and not _DELAY_WORDS & set(words_of(address))
        ):
            names = ",".join("path" if axis == "subcarrier" else axis for axis in axes)
            warnings.warn(
                f"{name} lies beside {address}, so its {count} subcarriers may be paths; if they are, pass "
                f"--axes {names} --delays {shlex.quote(name)} with --n-subcarriers and --bandwidth-hz, and "
                "no --layout",
                stacklevel=4,
            )
            return
