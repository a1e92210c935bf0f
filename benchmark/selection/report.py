"""The outcome of a benchmark of selectors, and reading any report back."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym._support.versioned import read_versioned
from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.reporting import PICTURES, SUFFIXES, BaseReport, check_output, read_result, to_json
from isac_gym.benchmark.common.results import BestKnown, Reference, Result, Summary, summarize
from isac_gym.benchmark.common.tables import Sheet
from isac_gym.benchmark.selection.sheet import sheet
from isac_gym.benchmark.tracking import report as tracking

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["PICTURES", "SUFFIXES", "Report", "check_output", "load_report", "to_json"]

FORMAT = "isac-gym report"
FORMAT_VERSION = 2  # written only where gaps are from the best known sets, which a reader of version 1 would miss
_ARRAYS = {"indices": np.int16, "objective": float, "seconds": float, "invalid_actions": np.int16}


class Report(BaseReport[Summary, Reference, Result]):
    """Maps each selector's name to its `Summary`. `print(report)` shows the table.

    Attributes:
        settings: The problems' source, k, the seed and the versions of the software.
        reference: For each problem, its number, the best set's objective, an upper bound, and GCS's objective.
        results: For each selector, its indices, objective and time on each problem.
    """

    def gaps(self, name: str) -> np.ndarray:
        """A selector's gap in percent, as in the table, of shape (training seeds, problems); NaN where it failed."""
        return statistics.gap_percent(self._result(name).objective, self.reference.target)

    def figure(self) -> "Figure":
        """A matplotlib figure of the gap's distribution, and of gap against time."""
        from isac_gym.benchmark.common.plots import draw

        return draw(self)

    def _summarize(self, name: str) -> Summary:
        return summarize(name, self._result(name), self.reference)

    def _sheet(self) -> Sheet:
        return sheet(self.settings, self.reference, self.results, list(self.values()))

    def _header(self) -> dict[str, Any]:
        if isinstance(self.reference, BestKnown):
            return {"format": FORMAT, "version": FORMAT_VERSION, "gaps_from": "best"}
        return {"format": FORMAT, "version": 1}


def load_report(path: str | os.PathLike[str]) -> Any:
    """Read a `Report` or a `TrackingReport` that was saved as JSON. Its summaries are computed again."""
    content = read_versioned(Path(path), {FORMAT: FORMAT_VERSION, tracking.FORMAT: tracking.FORMAT_VERSION})
    try:
        return _read_report(content) if content["format"] == FORMAT else tracking.read_report(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is a damaged report ({type(error).__name__}: {error})") from None


def _read_report(content: dict[str, Any]) -> Report:
    kind = BestKnown if content.get("gaps_from") == "best" else Reference
    reference = kind(**{name: np.array(values) for name, values in content["reference"].items()})
    results = {name: Result(**read_result(stored, _ARRAYS)) for name, stored in content["results"].items()}
    shapes = {array.shape for array in vars(reference).values()}
    if len(shapes | {result.objective.shape[1:] for result in results.values()}) != 1:
        raise ValueError("its arrays differ in length")
    return Report(content["settings"], reference, results)
