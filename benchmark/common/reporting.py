"""What every kind of report does: map names to rows, show itself, and save itself."""

import dataclasses
import json
import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from isac_gym._support.atomic import check_writable, write_text
from isac_gym.benchmark.common import formats, statistics
from isac_gym.benchmark.common.latex import latex
from isac_gym.benchmark.common.measures import summarize_measures, with_measures
from isac_gym.benchmark.common.results import Comparison, Failure, Outcome, compare
from isac_gym.benchmark.common.tables import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType

PICTURES = (".png", ".pdf", ".svg")
SUFFIXES = (".json", ".csv", ".md", ".tex", *PICTURES)

Row = TypeVar("Row")
Result = TypeVar("Result", bound=Outcome)
Reference = TypeVar("Reference")


class Shown(ABC):
    """A report or a sweep: whatever has a table, a figure and a JSON form."""

    @abstractmethod
    def _table(self, columns: Sequence[str] | None = None) -> Sheet: ...

    @abstractmethod
    def _content(self) -> dict[str, Any]:
        """Its JSON form, which may still hold arrays and dataclasses."""

    def __repr__(self) -> str:
        return formats.plain_text(self._table())

    def __rich__(self) -> "RenderableType":
        return self.table()

    def _repr_html_(self) -> str:
        return formats.html(self._table())

    def table(self, columns: Sequence[str] | None = None) -> "RenderableType":
        """The table, for a Rich console. It splits to fit a narrow terminal. `columns` is as for `save`."""
        return formats.TerminalTable(self._table(columns))

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV file, indexed by name."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas; install it with: pip install pandas") from None
        return pandas.DataFrame(self._table().records).set_index("name")

    def _save(
        self,
        path: str | os.PathLike[str],
        draw: Callable[[], "Figure"],
        columns: Sequence[str] | None,
        caption: str | None,
        label: str | None,
    ) -> None:
        suffix = check_output(path)
        if caption is not None and not isinstance(caption, str):
            raise ValueError(f"caption must be text, not {type(caption).__name__}")
        sheet = dataclasses.replace(self._table(columns), caption=caption)
        if suffix in PICTURES:
            from isac_gym.benchmark.common.plots import save

            save(draw, path)
        elif suffix == ".json":
            write_text(path, to_json(self))
        elif suffix == ".tex":
            write_text(path, latex(sheet, label))
        else:
            write_text(path, formats.csv_text(sheet) if suffix == ".csv" else formats.markdown(sheet))


class BaseReport(Shown, Mapping[str, Row], Generic[Row, Reference, Result]):
    """Maps each entrant's name to its summary, which is computed when it is first asked for.

    A kind of report defines the abstract methods. Tables, `measures=`, `merge` and `sweep` need no more of it.
    """

    def __init__(self, settings: dict[str, Any], reference: Reference, results: dict[str, Result]) -> None:
        self.settings = settings
        self.reference = reference
        self.results = results
        self._summaries: dict[str, Row] = {}

    @abstractmethod
    def _summarize(self, name: str) -> Row: ...

    @abstractmethod
    def _sheet(self) -> Sheet:
        """Its table, without the columns of `measures=`."""

    @abstractmethod
    def _header(self) -> dict[str, Any]:
        """The format and version of its JSON form."""

    @abstractmethod
    def _identity(self) -> dict[str, np.ndarray]:
        """Arrays over its items, by what to call them, that agree in two reports only if the items are the same."""

    def _authority(self) -> tuple[float, ...]:
        """Of reports that are merged, the one with the most supplies the reference."""
        return ()

    @abstractmethod
    def figure(self) -> "Figure": ...

    def __getitem__(self, name: str) -> Row:
        if name not in self._summaries:
            row: Any = self._summarize(name)
            if names := list(self.settings.get("measures", ())):
                row = dataclasses.replace(row, **summarize_measures(names, self.results[name]))
            self._summaries[name] = row
        return self._summaries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def failures(self) -> list[Failure]:
        """Every exception and every malformed answer, with who gave it and where."""
        return [failure for result in self.results.values() for failure in result.failures]

    def compare(self, first: str, second: str) -> Comparison:
        """The margin of `first` over `second`, with its 95 % paired-bootstrap interval."""
        return compare(self._result(first), self._result(second))

    def scores(self, measure: str | None = None) -> dict[str, np.ndarray]:
        """For each entrant, an array (training seeds, problems or episodes), as rliable takes it.

        It holds the objective, or over time an episode's mean reward, or else the one of `measures=` that is named.
        A failed answer is NaN, which gives a warning.
        """
        names = list(self.settings.get("measures", ()))
        if measure is not None and measure not in names:
            raise ValueError(f"there is no measure {measure!r}; the report has {', '.join(names) or 'none'}")
        scores = {}
        for name, result in self.results.items():
            measured: Any = result.measured
            scores[name] = np.array(result.scores if measure is None else measured[..., names.index(measure)])
            if n_missing := np.isnan(scores[name]).sum():
                warnings.warn(f"{n_missing:,} scores of {name!r} are NaN, where it gave no answer", stacklevel=2)
        return scores

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        columns: Sequence[str] | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> None:
        """Write the report in the format of the suffix: .json (complete), .csv, .md, .tex, .png, .pdf or .svg.

        Args:
            columns: of a table, in order: fields of the summary, such as "objective", "gap" and "seconds", or names of
                `measures=`. A wrong one is refused with a list of all.
            caption: for .tex and .md, as plain text. LaTeX's is by default a sentence that says what was run.
            label: for .tex, such as "tab:rates".
        """
        self._save(path, self.figure, columns, caption, label)

    def _table(self, columns: Sequence[str] | None = None) -> Sheet:
        sheet = self._sheet()
        if "measures" in self.settings:
            sheet = with_measures(sheet, self.settings, dict(self), self.results)
        return sheet if columns is None else sheet.only(columns)

    def _content(self) -> dict[str, Any]:
        return {
            **self._header(),
            "settings": self.settings,
            "bootstrap": {
                "confidence": statistics.CONFIDENCE,
                "resamples": statistics.N_RESAMPLES,
                "seed": statistics.BOOTSTRAP_SEED,
            },
            "summaries": dict(self),
            "reference": self.reference,
            "results": self.results,
        }

    def _result(self, name: str) -> Result:
        if name not in self.results:
            raise KeyError(f"no row is named {name!r}; the report has {', '.join(map(repr, self.results))}")
        return self.results[name]


def check_output(path: str | os.PathLike[str], suffixes: Sequence[str] = SUFFIXES) -> str:
    """The suffix of a path that a report can be saved to. Call it before a long run."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"cannot tell a format from the name {target}; end it in one of {', '.join(suffixes)}")
    check_writable(target)
    return target.suffix.lower()


def to_json(report: Shown) -> str:
    """Everything in the report, as standard JSON: a figure that does not exist is null."""
    return json.dumps(_jsonable(report._content()), allow_nan=False) + "\n"


def _jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if item is not None}
        if isinstance(value.get("measures"), dict) and not value["measures"]:
            del value["measures"], value["measure_intervals"]
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return (np.where(np.isfinite(value), value, np.array(None)) if value.dtype.kind == "f" else value).tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_arrays(stored: Mapping[str, Any], types: Mapping[str, type]) -> dict[str, Any]:
    """Those of these arrays that a JSON form holds, given the type of each. Among floats, null is NaN."""
    return {name: np.array(stored[name], dtype=dtype) for name, dtype in types.items() if name in stored}


def read_result(stored: Mapping[str, Any], types: Mapping[str, type]) -> dict[str, Any]:
    """The fields of a result from its JSON form, given the type of each array."""
    return {
        **read_arrays(stored, types),
        "runs": tuple(stored["runs"]),
        "failures": tuple(Failure(**failure) for failure in stored["failures"]),
    }
