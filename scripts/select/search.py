"""What `select --method exact` has found so far: shown as it goes, and kept for Ctrl-C."""

import time
from typing import TYPE_CHECKING

import numpy as np

from isac_gym.io import ProblemFile
from isac_gym.scripts.common.terminal import errors

if TYPE_CHECKING:
    from isac_gym.baselines import ExactSelection

_SECONDS_BETWEEN_LINES = 2.0


class Findings:
    """The best set and bound of each problem, by its row in the file's batch."""

    def __init__(self, file: ProblemFile) -> None:
        self._file = file
        self._rows: dict[int, tuple[np.ndarray, float, bool]] = {}
        self._last_line = ""
        self._next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES / 2

    def keep(self, row: int, indices: np.ndarray, upper_bound: float, optimal: bool) -> None:
        self._rows[row] = np.array(indices), float(upper_bound), bool(optimal)

    def report(self, start: int, number: int, best: "ExactSelection") -> None:
        """`exact`'s `progress` for the chunk that begins at row `start`."""
        row = start + number
        self.keep(row, best.indices, best.upper_bound, best.optimal)
        slot = "" if self._file.slots is None else f", slot {self._file.slots[row]}"
        line = (
            f"realization {self._file.numbers[row]}{slot}: best so far {' '.join(map(str, best.indices))} with "
            f"{best.objective:#.6g} bits; upper bound {best.upper_bound:#.6g}"
        )
        if not best.optimal and line != self._last_line and time.monotonic() >= self._next_line_at:
            self._last_line = line
            self._next_line_at = time.monotonic() + _SECONDS_BETWEEN_LINES
            errors.print(line, soft_wrap=True)

    def so_far(self) -> tuple[np.ndarray, ...]:
        """The rows that have a set, and their sets, bounds and whether they are proven; nothing if there is none."""
        found = sorted(dict(self._rows).items())  # A copy, since a search may still be reporting.
        return tuple(map(np.array, zip(*((row, *values) for row, values in found), strict=True)))
