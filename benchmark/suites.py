"""The fixed test sets of every kind: loading one by its name, and solving it again."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, overload

from isac_gym._support.checks import check_choice
from isac_gym.benchmark.common.suite_files import DATA
from isac_gym.benchmark.scene import suites as scene
from isac_gym.benchmark.scene.suites import SceneSuite
from isac_gym.benchmark.selection import suites as selection
from isac_gym.benchmark.selection.suites import SUITES, Suite
from isac_gym.benchmark.tracking import suites as tracking
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES, TrackingSuite
from isac_gym.model.presets import SceneSuiteName, SelectionSuiteName, TrackingSuiteName
from isac_gym.tasks.reading import SUITE_NAMES, suite_task
from isac_gym.tasks.task import SCENES, SELECTION, TRACKING

__all__ = ["SUITES", "TRACKING_SUITES", "Suite", "build_suite", "check_suite", "load_suite"]


_KINDS = {SELECTION: selection, TRACKING: tracking, SCENES: scene}


def check_suite(name: str) -> str:
    """The name of a suite of any kind."""
    return check_choice("suite", name, SUITE_NAMES)


@overload
def load_suite(name: SelectionSuiteName) -> Suite: ...
@overload
def load_suite(name: TrackingSuiteName) -> TrackingSuite: ...
@overload
def load_suite(name: SceneSuiteName) -> SceneSuite: ...
@overload
def load_suite(name: str) -> Suite | TrackingSuite | SceneSuite: ...
def load_suite(name: str) -> Any:
    """Draw a suite's problems, and verify every one against its stored checksums and best set.

    It returns a `Suite`, a `TrackingSuite` for one of `TRACKING_SUITES`, or a `SceneSuite` for one of `SCENE_SUITES`.

    The package stores best sets and checksums, and draws the problems again with its own generator. Weighted sums of
    each one's channel, sensing and estimate, and its best set's objective, must match to 1e-9, which admits the
    last-bit differences between CPUs.
    """
    return _KINDS[suite_task(check_suite(name)).kind].read_suite(name)


def build_suite(
    name: str,
    folder: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Solve a suite again, and write its data file into `folder` (by default the package's own)."""
    options = {"jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint, "progress": progress}
    return _KINDS[suite_task(check_suite(name)).kind].build_suite(name, Path(folder or DATA), options)
