"""What every kind of report does: map names to rows, show itself, and save itself."""

import dataclasses
import json
import math
import os
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from isac_gym._support.atomic import check_writable, write_text
from isac_gym.benchmark.common import statistics, tables
from isac_gym.benchmark.common.results import Comparison, Failure, Outcome, compare

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType

PICTURES = (".png", ".pdf", ".svg")
SUFFIXES = (".json", ".csv", ".md", ".tex", *PICTURES)

Row = TypeVar("Row")
Result = TypeVar("Result", bound=Outcome)
Reference = TypeVar("Reference")


class BaseReport(Mapping[str, Row], Generic[Row, Reference, Result]):
    """Maps each entrant's name to its summary, which is computed when it is first asked for."""

    def __init__(self, settings: dict[str, Any], reference: Reference, results: dict[str, Result]) -> None:
        self.settings = settings
        self.reference = reference
        self.results = results
        self._summaries: dict[str, Row] = {}

    @abstractmethod
    def _summarize(self, name: str) -> Row: ...

    @abstractmethod
    def _sheet(self) -> tables.Sheet: ...

    @abstractmethod
    def _header(self) -> dict[str, Any]:
        """The format and version of its JSON form."""

    @abstractmethod
    def figure(self) -> "Figure": ...

    def __getitem__(self, name: str) -> Row:
        if name not in self._summaries:
            self._summaries[name] = self._summarize(name)
        return self._summaries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return tables.plain_text(self)

    def __rich__(self) -> "RenderableType":
        return self.table()

    def _repr_html_(self) -> str:
        return tables.html(self)

    @property
    def failures(self) -> list[Failure]:
        """Every exception and every malformed answer, with who gave it and where."""
        return [failure for result in self.results.values() for failure in result.failures]

    def compare(self, first: str, second: str) -> Comparison:
        """The margin of `first` over `second`, with its 95 % paired-bootstrap interval."""
        return compare(self._result(first), self._result(second))

    def table(self) -> "RenderableType":
        """The table, for a Rich console. It splits to fit a narrow terminal."""
        return tables.TerminalTable(self)

    def to_pandas(self) -> Any:
        """A DataFrame with the columns of the CSV file, indexed by name."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas; install it with: pip install pandas") from None
        return pandas.DataFrame(self._sheet().records).set_index("name")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report in the format of the suffix: .json (complete), .csv, .md, .tex, .png, .pdf or .svg."""
        suffix = check_output(path)
        if suffix in PICTURES:
            from isac_gym.benchmark.common.plots import save

            save(self.figure, path)
        elif suffix == ".json":
            write_text(path, to_json(self))
        else:
            write_text(path, {".csv": tables.csv_text, ".md": tables.markdown, ".tex": tables.latex}[suffix](self))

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


def to_json(report: BaseReport[Any, Any, Any]) -> str:
    """Everything in the report, as standard JSON: a figure that does not exist is null."""
    content = {
        **report._header(),
        "settings": report.settings,
        "bootstrap": {
            "confidence": statistics.CONFIDENCE,
            "resamples": statistics.N_RESAMPLES,
            "seed": statistics.BOOTSTRAP_SEED,
        },
        "summaries": dict(report),
        "reference": report.reference,
        "results": report.results,
    }
    return json.dumps(_jsonable(content), allow_nan=False) + "\n"


def _jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        value = {name: item for name, item in vars(value).items() if item is not None}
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
