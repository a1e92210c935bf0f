"""Selections as JSON, CSV, NPZ or MAT, each with a format version.

Version 1 has one row for each realization. Version 2 has one for each slot, or only those of an interrupted run.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym._support.atomic import atomic_path, check_writable

FORMAT_VERSION = 2
_COUNTED = ("realization", "position", "slot", "indices", "skipped", "cuts")

Columns = Mapping[str, np.ndarray]


def check_results_path(path: str | os.PathLike[str]) -> str:
    """The suffix of `path`, if results can be written there. Call it before a long run, too."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".npz", ".mat"):
        raise ValueError(f"{path} must end in .csv, .npz or .mat")
    check_writable(path)
    return path.suffix.lower()


@dataclass(frozen=True)
class Results:
    """`columns` have a row for each problem. `missing` lists what has none. Both count from 0."""

    columns: Columns
    missing: Columns
    settings: Mapping[str, Any]

    def _stamp(self, base: int) -> dict[str, Any]:
        is_plain = "slot" not in self.columns and "interrupted" not in self.settings
        return {"format_version": 1 if is_plain else FORMAT_VERSION, "index_base": base}

    def to_json(self) -> str:
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        results = [dict(zip(self.columns, row, strict=True)) for row in rows]
        missing = {name: values.tolist() for name, values in self.missing.items()}
        return json.dumps({**self._stamp(0), **self.settings, **missing, "results": results}, allow_nan=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        suffix = check_results_path(path)
        base, given = int(suffix == ".mat"), {**self.columns, **self.missing}
        arrays = {name: values + base if name in _COUNTED else values for name, values in given.items()}
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            if suffix == ".npz":
                np.savez(file, **{**arrays, **self.settings, **self._stamp(base)})
            elif suffix == ".mat":
                from scipy.io import savemat

                # Doubles, because MATLAB's integers round every quotient.
                arrays = {name: array if array.dtype == bool else array.astype(float) for name, array in arrays.items()}
                note = f"{', '.join(_COUNTED)} are 1-based; realization counts the last batch axis fastest"
                content = {**arrays, **self.settings, **self._stamp(base), "note": note}
                savemat(file, content, oned_as="column", do_compression=True)
            else:
                file.write(_csv(self.columns, self._stamp(base)).encode())


def _csv(columns: Columns, constants: Mapping[str, int]) -> str:
    """Numbers only, so no cell needs quoting and none can pass for a formula."""
    table: dict[str, list[Any]] = {}
    for name, values in columns.items():
        if values.ndim == 1:
            table[name] = (values.astype(int) if values.dtype == bool else values).tolist()
        else:
            stem = "index" if name == "indices" else name
            table |= {f"{stem}_{i}": column.tolist() for i, column in enumerate(values.T)}
    rows: list[list[Any]] = [
        [*table, *constants],
        *([*row, *constants.values()] for row in zip(*table.values(), strict=True)),
    ]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
