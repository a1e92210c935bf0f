"""The folder that keeps a run's finished chunks: `run.json` with its settings, and one .npz file for each chunk."""

import json
import os
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym._support.atomic import atomic_path, write_text
from isac_gym._support.versioned import read_versioned
from isac_gym._version import __version__

Arrays = dict[str, np.ndarray]

FORMAT = "isac-gym checkpoint"
FORMAT_VERSION = 2  # knows its problems by sums, in place of a hash; a tracker's chunks hold the measures by power
# Rises with a release that computes other results from the same settings. No other release stops a run from resuming.
RESULTS_VERSION = 1


def stored_settings(folder: str | os.PathLike[str] | None) -> dict[str, Any] | None:
    """The settings of the run that a folder holds, or None if it holds none."""
    if folder is None or not (manifest := Path(folder) / "run.json").exists():
        return None
    content = read_versioned(manifest, {FORMAT: FORMAT_VERSION})
    if not isinstance(content.get("settings"), dict):
        raise ValueError(f"{manifest} is damaged: it has no settings; give another checkpoint folder")
    if content.get("results", 1) != RESULTS_VERSION:
        raise ValueError(
            f"{folder} holds a run of a release that computes other results than isac-gym {__version__}; "
            "finish it with that release, or give another checkpoint folder"
        )
    return content["settings"]


class ChunkFolder:
    """Reads and writes the files of one folder."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def create(self, settings: Mapping[str, Any]) -> None:
        """Begin a run, unless the folder holds anything else."""
        if self.folder.is_file() or any(not path.name.startswith(".") for path in self.folder.glob("*")):
            raise ValueError(f"{self.folder} exists and is not a checkpoint; give a new or empty folder")
        header = {"format": FORMAT, "version": FORMAT_VERSION, "results": RESULTS_VERSION, "begun_by": __version__}
        write_text(self.folder / "run.json", json.dumps({**header, "settings": settings}, indent=2) + "\n")

    def read(self, start: int) -> Arrays | None:
        """The chunk that begins at item `start`, or None if it has yet to be computed."""
        path = self._path(start)
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return {str(name): stored[f"arr_{i}"] for i, name in enumerate(stored["names"])}
        except (ValueError, EOFError, KeyError, zipfile.BadZipFile):
            warnings.warn(f"{path} is damaged, so that chunk is computed again", stacklevel=2)
            return None

    def write(self, start: int, arrays: Arrays) -> None:
        """Keep a chunk. The arrays are stored by position, because any text may be a name."""
        with atomic_path(self._path(start)) as temporary:
            np.savez(temporary, *arrays.values(), names=np.array(list(arrays), dtype=str))

    def _path(self, start: int) -> Path:
        return self.folder / f"chunk-{start:09d}.npz"
