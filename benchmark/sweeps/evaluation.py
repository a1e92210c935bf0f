"""`sweep`: check every point, then evaluate each."""

import os
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import quote

from isac_gym.benchmark.evaluation import evaluate
from isac_gym.benchmark.sweeps.labels import Point, naming, point_text
from isac_gym.benchmark.sweeps.points import keywords_at, read_over, task_of
from isac_gym.benchmark.sweeps.report import Sweep

Entrants = Mapping[str, Any]
Progress = Callable[[int, int], None]


def sweep(
    entrants: Entrants | Callable[[Any], Entrants],
    over: Mapping[str, Any],
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | bool | None = True,
    **keywords: Any,
) -> Sweep:
    """Call `evaluate` for each value of one setting. All points share their seed, and so their random draws.

        curves = sweep({"GCS": baselines.gcs}, over={"snr_db": [0, 10, 20]}, scenario=Scenario(), k=4)
        curves[10]["GCS"].objective
        curves.save("rate.pdf")

    Every point is checked before the first one runs. A suite's own problems are fixed, so to vary k, the cost of a
    switch or a field of its scenario or scene, the sweep draws fresh problems with the suite's settings.

    Args:
        entrants: As for `evaluate`. Or a function that gives them for a point, to tune or load them for each.
        over: One setting and its values. The setting is a keyword of `evaluate`, such as "k" or "switch_cost"; a field
            of the `scenario`, `mobility` or `scene` that is given; or, on your own channels, "snr_db" or "comm_weight".
            Values that are not numbers or text need labels, as in `{"objective": {"ZF": SumRate("zf")}}`.
        checkpoint: A folder, which gets a subfolder for each point. The same call resumes, even with more points.
        progress: Called with (items done, items in all) of the whole sweep. True shows that on standard error.
        keywords: All others of `evaluate`, such as `scenario`, `objective`, `measures`, `jobs` and `scheduler`.
    """
    name, values = read_over(over)
    settings = {}
    for point, value in values.items():
        with naming(name, point):
            settings[point] = keywords_at(keywords, name, value)
            if callable(entrants):  # which may tune or train them, so the tasks are checked before
                task_of(settings[point])
    runs = {}
    sizes = {}
    for point in values:
        folder = None if checkpoint is None else Path(checkpoint) / quote(f"{name}={point_text(point)}", safe="=,")
        own = entrants(point) if callable(entrants) else entrants
        runs[point] = partial(evaluate, own, **settings[point], checkpoint=folder)
        with naming(name, point):
            sizes[point] = _checked_size(runs[point], folder)

    reports: dict[Point, Any] = {}
    with _showing(progress, name) as show:

        def advance(done: int, _: int) -> None:
            show(done + sum(sizes[point] for point in reports), sum(sizes.values()))

        for point, run in runs.items():
            reports[point] = run(progress=advance)
    return Sweep(name, reports)


class _Accepted(Exception):
    """Ends a run that was begun only to have it checked."""


def _checked_size(run: Callable[..., Any], folder: Path | None) -> int:
    """Let `evaluate` check a point and count its items. It first reports progress after all checks, before any work."""

    def stop(done: int, total: int) -> NoReturn:
        raise _Accepted(total)

    try:
        run(progress=stop, checkpoint=folder if folder is not None and folder.exists() else None)
    except _Accepted as accepted:
        return int(accepted.args[0])
    raise AssertionError("evaluate reported no progress")


def _showing(progress: Progress | bool | None, name: str) -> AbstractContextManager[Progress]:
    if progress is True:
        from isac_gym._support.progress import progress_bar  # Rich is slow to import

        return progress_bar(f"sweep over {name}")
    return nullcontext(progress or (lambda done, total: None))
