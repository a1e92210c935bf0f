"""The outcome of a sweep."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from isac_gym.benchmark.common.reporting import BaseReport, Shown
from isac_gym.benchmark.common.results import Failure
from isac_gym.benchmark.common.tables import Sheet, column_keys
from isac_gym.benchmark.sweeps.labels import Point, as_point, point_text
from isac_gym.benchmark.sweeps.sheet import sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = "isac-gym sweep"
FORMAT_VERSION = 1


class Sweep(Shown, Mapping[Point, Any]):
    """Maps each value of the swept setting to its report. `print(curves)` shows the mean objective or reward.

    Its JSON form has `format` ("isac-gym sweep"), `version`, `over`, and `points`, each with a `value` and a `report`.
    Its CSV file has a row for each point and entrant, with the setting and then the columns of a report's.

    Attributes:
        over: The name of the setting.
    """

    def __init__(self, over: str, reports: Mapping[Point, BaseReport[Any, Any, Any]]) -> None:
        self.over = over
        self._reports = dict(reports)

    def __getitem__(self, point: Point) -> Any:
        if point not in self._reports:
            raise KeyError(f"the sweep has no point {point!r}; {self.over} is {', '.join(map(point_text, self))}")
        return self._reports[point]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    @property
    def failures(self) -> list[Failure]:
        """Those of all points."""
        return [failure for report in self.values() for failure in report.failures]

    def figure(
        self,
        y: str | None = None,
        *,
        x: str | None = None,
        axes: "Axes | None" = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        names: Sequence[str] | Mapping[str, str] | None = None,
    ) -> "Figure":
        """A matplotlib figure for one column of a paper, with a curve for each entrant and bars for 95 % intervals.

        Args:
            y: The column to draw, such as "gap", "seconds" or one of `measures=`; by default the objective, or
                over time the reward.
            x: A column for the horizontal axis, in place of the swept setting. It gives a trade-off curve.
            axes: Your own, to draw into.
            xlabel, ylabel: As plain text.
            names: The entrants to draw, in order; or a mapping from those to what the legend calls them.
        """
        from isac_gym.benchmark.sweeps.curves import read_curves
        from isac_gym.benchmark.sweeps.plots import draw

        return draw(read_curves(self.over, self._sheets(), y, x, names), axes, xlabel, ylabel)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        columns: Sequence[str] | None = None,
        caption: str | None = None,
        label: str | None = None,
        y: str | None = None,
        x: str | None = None,
        axes: "Axes | None" = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        names: Sequence[str] | Mapping[str, str] | None = None,
    ) -> None:
        """Write the sweep in the format of the suffix: .json (complete), .csv, .md, .tex, .png, .pdf or .svg.

        `columns`, `caption` and `label` are as for a report, and the other arguments are those of `figure`. A table of
        one column has the entrants side by side, and one of several has a row for each point and entrant. Without
        `columns`, a table shows what the figure does. Without `y`, a figure shows the first of `columns`.
        """
        if columns is not None:
            y = y or next((key for key in column_keys(columns) if key != "name"), None)
        elif y or x:
            columns = [y or next(iter(self._sheets().values())).main, *([x] if x else [])]
        draw = partial(self.figure, y, x=x, axes=axes, xlabel=xlabel, ylabel=ylabel, names=names)
        self._save(path, draw, columns, caption, label)

    def _sheets(self) -> dict[Point, Sheet]:
        return {point: report._table() for point, report in self.items()}

    def _table(self, columns: Sequence[str] | None = None) -> Sheet:
        return sheet(self.over, self._sheets(), None if columns is None else column_keys(columns))

    def _content(self) -> dict[str, Any]:
        points = [{"value": point, "report": report._content()} for point, report in self.items()]
        return {"format": FORMAT, "version": FORMAT_VERSION, "over": self.over, "points": points}


def read_sweep(content: dict[str, Any], read_report: Callable[[dict[str, Any]], Any]) -> Sweep:
    """From its JSON form."""
    reports = {as_point(each["value"]): read_report(each["report"]) for each in content["points"]}
    if len(reports) != len(content["points"]) or len(set(map(type, reports.values()))) != 1:
        raise ValueError("its points are missing, repeated or of different kinds")
    return Sweep(str(content["over"]), reports)
