"""What `isac-gym benchmark` does only over time: tuning the baselines, and drawing chains on the true powers."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from isac_gym.scripts.common.flags import panel
from isac_gym.scripts.common.terminal import errors
from isac_gym.tasks.sources import Traced
from isac_gym.tasks.task import SCENES, Task

Setting = tuple[str, Any]  # the name of what a sweep varies, and one of its values


_when = panel("Selection over time")


@dataclass(frozen=True)
class TrackingFlags:
    switch_cost: Annotated[
        float | None, _when("Bits for a change of the set (0.5), or in a scene for a chain turned on (0.15).")
    ] = None
    tune: Annotated[bool, _when("Outside a suite, first tune the baselines that can be tuned.", names="--tune")] = False
    tune_share: Annotated[
        float | None,
        _when(
            "Tune on this share of a file's traces or walks, the first ones, and score only the others.",
            "SHARE",
        ),
    ] = None
    plot_powers: Annotated[
        Path | None,
        _when("Draw each tracker's chains on a trace's true powers: .png, .pdf or .svg.", "FILE"),
    ] = None
    plot_trace: Annotated[int | None, _when("The trace to draw, from 0 (the first that is scored).", "N")] = None

    @property
    def tunes(self) -> bool:
        return self.tune or self.tune_share is not None

    def check(self, task: Task[Any], is_suite: bool) -> None:
        """Refuse a flag that cannot work on this source, before anything is tuned or played."""
        if self.tune_share is not None and task.source.own is None:
            raise ValueError("--tune-share splits a file's traces; for drawn ones, --tune draws others to tune on")
        if self.tunes and is_suite:
            raise ValueError("--tune is for other settings or a file: on a suite, the baselines are tuned already")
        if self.plot_powers is not None and task.kind == SCENES:
            raise ValueError("--plot-powers is for trackers; a scene is drawn by its environment's render()")
        if self.plot_trace is not None and self.plot_powers is None:
            raise ValueError("--plot-trace says which trace --plot-powers draws; add --plot-powers FILE")

    def split(self, task: Task[Any], numbers: Any) -> "tuple[Task[Any], Any, Tuning]":
        """What is scored, with the numbers of a file's traces, and what the trackers are tuned on."""
        traces = task.source.own
        noun, items = ("episode", "episodes") if task.kind == SCENES else ("trace", task.kind.items)
        if traces is None:
            return task, numbers, Tuning(task, f"other {items} of this kind")
        if self.tune_share is None:
            return task, numbers, Tuning(task, f"these very {items}, which favours it")
        numbers = np.arange(len(traces)) if numbers is None else numbers
        chosen = _first_share(numbers, self.tune_share)
        is_for_tuning = np.isin(numbers, chosen)  # by number, so the stretches of a cut trace stay on one side
        which = f"{noun} {chosen[0]}" if len(chosen) == 1 else f"{noun}s {chosen[0]} to {chosen[-1]}"
        tuning = Tuning(_on(task, traces[is_for_tuning]), f"{which}, left out here")
        return _on(task, traces[~is_for_tuning]), numbers[~is_for_tuning], tuning


def _on(task: Task[Any], own: Any) -> Task[Any]:
    """With a part of its traces or walks."""
    return replace(task, source=replace(task.source, walks=own) if task.kind == SCENES else Traced(own))


@dataclass(frozen=True)
class Tuning:
    task: Task[Any]
    text: str  # what that is, for the report

    def at(self, setting: Setting | None) -> "Tuning":
        """For one point of a sweep."""
        from isac_gym.benchmark.sweeps.points import keywords_at, task_of

        return self if setting is None else replace(self, task=task_of(keywords_at(self.task.keywords(), *setting)))

    def applied(self, trackers: dict[str, Any]) -> dict[str, Any]:
        from isac_gym.baselines.tracking import TUNABLE

        tuned = dict(trackers)
        for name, tracker in trackers.items():
            if name in TUNABLE or self.task.kind == SCENES:
                errors.print(f"Tuning {name}")
                tuned[name] = tracker.tuned(**self.task.keywords())
        return tuned


def _first_share(numbers: np.ndarray, share: float) -> np.ndarray:
    """At least one of the traces' numbers, and never all."""
    if not 0 < share < 1:
        raise ValueError(f"--tune-share {share:g} is out of range; give a share between 0 and 1, such as 0.5")
    distinct = np.unique(numbers)
    if len(distinct) < 2:
        raise ValueError(
            "--tune-share needs several traces, and this file has one; --tune alone tunes and scores on it"
        )
    return distinct[: np.clip(round(share * len(distinct)), 1, len(distinct) - 1)]
