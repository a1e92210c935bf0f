"""Selections as JSON, CSV, NPZ or MAT, each with a format version.

Version 1 has one row for each realization. Version 2 has one for each slot, or only those of an interrupted run.
Version 3 adds text: `labels` beside `indices`, `realization_label` and `slot_label`, where the file has them. It
also adds results for another objective than mutual information: the column `objective` is then that one's, `floored`
marks the sets on which it has no value, and `objective_name`, `objective_unit` and `objective_record` (JSON) say which
it is. A CSV file has the name alone. Version 4 adds results under a constraint, which `constraint_name` and
`constraint_record` describe in the same way.

`select --json` prints `{"results": [...], ...}`, with one entry for each problem. Entries and files have:

- `realization`: the problem's number in the file; and `position`, its indices along several batch axes.
- `indices`: the kept chains, ascending. In CSV they are `index_0`, `index_1` and so on.
- `objective`, `comm_mi` and, with sensing, `sense_mi`: on the true channel.
- `upper_bound`, `optimal`: with `exact`, the bound on the optimum, and whether the set is proven to reach it.
- `feasible`, `violation`: with `--constraint`, whether the set meets it on the true channel, and if not, how far it is
  from that. `objective` is the set's own in either case.
- `blocked`: whether the channel is all-zero.

Along a time axis there is one entry for each slot, which also has:

- `slot`: its index along that axis.
- `initial`: whether it is initial access, which is a trace's first slot, and the first after each cut.
- `switched`, `reward`: whether the set changed, and the objective less the cost of that. Both are 0 at initial access,
  which the summary's means leave out.

Every output carries `format_version` and `index_base`. The base is 0, but **a MAT file counts from 1**, in `indices`,
`realization`, `position`, `slot`, `skipped` and `cuts`. JSON, NPZ and MAT also hold the method, the description, the
`skipped` realizations, and in `cuts` the realization and slot of each snapshot that was left out.

On a hard problem, `exact` reports its best set and bound on standard error. Ctrl-C prints what it has, in JSON with
`"interrupted": true`; the exit status is 130, and `--out` is not written. Neither works with `--jobs` or `--scheduler`.
"""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isac_gym._support.atomic import atomic_path, check_writable
from isac_gym._support.text import inert
from isac_gym.objectives.stored import uses_estimate

FORMAT_VERSION = 4
_COUNTED = ("realization", "position", "slot", "indices", "skipped", "cuts")
_NAMES = ("objective_name", "constraint_name")  # the settings that a CSV file has
_STEMS = {"indices": "index", "labels": "label"}  # of the columns of a CSV file

Columns = Mapping[str, np.ndarray]  # Text is an array of Python's strings.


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
    settings: Mapping[str, str | float]

    def _stamp(self, base: int) -> dict[str, int]:
        """The oldest version that holds these results."""
        version = 1
        if "constraint_name" in self.settings or uses_estimate(self.settings.get("objective_record")):
            version = FORMAT_VERSION
        elif any(map(_is_text, self.columns.values())) or "objective_name" in self.settings:
            version = 3
        elif "slot" in self.columns or "interrupted" in self.settings:
            version = 2
        return {"format_version": version, "index_base": base}

    def to_json(self) -> str:
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        results = [dict(zip(self.columns, row, strict=True)) for row in rows]
        missing = {name: values.tolist() for name, values in self.missing.items()}
        return json.dumps({**self._stamp(0), **self.settings, **missing, "results": results}, allow_nan=False)

    def write(self, path: str | os.PathLike[str]) -> None:
        suffix = check_results_path(path)
        base = 1 if suffix == ".mat" else 0
        given = {**self.columns, **self.missing}
        arrays = {name: values + base if name in _COUNTED else values for name, values in given.items()}
        about = {**self.settings, **self._stamp(base)}
        with atomic_path(path) as temporary, temporary.open("wb") as file:
            if suffix == ".npz":
                # Python's strings would be pickled.
                arrays = {name: array.astype(str) if _is_text(array) else array for name, array in arrays.items()}
                np.savez(file, **{**arrays, **about})  # type: ignore[arg-type]
            elif suffix == ".mat":
                from scipy.io import savemat

                # Doubles, because MATLAB's integers round every quotient. Text becomes a cell array.
                arrays = {
                    name: each.astype(float) if each.dtype.kind in "iuf" else each for name, each in arrays.items()
                }
                note = f"{', '.join(_COUNTED)} are 1-based; realization counts the last batch axis fastest"
                savemat(file, {**arrays, **about, "note": note}, oned_as="column", do_compression=True)
            else:
                names = {key: _quoted(str(value)) for key, value in about.items() if key in _NAMES}
                file.write(_csv(self.columns, {**names, **self._stamp(base)}).encode())


def _is_text(values: np.ndarray) -> bool:
    return values.dtype == object


def _csv(columns: Columns, constants: Mapping[str, int | str]) -> str:
    table: dict[str, list[str]] = {}
    for name, values in columns.items():
        if values.ndim == 1:
            table[name] = _cells(values)
        else:
            table |= {f"{_STEMS.get(name, name)}_{i}": _cells(column) for i, column in enumerate(values.T)}
    ending = [str(value) for value in constants.values()]
    rows = [[*table, *constants], *([*row, *ending] for row in zip(*table.values(), strict=True))]
    return "".join(",".join(row) + "\n" for row in rows)


def _cells(values: np.ndarray) -> list[str]:
    if not _is_text(values):
        return [str(value) for value in (values.astype(int) if values.dtype == bool else values).tolist()]
    quoted = {label: _quoted(label) for label in set(values)}
    return [quoted[label] for label in values]


def _quoted(label: str) -> str:
    """A label that no spreadsheet runs. A negative number, such as an angle, is no formula."""
    text = label if re.fullmatch(r"-[0-9]+(\.[0-9]+)?", label) else inert(label)
    return '"' + text.replace('"', '""') + '"'
