"""What the table of a benchmark of selectors says."""

import math
from collections.abc import Mapping
from typing import Any

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.results import BestKnown, Reference, Result, Summary
from isac_gym.benchmark.common.tables import Columns, Sheet, count, duration, flat, label, number, shared_notes

_ONLY_FOR_BEST_KNOWN = "gap_percent_to_bound", "n_above_best"


def sheet(
    settings: Mapping[str, Any], reference: Reference, results: Mapping[str, Result], rows: list[Summary]
) -> Sheet:
    title = f"{settings['description']}: {count(len(reference.numbers), 'problem')}, k = {settings['k']}"
    notes = _gap_notes(reference, results)
    if settings.get("imperfect_csi"):
        notes.append("Selectors saw the channel estimate; scores and the optimum use the true channel.")
    notes += shared_notes(results, "problem")
    return Sheet(title, _columns(reference, rows), notes, [_record(row, reference) for row in rows])


def _gap_notes(reference: Reference, results: Mapping[str, Result]) -> list[str]:
    best, bound = reference.best.mean(), reference.upper_bound.mean()
    if isinstance(reference, BestKnown):
        return [
            f"Gaps are to the best known sets, whose mean is {best:.3f} bits, and may understate the gap to the "
            f'optimum. Only "Gap to bound" is to the upper bound, whose mean is {bound:.3f} bits.',
            *(note for name, result in results.items() if (note := _record_note(name, result, reference))),
        ]
    if reference.proven.all():
        return [f"Gaps are to the proven optimum, whose mean is {best:.3f} bits."]
    return [
        f"The optimum is unproven on {(~reference.proven).sum():,} of {len(reference.proven):,} problems, so gaps "
        f"there are to its upper bound and overstate the true gap. The mean optimum is between "
        f"{best:.3f} and {bound:.3f} bits; a longer time limit narrows it."
    ]


def _record_note(name: str, result: Result, reference: Reference) -> str | None:
    """Tells a selector that it has beaten a best known set, if it has."""
    leads = statistics.difference(result.objective, reference.target)
    beaten = (leads > 0).any(axis=0)
    if not beaten.any():
        return None
    return (
        f"{name} beat the best known set on {count(beaten.sum(), 'problem')}, by up to {leads[leads > 0].max():.3g} "
        f"bits, first on problem {reference.numbers[beaten][0]}. Its gaps there are negative."
    )


def _columns(reference: Reference, rows: list[Summary]) -> Columns:
    is_open = isinstance(reference, BestKnown)
    at_most, at_least = ("", "") if is_open or reference.proven.all() else ("≤ ", "≥ ")
    gap, reached = ("Mean gap to\nbest known (%)", "Best known\n(%)") if is_open else ("Mean gap\n(%)", "Optimal\n(%)")
    to_bound = {"Gap to\nbound (%)": [number(r.gap_percent_to_bound, ".3f") for r in rows]} if is_open else {}
    columns = {
        "Selector": [label(r.name, r.n_seeds) for r in rows],
        "Objective\n(bits)": [number(r.objective, ".3f") for r in rows],
        gap: [number(r.gap_percent, ".3f", at_most, r.gap_percent_interval) for r in rows],
        "p95 gap\n(%)": [number(r.gap_percent_p95, ".3f", at_most) for r in rows],
        "Gap /\nGCS's": [number(r.gap_ratio, ".2f") for r in rows],
        # Rounded down, so that 100.0 means every problem.
        reached: [number(math.floor(1000 * r.optimal_share + 1e-9) / 10, ".1f", at_least) for r in rows],
        **to_bound,
        "Margin over GCS\n(bits)": [number(r.margin, "+.4f", "", r.margin_interval) for r in rows],
        "Win/tie/loss\nagainst GCS": [f"{r.wins}/{r.ties}/{r.losses}" for r in rows],
        "Invalid\nactions": [str(r.invalid_actions) for r in rows],
        "Time per\nproblem": [duration(r.seconds) for r in rows],
    }
    if any(r.failures for r in rows):
        columns["Failed"] = [str(r.failures) for r in rows]
    return columns


def _record(row: Summary, reference: Reference) -> dict[str, Any]:
    record = flat(row) | {"n_unproven": int((~reference.proven).sum())}
    if isinstance(reference, BestKnown):
        return record | {"gaps_from": "best known"}
    return {name: value for name, value in record.items() if name not in _ONLY_FOR_BEST_KNOWN}
