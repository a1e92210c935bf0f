"""The outcome of a benchmark on a scene."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym.benchmark.common.reporting import BaseReport, read_arrays, read_result
from isac_gym.benchmark.common.results import Comparison, compare
from isac_gym.benchmark.common.tables import Sheet
from isac_gym.benchmark.scene.results import (
    IDEAL,
    SLOT_MEANS,
    TARGET_MEANS,
    SceneReference,
    SceneResult,
    SceneSummary,
    summarize,
)
from isac_gym.benchmark.scene.sheet import sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "isac-gym scene report"
FORMAT_VERSION = 1
RESULT_ARRAYS = dict.fromkeys((*SLOT_MEANS, *TARGET_MEANS, "seconds", "measured"), float)
_REFERENCE_ARRAYS = {"numbers": int, "targets": float, "n_new": int, "rival": float}


class SceneReport(BaseReport[SceneSummary, SceneReference, SceneResult]):
    """Maps each entrant's name to its `SceneSummary`. `print(report)` shows the table.

    It is saved as a `Report` is, in JSON as "isac-gym scene report". It keeps each episode's means and no slot's own
    figures, so its size does not grow with the slots.

    Attributes:
        settings: The scene, the walks, k, the reward and its prices, the rival and the versions of the software.
        reference: For each episode, its number, its targets, the ideal row's play and the mean reward of `myopic`.
        results: For each entrant, its means in each episode.
    """

    @functools.cached_property
    def ideal(self) -> SceneSummary:
        """The row that shortfalls are from. It serves by `swap` on the true channel, and senses with all beams."""
        return summarize(IDEAL, self.reference.ideal, self.reference)

    def compare(self, first: str, second: str, by: str = "reward") -> Comparison:
        """The margin of `first` over `second`, with its 95 % paired-bootstrap interval.

        `by` is "reward", or another mean over slots from the summary, such as "rate" or "gospa".
        """
        results = self._result(first), self._result(second)
        check_choice("by", by, results[0].figures)
        ours, theirs = (dataclasses.replace(result, reward=result.figures[by]) for result in results)
        return compare(ours, theirs)

    def figure(self) -> "Figure":
        """A matplotlib figure of each row's sum rate against its GOSPA, and of its shortfall."""
        from isac_gym.benchmark.scene.plots import draw

        return draw(self._sheet().title, [*(row for row in self.values() if row.n_answered), self.ideal])

    def _summarize(self, name: str) -> SceneSummary:
        return summarize(name, self._result(name), self.reference)

    def _header(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": FORMAT_VERSION, "ideal": self.ideal}

    def _identity(self) -> dict[str, np.ndarray]:
        reference = self.reference
        return {
            "the episodes' numbers": reference.numbers,
            "the targets": reference.targets,
            "the ideal row's rewards": reference.ideal.reward[0],
        }

    def _authority(self) -> tuple[float, ...]:
        """Margins are over the row "myopic", so the report that has it comes first."""
        return ("myopic" in self.results,)

    def _sheet(self) -> Sheet:
        return sheet(self.settings, self.reference, self.results, [*self.values(), self.ideal])


def read_report(content: dict[str, Any]) -> SceneReport:
    """From its JSON form."""
    arrays = read_arrays(content["reference"], _REFERENCE_ARRAYS)
    reference = SceneReference(**arrays, ideal=_read_result(content["reference"]["ideal"]))
    results = {name: _read_result(each) for name, each in content["results"].items()}
    lengths = {len(array) for array in arrays.values()}
    for result in reference.ideal, *results.values():
        lengths |= {len(result.n_steps), *(getattr(result, key).shape[1] for key in SLOT_MEANS + TARGET_MEANS)}
    if len(lengths) > 1:
        raise ValueError("its arrays differ in length")
    return SceneReport(content["settings"], reference, results)


def _read_result(stored: Mapping[str, Any]) -> SceneResult:
    return SceneResult(**read_result(stored, RESULT_ARRAYS | {"n_steps": int}))
