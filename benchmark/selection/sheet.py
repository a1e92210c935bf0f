"""What the table of a benchmark of selectors says."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isac_gym.benchmark.common import captions, statistics
from isac_gym.benchmark.common.tables import (
    Columns,
    Sheet,
    closing_columns,
    column,
    count,
    fitting_style,
    flat,
    names,
    number,
    shared_notes,
    tallies,
    with_unit,
)
from isac_gym.benchmark.selection.oracle import SETS_A_SECOND
from isac_gym.benchmark.selection.results import BestKnown, Reference, Result, Summary
from isac_gym.constraints.stored import constraint_from_json
from isac_gym.objectives import Objective
from isac_gym.objectives.wording import floor_note, heading, precoder_notes

_ONLY_FOR_BEST_KNOWN = "gap_percent_to_bound", "n_above_best"
_ONLY_FOR_AN_OBJECTIVE = "gap", "gap_low", "gap_high", "gap_p95", "gap_unit", "n_floored"
_ONLY_FOR_A_CONSTRAINT = "feasible_share", "feasible_objective", "n_unsolvable"
_UNSTEADY = (
    "The objective gave one set several values, so nothing is proven: gaps are to the sets that a search ended on, and "
    "all figures depend on how the objective was called."
)


def sheet(
    settings: Mapping[str, Any],
    objective: Objective,
    reference: Reference,
    results: Mapping[str, Result],
    rows: list[Summary],
) -> Sheet:
    title = f"{settings['description']}: {count(len(reference.numbers), 'problem')}, k = {settings['k']}"
    notes = []
    if isinstance(reference, BestKnown):
        notes += [note for name, result in results.items() if (note := _lead_note(name, result, reference, objective))]
    if not objective.is_information:
        title += f", objective {with_unit(heading(objective), objective.unit)}"
        notes += _objective_notes(objective, reference, rows)
    if reference.unsolvable is not None:
        title += f", subject to {settings['constraint']['name']}"
        notes += _constraint_notes(objective, reference, rows)
    if settings.get("imperfect_csi"):
        notes.append("Selectors saw the channel estimate; scores and the optimum use the true channel.")
        notes += precoder_notes(objective)
    notes += shared_notes(results, "problem")
    records = [_record(row, reference, objective) for row in rows]
    subject = captions.subject(settings, len(reference.numbers), "problem")
    if reference.unsolvable is not None and not constraint_from_json(settings["constraint"]).is_structural:
        n_problems = len(reference.numbers) + len(reference.unsolvable)
        subject = f"those of {captions.subject(settings, n_problems, 'problem')} that have a feasible set"
    return Sheet(
        title,
        _columns(reference, objective, rows, "unsteady" in settings),
        notes,
        records,
        subject,
        captions.facts(settings),
    )


def _amount(value: float, objective: Objective) -> str:
    return f"{value:{_style([value], 3, objective)}} {objective.unit}".rstrip()


def _style(values: list[float], decimals: int, objective: Objective) -> str:
    return f".{decimals}f" if objective.is_information else fitting_style(values, decimals)


def _gap_note(reference: Reference, objective: Objective) -> str:
    if not len(reference.best):
        return "No problem is left to measure gaps on."
    best = _amount(reference.best.mean(), objective)
    if reference.proven.all() and not isinstance(reference, BestKnown):
        return f"Gaps are to the proven optimum, whose mean is {best}."
    if np.isnan(reference.upper_bound).any():
        return (
            f"Gaps are to the best sets that tabu search found, whose mean is {best}, and may understate the gap to "
            f"the optimum. To enumerate all sets, give a time limit of one second for every {SETS_A_SECOND:,} of them."
        )
    bound = _amount(reference.upper_bound.mean(), objective)
    if isinstance(reference, BestKnown):
        return (
            f"Gaps are to the best known sets, whose mean is {best}, and may understate the gap to the "
            f'optimum. Only "Gap to bound" is to the upper bound, whose mean is {bound}.'
        )
    return (
        f"The optimum is unproven on {(~reference.proven).sum():,} of {len(reference.proven):,} problems, so gaps "
        f"there are to its upper bound and overstate the true gap. The mean optimum is between "
        f"{reference.best.mean():.3f} and {bound}; a longer time limit narrows it."
    )


def _lead_note(name: str, result: Result, reference: Reference, objective: Objective) -> str | None:
    """Tells a selector that it has beaten a best known set, if it has."""
    leads = statistics.difference(result.objective, reference.target, objective.tie_scale)
    beaten = (leads > 0).any(axis=0)
    if not beaten.any():
        return None
    largest = f"{leads[leads > 0].max():.3g} {objective.unit}".rstrip()
    return (
        f"{name} beat the best known set on {count(beaten.sum(), 'problem')}, by up to {largest}, "
        f"first on problem {reference.numbers[beaten][0]}. Its gaps there are negative."
    )


def _objective_notes(objective: Objective, reference: Reference, rows: list[Summary]) -> list[str]:
    notes = []
    if any(row.n_floored for row in rows):
        floor = floor_note(objective)
        notes.append(f'"Floored" counts the sets on which the objective has no value. The means give them {floor}.')
    if reference.floored is not None and reference.floored.any():
        notes.append(f"On {count(reference.floored.sum(), 'problem')}, not even the best set has a value.")
    return notes


def _constraint_notes(objective: Objective, reference: Reference, rows: list[Summary]) -> list[str]:
    notes = []
    if reference.unsolvable is not None and (n := len(reference.unsolvable)):
        verdict = "tabu search found no set that" if isinstance(reference, BestKnown) else "no set"
        total = count(n + len(reference.numbers), "problem")
        notes.append(f"On {n:,} of {total}, {verdict} meets the constraint. Those are left out.")
    if any(row.feasible_share < 1 for row in rows):
        floor = objective.floor or 0.0
        score = f"{floor:g} {objective.unit}".rstrip()
        if (reference.best < floor).any():
            score += ", or twice the optimum where that is lower"
        notes.append(f"An infeasible answer scores {score}.")
    return notes


def _columns(reference: Reference, objective: Objective, rows: list[Summary], is_unsteady: bool) -> Columns:
    is_open = isinstance(reference, BestKnown)
    is_bounded = not is_open and not reference.proven.all()
    at_most = "≤ " if is_bounded else ""
    at_least = "≥ " if is_bounded else ""
    on_gcs = [] if objective.is_information else ["GCS is backward greedy on this objective."]
    on_gaps = [_UNSTEADY if is_unsteady else _gap_note(reference, objective)]
    if not objective.is_information and objective.gap_unit != objective.unit:
        on_gaps.append("A gap is the power that a set needs above the best set's, in percent of that.")
    value_style = _style([r.objective for r in rows], 3, objective)
    gap_style = _style([r.gap for r in rows], 3, objective)
    margin_style = "+" + _style([r.margin for r in rows], 4, objective)
    gap = partial(column, rows, unit=objective.gap_unit, style=gap_style, prefix=at_most, notes=on_gaps)
    values = column(rows, "objective", "Objective", objective.unit, value_style, brackets=False)
    ratios = column(rows, "gap_ratio", "Gap /\nGCS's", "", "g", notes=on_gcs)
    reached = column(
        rows, "optimal_share", "Best known" if is_open else "Optimal", "%", "g", prefix=at_least, scale=100
    )
    columns = {
        "name": names(rows, "Selector"),
        "objective": replace(values, words=with_unit(captions.objective_words(objective), objective.unit)),
        "gap": gap("gap", "Mean gap to\nbest known" if is_open else "Mean gap"),
        "gap_p95": gap("gap_p95", "p95 gap"),
        "gap_ratio": replace(ratios, cells=[number(each, _style([each], 2, objective)) for each in ratios.values]),
        "optimal_share": replace(
            reached, cells=[number(_percent_rounded_down(r.optimal_share), ".1f", at_least) for r in rows]
        ),
    }
    if reference.unsolvable is not None:
        feasible = column(rows, "feasible_share", "Feasible", "%", "g", scale=100)
        cells = [number(_percent_rounded_down(r.feasible_share), ".1f") for r in rows]
        columns["feasible_share"] = replace(feasible, cells=cells)
        on_mean = ['"Mean if feasible" is over a row\'s feasible answers alone.']
        is_telling = any(r.feasible_share < 1 for r in rows)
        columns["feasible_objective"] = column(
            rows,
            "feasible_objective",
            "Mean if\nfeasible",
            objective.unit,
            value_style,
            notes=on_mean,
            shown=is_telling,
        )
        columns["n_unsolvable"] = column(rows, "n_unsolvable", "Without a\nsolution", "", "d", shown=False)
    if is_open and not np.isnan(reference.upper_bound).any():
        columns["gap_percent_to_bound"] = column(rows, "gap_percent_to_bound", "Gap to\nbound", "%", ".3f")
    return columns | {
        "margin": column(rows, "margin", "Margin over GCS", objective.unit, margin_style, notes=on_gcs),
        "tally": tallies(rows, "GCS"),
        "invalid_actions": column(rows, "invalid_actions", "Invalid\nactions", "", "d"),
        **closing_columns(rows, "problem"),
        "n_floored": column(rows, "n_floored", "Floored", "", "d", shown=any(r.n_floored for r in rows)),
    }


def _percent_rounded_down(share: float) -> float:
    """To one decimal, so that 100.0 means every problem."""
    return float(np.floor(1000 * share + statistics.TOLERANCE)) / 10


def _record(row: Summary, reference: Reference, objective: Objective) -> dict[str, Any]:
    record = flat(row) | {"n_unproven": int((~reference.proven).sum())}
    left_out: list[str] = []
    if isinstance(reference, BestKnown):
        record["gaps_from"] = "best known"
    else:
        left_out += _ONLY_FOR_BEST_KNOWN
    if reference.unsolvable is None:
        left_out += _ONLY_FOR_A_CONSTRAINT
    if objective.is_information:
        left_out += _ONLY_FOR_AN_OBJECTIVE
    else:
        left_out += [name for name in record if name.startswith(("gap_percent", "gap_bits"))]
        record |= {"objective_name": objective.name, "objective_unit": objective.unit}
    return {name: value for name, value in record.items() if name not in left_out}
