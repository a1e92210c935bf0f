"""What a file's numbers are: a channel, powers or dB. And the filling of those that were not measured."""

import warnings
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym._support.types import ArrayLike
from isac_gym.io._units import is_loss
from isac_gym.io._variables import Captions, FileError, MisreadError
from isac_gym.io._wording import counted, quote
from isac_gym.io.channels.axes import Arranged

_UNITS = "channel", "power", "db"
_SPELLINGS = {"dbm": "db", "amplitude": "channel"}
HOLD = "hold"
_FEWEST_SIGNS = 12  # Fewer entries of a real channel are all negative by chance, more often than once in 4,000.
_CLEARLY_DECIBELS = -10
_MOSTLY = 0.8
_HIGHEST_DB = 1000  # No unit of power comes near it.
_GAP_DB = 30  # between the levels that were measured, and numbers that are none
_CODE_GAP_DB = 10
_LOWEST_DB = -999
_LABELLING = "if such numbers are labels or times, leave out their column with --skip-columns or --max-columns"
_CODING = 'if it stands for "not measured", pass --missing-code {:.15g}, and --missing to fill the gaps'
# What loggers write for "not measured": a few round numbers, all nines, and the largest integers of each width.
_USUAL_CODES = {-1, 0, 100, 1000, *(10**n - 1 for n in range(2, 11))}
_USUAL_CODES |= {2**bits - less for bits in (7, 8, 15, 16, 31, 32, 63, 64) for less in (0, 1)}


@dataclass(frozen=True)
class Levels:
    """`unit` is None if the user has not said. `missing` is a level in it, or HOLD. `codes` mean "not measured"."""

    unit: str | None
    missing: float | str | None
    codes: tuple[float, ...] = ()

    @classmethod
    def parse(cls, values: str | None, missing: float | str | None, code: ArrayLike | None) -> "Levels":
        try:
            spelt_codes = code.replace("\u2212", "-").split(",") if isinstance(code, str) else code
            codes = () if code is None else tuple(np.array(spelt_codes, float).ravel().tolist())
        except (TypeError, ValueError):
            raise ValueError(f"--missing-code {code!r} is not a number, such as 127, or several with commas") from None
        unit = None
        if values is not None:
            spelt = str(values).strip().lower()
            unit = check_choice("values", _SPELLINGS.get(spelt, spelt), _UNITS)
        if missing is None or str(missing).strip().lower() == HOLD:
            return cls(unit, None if missing is None else HOLD, codes)
        try:
            level = float(str(missing).replace("\u2212", "-"))
        except ValueError:
            level = np.nan
        if not np.isfinite(level) and (unit, level) != ("db", -np.inf):
            raise ValueError(f"--missing {missing!r} is not hold or a level in the file's unit, such as -120")
        if unit == "power" and level < 0:
            raise ValueError(f"--missing {missing} is negative, but it is in the file's unit, which is linear power")
        return cls(unit, level, codes)

    @property
    def lack_phases(self) -> bool:
        return self.unit in ("power", "db")

    def screen(self, values: np.ndarray, what: str) -> list[str]:
        """Put NaN for the codes, in place, and say so. Refuse or warn of other numbers that are no measurements."""
        remarks = []
        for code in self.codes:
            with np.errstate(over="ignore"):
                is_code = (values.real == code) | (values.real == np.float32(code).item())  # as singles hold it
            is_code &= (values.imag == 0) | (values.imag == values.real)
            values[is_code] = np.nan
            remarks.append(f"the code {code:.15g} counts as not measured, in {counted(is_code.sum(), 'value')}")
        if self.lack_phases or not (np.iscomplexobj(values) and values.imag.any()):
            self._doubt_extremes(values.real, what)
        return remarks

    def _doubt_extremes(self, values: np.ndarray, what: str) -> None:
        """Look for a code, a label or a time among the levels. It is mostly the highest, so its chain would win."""
        is_finite = np.isfinite(values)
        some = values.flat[is_finite.argmax()]
        low, high = float(values.min(where=is_finite, initial=some)), float(values.max(where=is_finite, initial=some))
        if self.unit == "power" and low < 0:
            negative = f"{what} has {low:.15g}, and a power is never negative"
            if np.all(values[values < 0] == low) and high > 0:
                raise FileError(f"{negative}; {_CODING.format(low)}; if it holds dB, pass --values db")
            raise MisreadError(f"{negative}; pass --values db if it holds dB", ["--values", "db"])
        advice = f"{_CODING.format(high)}; {_LABELLING}"
        if self.unit == "db" and np.inf > high > _HIGHEST_DB:
            raise FileError(f"{what} has {high:.15g}, which is no level in dB; {advice}")
        if self.unit == "db" and -np.inf < low <= _LOWEST_DB and self.missing is not None:
            warnings.warn(f"{what} has {low:.15g}, which is read as a level; {_CODING.format(low)}", stacklevel=2)
        may_stand_apart = high >= -1 if self.unit == "db" else high > 0 and high in _USUAL_CODES
        if may_stand_apart and self._top_stands_apart(values[is_finite]):
            warnings.warn(f"{what} has {high:.15g}, far above its levels, and that chain wins; {advice}", stacklevel=2)

    def _top_stands_apart(self, values: np.ndarray) -> bool:
        """Whether the highest numbers lie 30 dB above the rest, or are usual codes and lie 10 dB above."""
        distinct = np.unique(values if self.unit == "db" else abs(values[values != 0]))
        gaps = np.diff(distinct if self.unit == "db" else (10 if self.unit == "power" else 20) * np.log10(distinct))
        for top, gap in zip(distinct[:2:-1], gaps[::-1], strict=False):
            if top not in _USUAL_CODES:
                break
            if gap > max(_CODE_GAP_DB, 2 * np.median(gaps)):
                return True
        negative = distinct[distinct < 0]
        is_alone = len(gaps) > 1 and gaps[-1] > _GAP_DB
        return bool(is_alone or (0 < len(negative) < len(distinct) and negative[-1] < -_GAP_DB))

    def check(self, given: Arranged, is_real: bool, captions: Captions, what: str) -> str | None:
        """Refuse numbers that are not what the user says, or that look like dB. Return a warning, or None."""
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
        losses = [heading for heading in captions.headings if is_loss(heading)]
        if self.unit == "db" and losses and np.any(values.real > 0):
            return f"{quote(losses[0])} names a loss, but the highest level is taken as the best; negate a loss first"
        if self.unit == "power" and captions.decibels:
            return f"{what} {captions.decibels}, but is read as linear power; pass --values db if it holds dB"
        return None

    def to_amplitudes(self, values: np.ndarray) -> None:
        """Turn powers or dB into amplitudes, in place."""
        if self.lack_phases:
            values.real = self._amplitude(values.real)

    def _amplitude(self, level: np.ndarray) -> np.ndarray:
        if self.unit == "db":
            with np.errstate(over="ignore"):  # Inf is reported as invalid.
                return 10 ** (level / 20)
        return np.sqrt(level) if self.unit == "power" else level

    def fill(self, amplitudes: np.ndarray, present: np.ndarray, has_time: bool) -> str | None:
        """Fill NaN in (realizations, slots, ...) in place, and say so. Without time, hold runs over realizations."""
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
