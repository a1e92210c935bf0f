"""The outcome of a benchmark of trackers."""

import functools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.reporting import PICTURES, BaseReport, check_output, read_arrays, read_result
from isac_gym.benchmark.common.tables import Sheet, printable
from isac_gym.benchmark.tracking.course import Course
from isac_gym.benchmark.tracking.measures import chain_powers
from isac_gym.benchmark.tracking.results import (
    LATE,
    OPTIMUM,
    TrackingReference,
    TrackingResult,
    TrackingSummary,
    summarize,
    summarize_limits,
)
from isac_gym.benchmark.tracking.sheet import sheet
from isac_gym.tasks.traces import Traces, Trajectories

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "isac-gym tracking report"
# 2 adds the measures by power and trajectories of unequal length. 3 adds `measures=`, and is written only with them.
FORMAT_VERSION = 3
RESULT_ARRAYS = {"indices": np.int16, "rewards": float, "seconds": float, "measures": float, "measured": float}
REFERENCE_ARRAYS = {
    **dict.fromkeys(("numbers", "n_unproven", "n_silent"), int),
    **dict.fromkeys(("optimum", "optimum_switches", "optimum_measures", "ucb"), float),
    **dict.fromkeys(("late", "late_switches", "late_measures"), float),
}


class TrackingReport(BaseReport[TrackingSummary, TrackingReference, TrackingResult]):
    """Maps each tracker's name to its `TrackingSummary`. `print(report)` shows the table.

    It is saved as a `Report` is, in JSON as "isac-gym tracking report". Its plots show regret against time, and against
    the rate of switching. `limits` has the two reference rows. Arrays over slots are padded to the longest trajectory,
    with NaN or -1, so one very long trace among many short ones costs memory. A saved report holds no channels: after
    `load_report`, pass `trajectories=` to `power_figure`.

    Attributes:
        settings: The trajectories' source, k, the cost of switching, the rival and the versions of the software.
        reference: For each trajectory, its number, each slot's optimum, and ucb's mean reward.
        results: For each tracker, its set and reward in each slot.
    """

    _course: Course | None = None  # the trajectories themselves, which a saved report lacks

    @functools.cached_property
    def limits(self) -> dict[str, TrackingSummary]:
        """The reference rows, which are not achievable."""
        return summarize_limits(self.reference)

    def regrets(self, name: str) -> np.ndarray:
        """A tracker's regret in slots 1 and later, (training seeds, trajectories, steps).

        It is NaN where the tracker failed, and past the end of a shorter trajectory.
        """
        return statistics.difference(self.reference.optimum, self._result(name).rewards)

    def figure(self) -> "Figure":
        """A matplotlib figure of regret against time, and against the rate of switching."""
        from isac_gym.benchmark.tracking.plots import draw

        rows = [
            (row, self.regrets(name)[:, self.results[name].answered]) for name, row in self.items() if row.n_answered
        ]
        late = (self.reference.optimum - self.reference.late)[None]
        return draw(self._sheet().title, [*rows, (self.limits[LATE], late), (self.limits[OPTIMUM], 0 * late)])

    def power_figure(self, number: int | None = None, trajectories: Trajectories | None = None) -> "Figure":
        """A matplotlib figure of one trajectory's true powers over time, with a panel for each tracker's chains.

        Args:
            number: of the trajectory, as in `reference.numbers`; by default the first. Stretches of a trace that share
                a number are drawn end to end. Of several training seeds, the first is drawn.
            trajectories: all that were scored. Only a report from `load_report` needs them.
        """
        from isac_gym.benchmark.tracking.plots import draw_powers

        numbers = self.reference.numbers
        number = int(numbers[0]) if number is None else number
        rows = np.flatnonzero(numbers == number).tolist()
        if not rows:
            raise ValueError(f"no scored trajectory is number {number}; they are {numbers.min()} to {numbers.max()}")
        powers = [self._powers(row, trajectories) for row in rows]
        sets = {
            name: np.concatenate([result.indices[0, row, : len(own)] for row, own in zip(rows, powers, strict=True)])
            for name, result in self.results.items()
        }
        return draw_powers(f"{printable(self.settings['description'])}, trajectory {number}", powers, sets)

    def save_powers(
        self, path: str | os.PathLike[str], number: int | None = None, trajectories: Trajectories | None = None
    ) -> None:
        """Write `power_figure` as .png, .pdf or .svg."""
        from isac_gym.benchmark.common.plots import save

        check_output(path, PICTURES)
        save(lambda: self.power_figure(number, trajectories), path)

    def _powers(self, row: int, trajectories: Trajectories | None) -> np.ndarray:
        """(slots, N)"""
        if trajectories is not None:
            traces = Traces.of(trajectories).with_steps()
            if not np.array_equal(traces.lengths[: len(self.reference.numbers)], self.reference.n_steps + 1):
                raise ValueError("these are not the trajectories that were scored: their number or lengths differ")
            return chain_powers(traces.trace(row))
        if self._course is None:
            raise ValueError("a saved report holds no channels; give the trajectories= that were scored")
        feed = self._course.part(row, row + 1).slots()
        return np.concatenate([chain_powers(feed.at(slot)) for slot in range(feed.length)])

    def _summarize(self, name: str) -> TrackingSummary:
        return summarize(name, self._result(name), self.reference)

    def _header(self) -> dict[str, Any]:
        version = FORMAT_VERSION if "measures" in self.settings else 2
        return {"format": FORMAT, "version": version, "limits": self.limits}

    def _identity(self) -> dict[str, np.ndarray]:
        return {"the trajectories' numbers": self.reference.numbers, "the channels": self.reference.late}

    def _authority(self) -> tuple[float, ...]:
        """Margins are over the row "ucb", so the report that has it comes first."""
        return "ucb" in self.results, -self.reference.n_unproven.sum(), self.reference.late_measures is not None

    def _sheet(self) -> Sheet:
        return sheet(self.settings, self.reference, self.results, [*self.values(), *self.limits.values()])


def read_report(content: dict[str, Any]) -> TrackingReport:
    """From its JSON form."""
    arrays = read_arrays(content["reference"], REFERENCE_ARRAYS)
    reference = TrackingReference(**arrays)
    results = {name: TrackingResult(**read_result(each, RESULT_ARRAYS)) for name, each in content["results"].items()}
    shape = reference.optimum.shape
    shapes = {result.rewards.shape[1:] for result in results.values()} | {reference.late.shape}
    if shapes != {shape} or any(len(array) != shape[0] for array in arrays.values()):
        raise ValueError("its arrays differ in length")
    return TrackingReport(content["settings"], reference, results)
