"""Reading our JSON files, each of which names its format and version."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def read_versioned(path: Path, newest: Mapping[str, int]) -> dict[str, Any]:
    """Read a file in one of these formats, and refuse any other file and any version past the format's newest."""
    wanted = next(iter(newest))
    try:
        content = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not an {wanted}: {error}") from None
    kind = content.get("format") if isinstance(content, dict) else None
    if not isinstance(kind, str) or kind not in newest or type(content.get("version")) is not int:
        raise ValueError(f"{path} is not an {wanted}")
    if content["version"] > newest[kind]:
        raise ValueError(
            f"{path} has format version {content['version']}, and this isac-gym reads up to {newest[kind]}; "
            "upgrade isac-gym"
        )
    return content
