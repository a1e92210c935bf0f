"""Reading a report of either kind back."""

import os
from pathlib import Path
from typing import Any

from isac_gym._support.versioned import read_versioned
from isac_gym.benchmark.common.reporting import PICTURES, SUFFIXES, check_output, to_json
from isac_gym.benchmark.selection import report as selection
from isac_gym.benchmark.selection.report import Report
from isac_gym.benchmark.tracking import report as tracking

__all__ = ["PICTURES", "SUFFIXES", "Report", "check_output", "load_report", "to_json"]


def load_report(path: str | os.PathLike[str]) -> Any:
    """Read a `Report` or a `TrackingReport` that was saved as JSON. Its summaries are computed again."""
    newest = {selection.FORMAT: selection.FORMAT_VERSION, tracking.FORMAT: tracking.FORMAT_VERSION}
    content = read_versioned(Path(path), newest)
    read = selection.read_report if content["format"] == selection.FORMAT else tracking.read_report
    try:
        return read(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is a damaged report ({type(error).__name__}: {error})") from None
