"""The outcome of a benchmark of selectors."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym.benchmark.common.reporting import BaseReport, read_arrays, read_result
from isac_gym.benchmark.common.results import Comparison, compare
from isac_gym.benchmark.common.tables import Sheet
from isac_gym.benchmark.selection.results import (
    BestKnown,
    Reference,
    Result,
    Summary,
    gaps_of,
    summarize,
)
from isac_gym.benchmark.selection.sheet import sheet
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.stored import constraint_from_json
from isac_gym.objectives import Objective, as_objective
from isac_gym.objectives.stored import objective_from_json, uses_estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "isac-gym report"
# A report is written in the oldest version that holds it: 2 adds gaps from best known sets, 3 an objective,
# and 4 `measures=` or a constraint.
FORMAT_VERSION = 4
RESULT_ARRAYS = {
    "indices": np.int16,
    "objective": float,
    "seconds": float,
    "invalid_actions": np.int16,
    "floored": bool,
    "measured": float,
    "feasible": bool,
}
_REFERENCE_ARRAYS = {"numbers": int, "best": float, "upper_bound": float, "proven": bool, "gcs": float, "floored": bool}


class Report(BaseReport[Summary, Reference, Result]):
    """Maps each selector's name to its `Summary`. `print(report)` shows the table.

    `save` goes by the suffix, and names stay text in every format:

    - .json: all that `load_report` needs: `format` ("isac-gym report"), `version`, `bootstrap`, `summaries` (null for
      NaN), and the three attributes. `results` has, by name and as [training seed][problem], `indices`, `objective`,
      `seconds`, `invalid_actions`, and `measured` and `feasible` with `measures=` and `constraint=`;
      then `runs`, with each one's source, and `failures`.
    - .csv: the summaries at full precision, with intervals as `_low` and `_high`. `n_unproven` counts the problems
      without a proof. A name that begins like a formula gets a leading apostrophe.
    - .md, .tex: the table and its notes. LaTeX needs booktabs and graphicx.
    - .png, .pdf, .svg: the gap's distribution, and the mean gap against time.

    Attributes:
        settings: The problems' source, k, the seed, any `objective=` and `constraint=`, and the software's versions.
        reference: For each problem, its number, the best set's objective, an upper bound, and GCS's objective.
            `unsolvable` has the numbers of the problems without a feasible set, which no other array holds.
        results: For each selector, its indices, objective and time on each problem.
    """

    @property
    def objective(self) -> Objective | None:
        """What the sets were scored by, or None for mutual information. Of a user's function, only its labels."""
        return as_objective(self._objective)

    @property
    def constraint(self) -> Constraint | None:
        """What the sets had to meet, if anything. Of a user's function, only its name."""
        return constraint_from_json(self.settings.get("constraint")) or None

    @functools.cached_property
    def _objective(self) -> Objective:
        return objective_from_json(self.settings.get("objective"))

    def gaps(self, name: str) -> np.ndarray:
        """A selector's gap in the table's unit, of shape (training seeds, problems); NaN where it failed."""
        return gaps_of(self._result(name).objective, self.reference.target, self._objective)

    def compare(self, first: str, second: str) -> Comparison:
        """The margin of `first` over `second`, with its 95 % paired-bootstrap interval."""
        return compare(self._result(first), self._result(second), self._objective.tie_scale)

    def figure(self) -> "Figure":
        """A matplotlib figure of the gap's distribution, and of gap against time."""
        from isac_gym.benchmark.selection.plots import draw

        rows = [(row, self.gaps(name)) for name, row in self.items() if row.n_answered]
        return draw(self._sheet().title, rows, self.reference, self._objective.gap_unit)

    def _summarize(self, name: str) -> Summary:
        return summarize(name, self._result(name), self.reference, self._objective)

    def _sheet(self) -> Sheet:
        return sheet(self.settings, self._objective, self.reference, self.results, list(self.values()))

    def _header(self) -> dict[str, Any]:
        header = {"format": FORMAT, "version": 1}
        if isinstance(self.reference, BestKnown):
            header |= {"version": 2, "gaps_from": "best"}
        if "objective" in self.settings:
            header["version"] = 3
        if (
            "measures" in self.settings
            or "constraint" in self.settings
            or uses_estimate(self.settings.get("objective"))
        ):
            header["version"] = FORMAT_VERSION
        return header

    def _identity(self) -> dict[str, np.ndarray]:
        """GCS is always run, and depends on nothing but the task."""
        cause = "the channels, or the code of a function of yours,"
        return {"the problems' numbers": self.reference.numbers, cause: self.reference.gcs}

    def _authority(self) -> tuple[float, ...]:
        return self.reference.proven.sum(), np.nansum(self.reference.best), -np.nansum(self.reference.upper_bound)


def read_report(content: dict[str, Any]) -> Report:
    """From its JSON form."""
    kind = BestKnown if content.get("gaps_from") == "best" else Reference
    arrays = read_arrays(content["reference"], _REFERENCE_ARRAYS)
    results = {name: Result(**read_result(stored, RESULT_ARRAYS)) for name, stored in content["results"].items()}
    shapes = {array.shape for array in arrays.values()} | {result.objective.shape[1:] for result in results.values()}
    if len(shapes) != 1:
        raise ValueError("its arrays differ in length")
    objective_from_json(content["settings"].get("objective"))  # refuses a damaged one
    constraint_from_json(content["settings"].get("constraint"))
    arrays |= read_arrays(content["reference"], {"unsolvable": int})
    return Report(content["settings"], kind(**arrays), results)
