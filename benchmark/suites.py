"""The fixed test sets of both kinds: loading one by its name, and solving it again."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from isac_gym._support.checks import check_choice
from isac_gym.benchmark.common.suite_files import DATA
from isac_gym.benchmark.selection import suites as selection
from isac_gym.benchmark.selection.suites import SUITES, Suite
from isac_gym.benchmark.tracking import suites as tracking
from isac_gym.benchmark.tracking.suites import TRACKING_SUITES

__all__ = ["SUITES", "TRACKING_SUITES", "Suite", "build_suite", "check_suite", "load_suite"]


def check_suite(name: str) -> str:
    """The name of a suite of either kind."""
    return check_choice("suite", name, SUITES + TRACKING_SUITES)


def load_suite(name: str) -> Any:
    """Draw a suite's problems, and verify every one against its stored checksums and best set.

    It returns a `Suite`, or a `TrackingSuite` for one of `TRACKING_SUITES`.

    The package stores best sets and checksums, and draws the problems again with its own generator. Weighted sums of
    each one's channel, sensing and estimate, and its best set's objective, must match to 1e-9, which admits the
    last-bit differences between CPUs.
    """
    return tracking.read_suite(name) if check_suite(name) in TRACKING_SUITES else selection.read_suite(name)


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
    build = tracking.build_suite if check_suite(name) in TRACKING_SUITES else selection.build_suite
    return build(name, Path(folder or DATA), options)
