"""What a file's numbers are: a channel, powers or dB. And the filling of those that were not measured."""

from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym.io._units import is_loss
from isac_gym.io._variables import Captions, FileError, MisreadError
from isac_gym.io._wording import quote
from isac_gym.io.channels.axes import Arranged

_UNITS = "channel", "power", "db"
_SPELLINGS = {"dbm": "db", "amplitude": "channel"}
HOLD = "hold"
_FEWEST_SIGNS = 12  # Fewer entries of a real channel are all negative by chance, more often than once in 4,000.
_CLEARLY_DECIBELS = -10
_MOSTLY = 0.8
_HIGHEST_DB = 1000  # No unit of power comes near it.
_GAP_DB = 30  # between the levels that were measured, and numbers that are none


@dataclass(frozen=True)
class Levels:
    """`unit` is None if the user has not said. `missing` is a level in that unit, or HOLD."""

    unit: str | None
    missing: float | str | None

    @classmethod
    def parse(cls, values: str | None, missing: float | str | None) -> "Levels":
        unit = None
        if values is not None:
            spelt = str(values).strip().lower()
            unit = check_choice("values", _SPELLINGS.get(spelt, spelt), _UNITS)
        if missing is None or str(missing).strip().lower() == HOLD:
            return cls(unit, None if missing is None else HOLD)
        try:
            level = float(str(missing).replace("\u2212", "-"))
        except ValueError:
            level = np.nan
        if not np.isfinite(level) and (unit, level) != ("db", -np.inf):
            raise ValueError(f"--missing {missing!r} is not hold or a level in the file's unit, such as -120")
        if unit == "power" and level < 0:
            raise ValueError(f"--missing {missing} is negative, but it is in the file's unit, which is linear power")
        return cls(unit, level)

    @property
    def lack_phases(self) -> bool:
        return self.unit in ("power", "db")

    @property
    def in_decibels(self) -> bool | None:
        """None for a channel."""
        return self.unit == "db" if self.lack_phases else None

    def check(self, given: Arranged, is_real: bool, captions: Captions, what: str) -> str | None:
        """Refuse numbers that are not what the user says, or that look like dB. Return any lesser doubt."""
        if self.lack_phases:
            return self._check_powers(given, captions, what)
        if self.unit is not None or not is_real:
            return None
        values = given.values.real[~np.isnan(given.values.real)]
        n_negative = np.count_nonzero(values < 0)
        is_deep = 2 * n_negative > len(values) and np.median(values) < _CLEARLY_DECIBELS
        flags = ["--values", "db", *_one_antenna(given)]
        if captions.decibels or (n_negative and values.max() <= 0 and (n_negative >= _FEWEST_SIGNS or is_deep)):
            raise MisreadError(
                f"{what} {captions.decibels or 'has no positive number'}, like levels in dB, of which the weakest "
                f"would pass for the strongest; pass {' '.join(flags)} if it is that, or --values channel if it is a "
                "real channel",
                flags,
            )
        if n_negative >= _MOSTLY * len(values) and (is_deep or n_negative == len(values) > 1):
            return (
                f"{what} is {'all' if n_negative == len(values) else 'nearly all'} negative, as levels in dB are, but "
                "is read as amplitudes; pass --values channel if that is right, or --values db"
            )
        if captions.from_lists and n_negative and given.values.shape[-1] % 2 == 0 and np.all(values % 1 == 0):
            return (
                f"{what} has lists of signed integers, as Wi-Fi cards log real and imaginary parts in turn, but each "
                "is read as a chain; pass --values channel if that is right, or --values db"
            )
        if not n_negative and values.any():
            return (
                f"{what} has no negative number, as powers have none, but is read as amplitudes; pass --values channel "
                "if that is right, --values power for linear powers, or --values db"
            )
        return None

    def _check_powers(self, given: Arranged, captions: Captions, what: str) -> str | None:
        values = given.values
        if np.any(abs(values.imag) > 0):
            raise FileError(f"{what} is complex, which a power is not; leave out --values {self.unit}")
        if "path" in given.axes:
            raise FileError(f"paths add up by their phases, which --values {self.unit} has not; give complex gains")
        if flags := _one_antenna(given):
            other = ", or time in place of batch for a trace" if "batch" in flags[1] and not given.has_time else ""
            raise MisreadError(
                f"{what} is {given}, but powers have no phases, so they serve one rx antenna only; "
                f"pass {' '.join(flags)} if that is what its axes are{other}",
                flags,
            )
        if self.unit == "power" and np.any(values.real < 0):
            lowest = np.nanmin(values.real)
            raise MisreadError(
                f"{what} has {lowest:g}, and a power is never negative; pass --values db if it holds dB",
                ["--values", "db"],
            )
        if self.unit == "db":
            return _doubt_of_decibels(values.real[np.isfinite(values.real)], captions, what)
        if captions.decibels:
            return f"{what} {captions.decibels}, but is read as linear power; pass --values db if it holds dB"
        return None

    def to_amplitudes(self, values: np.ndarray) -> None:
        """In place."""
        if self.lack_phases:
            values.real = self._amplitude(values.real)

    def _amplitude(self, level: np.ndarray) -> np.ndarray:
        if self.unit == "db":
            with np.errstate(over="ignore"):  # Inf is reported as invalid.
                return 10 ** (level / 20)
        return np.sqrt(level) if self.unit == "power" else level

    def fill(self, amplitudes: np.ndarray, present: np.ndarray, has_time: bool) -> str | None:
        """Fill the NaN of (realizations, slots, ...) in place, and say what was done. Without time, rows hold."""
        if self.missing is None:
            return None
        is_missing = np.isnan(amplitudes)
        is_missing[~present] = False
        count = np.count_nonzero(is_missing)
        share = f"{count:,} of {np.count_nonzero(present) * amplitudes[0, 0].size:,} values were not measured"
        if self.missing != HOLD:
            amplitudes[is_missing] = self._amplitude(np.asarray(self.missing))
            return f"{share}, and count as {self.missing:g}{' dB' if self.unit == 'db' else ''}" if count else None
        _hold(amplitudes if has_time else amplitudes.swapaxes(0, 1))
        return f"{share}, and repeat the chain's last" if count else None


def _doubt_of_decibels(levels: np.ndarray, captions: Captions, what: str) -> str | None:
    """Numbers that are no levels are the highest in a table of dBm, and would be kept."""
    if levels.max(initial=0) > _HIGHEST_DB:
        raise FileError(
            f"{what} has {levels.max():g}, which is no level in dB; if it is a timestamp or a label, leave out its "
            "column with --skip-columns or --max-columns, or name the columns with --columns"
        )
    losses = [heading for heading in captions.headings if is_loss(heading)]
    if losses and np.any(levels > 0):
        return f"{quote(losses[0])} names a loss, but the highest level is taken as the best; negate a loss first"
    is_high = levels >= 0
    if is_high.any() and not is_high.all() and levels[~is_high].max() < -_GAP_DB:
        return (
            f"{what} is under {levels[~is_high].max() + 1:.0f} dB, apart from {is_high.sum():,} of its numbers, such "
            f"as {levels[is_high][0]:g}, which will be kept; if they are labels or times, leave out their column, and "
            "if they stand for no measurement, write NaN and use --missing"
        )
    return None


def _hold(traces: np.ndarray) -> None:
    """Give each NaN the last number before it along axis 1, or else the first after it."""
    is_measured = ~np.isnan(traces)
    slots = np.arange(traces.shape[1], dtype=np.int32).reshape(1, -1, *[1] * (traces.ndim - 2))
    firsts = is_measured.argmax(axis=1, keepdims=True).astype(np.int32)
    latest = np.maximum.accumulate(np.where(is_measured, slots, firsts), axis=1)
    traces[...] = np.take_along_axis(traces, latest, axis=1)


def _one_antenna(given: Arranged) -> list[str]:
    """The flag that reads the array with one rx antenna, if it has more."""
    if given.values.shape[-2] == 1:
        return []
    if given.axes == ("rx", "tx") and given.shape[1] == 1:
        return ["--axes", "tx"]
    return ["--axes", ",".join("batch" if name == "rx" else name for name in given.axes)]
