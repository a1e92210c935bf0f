"""`merge`: one report from several of the same problems."""

import copy
import dataclasses
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from isac_gym.benchmark.common.reporting import BaseReport
from isac_gym.benchmark.common.statistics import TOLERANCE
from isac_gym.benchmark.sweeps.labels import naming, point_text
from isac_gym.benchmark.sweeps.report import Sweep

AnyReport = BaseReport[Any, Any, Any]
Merged = TypeVar("Merged", bound=AnyReport | Sweep)

# Settings that change no entrant's score. The seed may, and then the reports' own arrays show it.
_INCIDENTAL = "description", "file", "versions", "time_limit", "seed", "rival", "measures", "n_lone_slots"


def merge(*reports: Merged) -> Merged:
    """Join reports of the same problems, or sweeps over the same values, as if their entrants had run together.

    Intervals and `compare` are paired across all rows. Reports that differ in their problems, k, objective, constraint
    or costs are refused, with what differs. If their time limits differ, gaps are from the reference with the most
    proofs. A name may occur twice only with the same scores. A row has NaN for `measures=` that its run did not take,
    and times compare only if the runs were on one machine.
    """
    kinds = list(dict.fromkeys(type(each).__name__ for each in reports))
    if len(kinds) != 1 or not isinstance(reports[0], BaseReport | Sweep):
        raise ValueError(
            f"merge takes reports of one kind, or sweeps, as in merge(earlier, later), but got "
            f"{' and '.join(kinds) or 'nothing'}; load_report reads a file"
        )
    join: Callable[..., Any] = _merge_sweeps if isinstance(reports[0], Sweep) else _merge_reports
    return join(reports)


def _merge_sweeps(sweeps: Sequence[Sweep]) -> Sweep:
    first = sweeps[0]
    for other in sweeps[1:]:
        if other.over != first.over or set(other) != set(first):
            one, another = (f"{each.over} = {', '.join(map(point_text, each))}" for each in (first, other))
            raise ValueError(f"cannot merge a sweep over {one} with one over {another}")
    reports = {}
    for point in first:
        with naming(first.over, point):
            reports[point] = merge(*(each[point] for each in sweeps))
    return Sweep(first.over, reports)


def _merge_reports(reports: Sequence[AnyReport]) -> AnyReport:
    measures: dict[str, Any] = {}
    for report in reports:
        own = report.settings.get("measures", {})
        shared = {name: measures.setdefault(name, about) for name, about in own.items()}
        differences = [*_differences(reports[0], report), *_changes(shared, own, "the measure")]
        if differences:
            raise ValueError(f"cannot merge these reports, because {'; '.join(differences[:4])}")

    results: dict[str, Any] = {}
    for report in reports:
        for name, result in report.results.items():
            kept = results.setdefault(name, _with_room(result, len(measures)))
            if not _agree(kept.scores, result.scores):
                raise ValueError(f"two reports have a row {name!r}, with different scores; give one another name")
            for i, measure in enumerate(report.settings.get("measures", ())):
                kept.measured[..., list(measures).index(measure)] = result.measured[..., i]

    best = max(reports, key=lambda report: report._authority())
    merged = copy.copy(best)  # which keeps what only a live report has, such as its trajectories
    settings = copy.deepcopy(best.settings | ({"measures": measures} if measures else {}))
    BaseReport.__init__(merged, settings, best.reference, results)
    return merged


def _with_room(result: Any, n_measures: int) -> Any:
    if not n_measures:
        return result
    return dataclasses.replace(result, measured=np.full((*result.scores.shape, n_measures), np.nan))


def _differences(first: AnyReport, second: AnyReport) -> list[str]:
    """Settings tell most. The rest, such as the user's own channels, shows in what fixed methods score on them."""
    ours, theirs = ({k: v for k, v in each.settings.items() if k not in _INCIDENTAL} for each in (first, second))
    if differences := list(_changes(ours, theirs, "")):
        return differences
    sizes = [next(iter(each.results.values())).scores.shape[1] for each in (first, second)]
    others = second._identity()
    unequal = list(_changes(sizes[0], sizes[1], "the number of problems scored")) or [
        f"{name} differ" for name, array in first._identity().items() if not _agree(array, others[name])
    ]
    return [*unequal, *_changes(first.settings.get("seed"), second.settings.get("seed"), "seed")] if unequal else []


def _changes(one: Any, other: Any, name: str) -> Iterator[str]:
    texts = _text(one), _text(other)
    if isinstance(one, Mapping) and isinstance(other, Mapping) and texts[0] == texts[1]:
        for key in dict.fromkeys([*one, *other]):
            yield from _changes(one.get(key), other.get(key), f"{name} {key}".strip())
    elif texts[0] != texts[1] and one != other:
        yield f"{name} is {texts[0]} in one and {texts[1]} in another"


def _text(setting: Any) -> str:
    """An objective or a constraint goes by its name."""
    if isinstance(setting, Mapping):
        return str(setting.get("name", "given"))
    return "not given" if setting is None else json.dumps(setting)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    """To the rounding by which machines differ."""
    if one.shape != other.shape:
        return False
    scale = np.abs(one[np.isfinite(one)]).mean() if np.isfinite(one).any() else 0.0
    return np.allclose(one, other, rtol=TOLERANCE, atol=TOLERANCE * scale, equal_nan=True)
