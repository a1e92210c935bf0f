"""Reading a report of any kind, or a sweep, back."""

import os
from pathlib import Path
from typing import Any

from isac_gym._support.versioned import read_versioned
from isac_gym.benchmark.common.measures import shape_measured
from isac_gym.benchmark.common.reporting import PICTURES, SUFFIXES, check_output, to_json
from isac_gym.benchmark.scene import report as scene
from isac_gym.benchmark.selection import report as selection
from isac_gym.benchmark.selection.report import Report
from isac_gym.benchmark.sweeps import report as sweeps
from isac_gym.benchmark.tracking import report as tracking

__all__ = ["PICTURES", "SUFFIXES", "Report", "check_output", "load_report", "to_json"]


_KINDS = {kind.FORMAT: kind for kind in (selection, tracking, scene)}


def load_report(path: str | os.PathLike[str]) -> Report | tracking.TrackingReport | scene.SceneReport | sweeps.Sweep:
    """Read a report of any kind, or a `Sweep`, that was saved as JSON. Its summaries are computed again."""
    newest = {name: kind.FORMAT_VERSION for name, kind in _KINDS.items()}
    content = read_versioned(Path(path), newest | {sweeps.FORMAT: sweeps.FORMAT_VERSION})
    try:
        return sweeps.read_sweep(content, _read) if content["format"] == sweeps.FORMAT else _read(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is a damaged report ({type(error).__name__}: {error})") from None


def _read(content: dict[str, Any]) -> Any:
    kind = _KINDS[content["format"]]
    if content["version"] > kind.FORMAT_VERSION:  # of a sweep's point
        raise ValueError("or it is from a later release; upgrade isac-gym")
    report = kind.read_report(content)
    if "measures" in report.settings:
        shape_measured(report.settings["measures"], report.results)
    return report
