"""`measures=`: further objectives, which are scored on the sets that were chosen and become columns."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym._support.text import printable
from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.results import Outcome
from isac_gym.benchmark.common.statistics import NO_INTERVAL
from isac_gym.benchmark.common.tables import Sheet, column, fitting_style
from isac_gym.objectives import Objective
from isac_gym.objectives.reading import ObjectiveLike, read_objective
from isac_gym.objectives.stored import objective_from_json
from isac_gym.objectives.wording import heading

Measures = Mapping[str, Objective]

_OTHER_FIELDS = "tally", "n_unproven", "gaps_from", "objective_name", "objective_unit"


def read_measures(
    given: Mapping[str, ObjectiveLike] | None, example: Problem, summary: type, by_value: bool = False
) -> Measures:
    """Check them against a problem like the `example`, and their names against the fields of the rows' `summary`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name.strip() for name in given):
        raise ValueError('measures must map names to objectives, as in {"worst user": MinRate("rzf")}')
    taken = [*(each.name for each in dataclasses.fields(summary)), *_OTHER_FIELDS]
    measures = {}
    for name, objective in given.items():
        if name in taken or name.endswith(("_low", "_high")):
            raise ValueError(f"the table has a column of its own called {name!r}; give the measure another name")
        measures[name] = read_objective(objective, by_value=by_value)
        measures[name].check(example)
    return measures


def score_measures(measures: Measures, problems: Problem, sets: np.ndarray) -> np.ndarray:
    """For sets (..., problems, k), the values (..., problems, measures) on the true channels."""
    return np.stack([each.score(problems, sets) for each in measures.values()], axis=-1)


def shape_measured(measures: Mapping[str, Any], results: dict[str, Any]) -> None:
    """Check a stored report's, and give its arrays their shape, which JSON loses if no problem was scored."""
    for about in measures.values():
        objective_from_json(about)
    for name, result in results.items():
        measured = result.measured.reshape(*result.scores.shape, len(measures))
        results[name] = dataclasses.replace(result, measured=measured)


def summarize_measures(names: Sequence[str], result: Outcome) -> dict[str, Any]:
    """The fields of `WithMeasures`, over the items that were answered."""
    assert result.measured is not None
    answered = result.answered
    means = dict.fromkeys(names, math.nan)
    intervals = dict.fromkeys(names, NO_INTERVAL)
    series = np.moveaxis(result.measured[:, answered], -1, 0)
    weights = result.weights[answered]
    if answered.any():
        means = {name: statistics.mean(values, weights) for name, values in zip(names, series, strict=True)}
    if answered.sum() > 1:
        (resampled,) = statistics.resampled_means([series], weights)
        intervals = dict(zip(names, map(statistics.percentile_interval, resampled), strict=True))
    return {"measures": means, "measure_intervals": intervals}


def with_measures(
    sheet: Sheet, settings: Mapping[str, Any], rows: Mapping[str, Any], results: Mapping[str, Outcome]
) -> Sheet:
    """With a column for each of the settings' `measures`, after the first column of figures."""
    records = sheet.records
    sets = "the chosen sets, feasible or not" if "constraint" in settings else "the chosen sets"
    added = {}
    for i, (name, about) in enumerate(settings["measures"].items()):
        figures = []
        for record in records:
            row = rows.get(record["name"])  # a reference row has no measures
            value, interval = (row.measures[name], row.measure_intervals[name]) if row else (math.nan, NO_INTERVAL)
            figures.append(SimpleNamespace(value=value, value_interval=interval))
        notes = [f'"{name}" is {heading(objective_from_json(about))} on {sets}.']
        floor = -math.inf if about["floor"] is None else about["floor"]
        if any(each.measured is not None and (each.measured[..., i] <= floor).any() for each in results.values()):
            notes.append(f"Where it has no value, the means count its floor, {floor:g}.")
        style = fitting_style((each.value for each in figures), 3)
        added[name] = column(figures, "value", printable(name), about["unit"], style, notes=[" ".join(notes)])
        records = [record | added[name].fields(name, row) for row, record in enumerate(records)]
    columns = list(sheet.columns.items())
    return dataclasses.replace(sheet, columns=dict([*columns[:2], *added.items(), *columns[2:]]), records=records)
