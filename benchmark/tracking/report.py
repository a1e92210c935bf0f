"""The outcome of a benchmark of trackers, and what its table says."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.reporting import BaseReport, read_result
from isac_gym.benchmark.common.tables import Columns, Sheet, count, duration, flat, label, number, shared_notes, title
from isac_gym.benchmark.tracking.results import (
    LATE,
    OPTIMUM,
    TrackingReference,
    TrackingResult,
    TrackingSummary,
    summarize,
    summarize_limits,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "isac-gym tracking report"
FORMAT_VERSION = 1
_ARRAYS = {"indices": np.int16, "rewards": float, "seconds": float}


class TrackingReport(BaseReport[TrackingSummary, TrackingReference, TrackingResult]):
    """Maps each tracker's name to its `TrackingSummary`. `print(report)` shows the table.

    Attributes:
        settings: The trajectories' source, k, the cost of switching, the rival and the versions of the software.
        reference: For each trajectory, its number, each slot's optimum, and ucb's mean reward.
        results: For each tracker, its set and reward in each slot.
    """

    @functools.cached_property
    def limits(self) -> dict[str, TrackingSummary]:
        """The reference rows, which are not achievable."""
        return summarize_limits(self.reference)

    def regrets(self, name: str) -> np.ndarray:
        """A tracker's regret in slots 1 and later, (training seeds, trajectories, steps); NaN where it failed."""
        return statistics.difference(self.reference.optimum, self._result(name).rewards)

    def figure(self) -> "Figure":
        """A matplotlib figure of regret against time, and against the rate of switching."""
        from isac_gym.benchmark.tracking.plots import draw

        rows = [
            (row, self.regrets(name)[:, self.results[name].answered]) for name, row in self.items() if row.n_answered
        ]
        late = (self.reference.optimum - self.reference.late)[None]
        return draw(title(self), [*rows, (self.limits[LATE], late), (self.limits[OPTIMUM], np.zeros_like(late))])

    def _summarize(self, name: str) -> TrackingSummary:
        return summarize(name, self._result(name), self.reference)

    def _header(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": FORMAT_VERSION, "limits": self.limits}

    def _sheet(self) -> Sheet:
        n_trajectories, n_steps = self.reference.optimum.shape
        heading = (
            f"{self.settings['description']}: {count(n_trajectories, 'trajectory')} of {n_steps + 1:,} slots, "
            f"k = {self.settings['k']}, {self.settings['switch_cost']:g} bits for a switch"
        )
        rows, n_unproven = [*self.values(), *self.limits.values()], int(self.reference.n_unproven.sum())
        records = [flat(row) | {"n_unproven": n_unproven} for row in rows]
        return Sheet(heading, _columns(rows, "≤ " if n_unproven else ""), self._notes(n_unproven), records)

    def _notes(self, n_unproven: int) -> list[str]:
        optimum = self.reference.optimum
        notes = [f"Regret is the slot's proven optimum, whose mean is {optimum.mean():.3f} bits, minus the reward."]
        if n_unproven:
            notes = [
                f"The optimum is unproven in {n_unproven:,} of {optimum.size:,} slots, so regret there is from its "
                "upper bound and overstates the true one; a longer time limit narrows it."
            ]
        rival = self.settings["rival"]
        notes += [
            f"Margins are over ucb {rival['tuning']}. Its regret is {optimum.mean() - self.reference.ucb.mean():.3f}.",
            "† Not achievable with k RF chains. The optimum also switches freely, and at no cost.",
        ]
        if self.settings["imperfect_csi"]:
            notes.append("Trackers measured the channel estimate; rewards and the optimum use the true channel.")
        shared = shared_notes(self.results, "trajectory")
        return notes + (shared if len(optimum) > 1 else ["One trajectory gives no intervals.", *shared[1:]])


def _columns(rows: list[TrackingSummary], at_most: str) -> Columns:
    columns = {
        "Tracker": [label(r.name, r.n_seeds) + ("" if r.achievable else " †") for r in rows],
        "Reward\n(bits)": [number(r.reward, ".3f") for r in rows],
        "Regret\n(bits a slot)": [number(r.regret, ".3f", at_most, r.regret_interval) for r in rows],
        "Regret /\nucb's": [number(r.regret_ratio, ".3f", "", r.regret_ratio_interval) for r in rows],
        "Switches\na slot": [number(r.switches, ".3f", "", r.switches_interval) for r in rows],
        "Margin over ucb\n(bits a slot)": [number(r.margin, "+.3f", "", r.margin_interval) for r in rows],
        "Win/tie/loss\nagainst ucb": [f"{r.wins}/{r.ties}/{r.losses}" for r in rows],
        "Time per\nslot": [duration(r.seconds) for r in rows],
    }
    if any(r.failures for r in rows):
        columns["Failed"] = [str(r.failures) for r in rows]
    return columns


def read_report(content: dict[str, Any]) -> TrackingReport:
    """From its JSON form."""
    reference = TrackingReference(**{name: np.array(values) for name, values in content["reference"].items()})
    results = {name: TrackingResult(**read_result(stored, _ARRAYS)) for name, stored in content["results"].items()}
    shape = reference.optimum.shape
    shapes = {result.rewards.shape[1:] for result in results.values()} | {reference.late.shape}
    if shapes != {shape} or any(len(array) != shape[0] for array in vars(reference).values()):
        raise ValueError("its arrays differ in length")
    return TrackingReport(content["settings"], reference, results)
