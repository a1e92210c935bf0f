"""What a report's table says, in no format yet: its columns, its notes, and how figures are written."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from isac_gym._support.text import printable
from isac_gym._support.types import Array
from isac_gym.benchmark.common.results import Outcome
from isac_gym.benchmark.common.statistics import NO_INTERVAL, Interval

_LONG_NUMBER = 1e7


@dataclasses.dataclass(frozen=True)
class Column:
    """One cell for each row. A column of figures also has them as numbers, which a sweep draws."""

    heading: str  # with its unit, and with a line break where a table should have one
    cells: Sequence[str]
    values: Sequence[float] = ()
    intervals: Sequence[Interval] = ()
    prefix: str = ""  # such as "≤ ", if the figures are bounds
    notes: Sequence[str] = ()  # what a reader must know to interpret this column
    shown: bool = True  # unless the user names the columns
    is_text: bool = False  # names, which may be the user's and are set flush left
    words: str = ""  # for an axis or a caption, if the heading says too little there

    @property
    def title(self) -> str:
        return self.heading.replace("\n", " ")

    def fields(self, key: str, row: int) -> dict[str, float]:
        """One row's figure and the ends of its interval, for a record."""
        low, high = self.intervals[row]
        return {key: self.values[row], f"{key}_low": low, f"{key}_high": high}


Columns = dict[str, Column]  # by the name that `columns=` takes, which is the summary's field where it has one


@dataclasses.dataclass(frozen=True)
class Sheet:
    """A table. Its first column, "name", names the rows, and its second is what a sweep draws by default."""

    title: str
    columns: Columns
    notes: list[str]  # on the whole table
    records: list[dict[str, Any]]  # each row's figures at full precision
    subject: str = ""  # such as "1,000 simulated problems"
    facts: Sequence[str] = ()  # such as "k = 4"; a sweep's caption keeps those that hold at every point
    lead: str = "means"  # what the caption says that the table shows
    caption: str | None = None  # the user's own

    @property
    def main(self) -> str:
        return list(self.columns)[1]

    @property
    def shown(self) -> list[Column]:
        return [each for each in self.columns.values() if each.shown]

    @property
    def all_notes(self) -> list[str]:
        lines = [*(line for each in self.shown for line in each.notes), *self.notes]
        return [printable(line) for line in dict.fromkeys(lines)]

    @property
    def sentence(self) -> str:
        """What was run, for a caption."""
        facts = f", with {listing(self.facts)}" if self.facts else ""
        return printable(
            f"The table shows {self.lead} over {self.subject}{facts}." if self.caption is None else self.caption
        )

    def column(self, key: str) -> Column:
        if not isinstance(key, str) or key not in self.columns:
            raise ValueError(f"there is no column {key!r}; choose from {', '.join(list(self.columns)[1:])}")
        return self.columns[key]

    def row_of(self, name: str) -> int | None:
        return next((i for i, record in enumerate(self.records) if record["name"] == name), None)

    def only(self, keys: Sequence[str]) -> "Sheet":
        """With the names and these columns, in this order."""
        keys = ["name", *column_keys(keys)]
        columns = {key: dataclasses.replace(self.column(key), shown=True) for key in keys}
        records = [
            {name: value for key in keys for name, value in self._fields(key, row).items()}
            for row in range(len(self.records))
        ]
        return dataclasses.replace(self, columns=columns, records=records)

    def _fields(self, key: str, row: int) -> dict[str, Any]:
        """What a record holds of one column."""
        wanted = ["wins", "ties", "losses"] if key == "tally" else [key, f"{key}_low", f"{key}_high"]
        record = self.records[row]
        if wanted[0] in record:
            return {name: record[name] for name in wanted if name in record}
        return self.columns[key].fields(key, row)  # which the whole record has under another name


def column_keys(keys: Sequence[str]) -> list[str]:
    """Of `columns=`."""
    listed = [keys] if isinstance(keys, str) else list(keys)
    if not listed:
        raise ValueError("columns is empty; name at least one, or leave it out for all")
    return listed


def column(
    rows: Sequence[Any],
    field: str,
    heading: str,
    unit: str,
    style: str,
    *,
    prefix: str = "",
    scale: float = 1,
    brackets: bool = True,
    notes: Sequence[str] = (),
    shown: bool = True,
) -> Column:
    """The rows' `field` times `scale`, with its `_interval` if they have one. Without `brackets`, cells omit that."""
    values = [scale * getattr(row, field) for row in rows]
    ends = (getattr(row, f"{field}_interval", NO_INTERVAL) for row in rows)
    intervals = [(scale * low, scale * high) for low, high in ends]
    cells = [
        number(value, style, prefix, interval if brackets else None)
        for value, interval in zip(values, intervals, strict=True)
    ]
    heading = with_unit(heading, unit, " " if "\n" in heading else "\n")
    return Column(heading, cells, values, intervals, prefix, notes, shown)


def names(rows: Sequence[Any], heading: str) -> Column:
    """The first column. A dagger marks a row that is not `achievable`."""
    cells = [label(row.name, row.n_seeds) + ("" if getattr(row, "achievable", True) else " †") for row in rows]
    return Column(heading, cells, is_text=True)


def tallies(rows: Sequence[Any], rival: str) -> Column:
    return Column(f"Win/tie/loss\nagainst {rival}", [f"{r.wins}/{r.ties}/{r.losses}" for r in rows])


def closing_columns(rows: Sequence[Any], noun: str) -> Columns:
    """The time for each problem or slot, and the failures if there are any."""
    seconds = column(rows, "seconds", f"Time per\n{noun}", "", "g")
    return {
        "seconds": dataclasses.replace(seconds, cells=[duration(value) for value in seconds.values]),
        "failures": column(rows, "failures", "Failed", "", "d", shown=any(row.failures for row in rows)),
    }


def shared_notes(results: Mapping[str, Outcome], noun: str) -> list[str]:
    """The notes on intervals and on failures, for results over problems or over trajectories."""
    seeds = " and training seeds" if any(len(result.scores) > 1 for result in results.values()) else ""
    lines = [f"Intervals are 95 %, from a paired bootstrap over {plural(noun)}{seeds}."]
    if all(result.scores.shape[1] == 1 for result in results.values()):
        lines = [f"One {noun} gives no intervals."]
    for name, result in results.items():
        if result.failures:
            first = result.failures[0]
            answered = result.answered
            lines.append(
                f"{name} failed on {(~answered).sum():,} of {count(len(answered), noun)}, which its means leave out. "
                f"First on {noun} {first.problem}: {first.message}"
            )
    return lines


def extent(n_steps: Array, noun: str) -> str:
    """As in "3 episodes of 50 to 80 slots". Initial access is a slot and no step."""
    slots = " to ".join(dict.fromkeys(f"{n + 1:,}" for n in (min(n_steps), max(n_steps))))
    return f"{count(len(n_steps), noun)} of {slots} slots"


def listing(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def plural(noun: str) -> str:
    return noun[:-1] + "ies" if noun.endswith("y") else noun + "s"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun if n == 1 else plural(noun)}"


def label(name: str, n_seeds: int) -> str:
    return printable(name) + (f" ({n_seeds} seeds)" if n_seeds > 1 else "")


def with_unit(text: str, unit: str, between: str = " ") -> str:
    return f"{text}{between}({printable(unit)})" if unit else text


def fitting_style(values: Iterable[float], decimals: int) -> str:
    """So many decimals, unless that would print the largest of these values as zero, or at great length."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    return f".{decimals}f" if largest == 0 or 10.0 ** (1 - decimals) <= largest < _LONG_NUMBER else f".{decimals + 1}g"


def number(value: float, style: str, prefix: str = "", interval: Interval | None = None) -> str:
    if math.isnan(value):
        return "n/a"
    if interval is None or math.isnan(interval[0]) or interval == (0, 0):
        return prefix + format(value, style if value else style.lstrip("+"))
    return f"{prefix}{value:{style}} [{interval[0]:{style}}, {interval[1]:{style}}]"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "n/a"
    unit, size = next((each for each in (("s", 1.0), ("ms", 1e-3)) if seconds >= each[1]), ("µs", 1e-6))
    decimals = 0 if seconds >= 10 * size else 1
    return f"{seconds / size:.{decimals}f} {unit}"


def flat(summary: object) -> dict[str, Any]:
    """A summary's single figures, with each interval as its two ends."""
    record: dict[str, Any] = {}
    for name, value in vars(summary).items():
        if name.endswith("_interval"):
            record[name.replace("interval", "low")], record[name.replace("interval", "high")] = value
        elif not isinstance(value, tuple | dict):
            record[name] = value
    return record
