"""What the table of a sweep says, from the tables of its points."""

import math
import re
from collections.abc import Mapping, Sequence

from isac_gym.benchmark.common.tables import Column, Columns, Sheet, fitting_style, listing, number
from isac_gym.benchmark.sweeps.labels import Point, heading_of, point_text

Sheets = Mapping[Point, Sheet]

_NUMBER = re.compile(r"(?<!\S)(-?\d+(?:[,.]\d+)*)\b")


def sheet(over: str, whole: Sheets, keys: Sequence[str] | None) -> Sheet:
    """With these columns. Without `keys`, it shows the main one and its records hold all."""
    first = next(iter(whole.values()))
    shown = [key for key in keys or () if key != "name"] or [first.main]
    sheets = {point: each.only(shown) for point, each in whole.items()}
    records = [
        {over: point_text(point) if isinstance(point, tuple) else point} | record
        for point, each in (whole if keys is None else sheets).items()
        for record in each.records
    ]
    notes = _notes(over, sheets)
    if len(shown) == 1:
        columns = _side_by_side(over, sheets, shown[0])
        has_intervals = any("±" in cell for each in columns.values() for cell in each.cells)
        reach = ", ± the longer side of its interval" if has_intervals else ""
        notes.insert(0, f"Entries: {_lower(words_of(sheets, shown[0]))}{reach}.")
    else:
        columns = _one_below_another(over, sheets, shown)
    subject = " or ".join(dict.fromkeys(each.subject for each in sheets.values()))
    facts = [fact for fact in first.facts if all(fact in each.facts for each in sheets.values())]
    main, *others = (words_of(sheets, key) for key in shown)
    title = f"{listing([main, *map(_lower, others)])} against {_lower(heading_of(over))}"
    return Sheet(f"{title}: {subject}", columns, notes, records, subject, facts, lead=f"{_lower(title)}, as means")


def words_of(sheets: Sheets, key: str) -> str:
    """What a column holds. That can differ between points, as when only some optima are proven."""
    columns = [each.column(key) for each in sheets.values()]
    return " or ".join(dict.fromkeys(each.words or each.title for each in columns))


def row_names(sheets: Sheets) -> dict[str, str]:
    """Every entrant of any point, with its cell in the first column."""
    return {
        record["name"]: cell
        for each in sheets.values()
        for record, cell in zip(each.records, each.column("name").cells, strict=True)
    }


def _lower(heading: str) -> str:
    is_name = not heading[1:2].islower()  # such as SNR
    return heading if is_name else heading[:1].lower() + heading[1:]


def _side_by_side(over: str, sheets: Sheets, key: str) -> Columns:
    """A row for each point, and a column for each entrant."""
    columns = {"name": Column(heading_of(over), [point_text(point) for point in sheets], is_text=True)}
    style = fitting_style((value for each in sheets.values() for value in each.column(key).values), 3)
    for i, (name, heading) in enumerate(row_names(sheets).items()):
        columns[str(i)] = Column(heading, [_cell(each, key, name, style) for each in sheets.values()])
    return columns


def _cell(sheet: Sheet, key: str, name: str, style: str) -> str:
    column = sheet.column(key)
    row = sheet.row_of(name)
    if row is None:
        return "n/a"
    if not column.values or math.isnan(column.intervals[row][0]):
        return column.cells[row]
    value = column.values[row]
    low, high = column.intervals[row]
    return f"{number(value, style, column.prefix)} ± {max(high - value, value - low):{style}}"


def _one_below_another(over: str, sheets: Sheets, keys: Sequence[str]) -> Columns:
    """A row for each point and entrant."""
    points = ["" if row else point_text(point) for point, each in sheets.items() for row in range(len(each.records))]
    columns = {"": Column(heading_of(over), points, is_text=True)}
    for key in "name", *keys:
        parts = [each.column(key) for each in sheets.values()]
        heading = " or\n".join(dict.fromkeys(part.heading for part in parts))
        columns[key] = Column(heading, [cell for part in parts for cell in part.cells], is_text=key == "name")
    return columns


def _notes(over: str, sheets: Sheets) -> list[str]:
    """Each note once. Those that differ only in their numbers become one, as in "At k = 2 / 4: On 7 / 3 problems"."""
    alike: dict[tuple[str, ...], list[tuple[str, list[str]]]] = {}
    for point, each in sheets.items():
        for parts in map(_NUMBER.split, each.all_notes):
            alike.setdefault(tuple(parts[::2]), []).append((point_text(point), parts))
    everywhere = []
    somewhere = []
    for group in alike.values():
        points, versions = zip(*group, strict=True)
        note = "".join(" / ".join(own) if len(set(own)) > 1 else own[0] for own in zip(*versions, strict=True))
        if len(points) == len(sheets) and note == "".join(versions[0]):
            everywhere.append(note)
        else:
            somewhere.append(f"At {_lower(heading_of(over))} = {' / '.join(points)}: {note}")
    return everywhere + somewhere
