"""What `isac-gym benchmark` prints and saves."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import panel
from isac_gym.scripts.common.terminal import errors, output

_how = panel("Output")


@dataclass(frozen=True)
class OutputFlags:
    out: Annotated[list[Path] | None, _how("Save as .json, .csv, .md, .tex, .png, .pdf or .svg.", "FILE")] = None
    json: Annotated[bool, _how("Print the whole report as JSON instead of the table.", names="--json")] = False
    measure: Annotated[
        list[str] | None, _how("Add a column: this objective, on the chosen sets.", "LABEL=OBJECTIVE")
    ] = None
    show: Annotated[
        str | None, _how("The table's columns, such as objective,gap. A sweep draws the first.", "NAMES")
    ] = None
    against: Annotated[str | None, _how("Draw a sweep against this column, in place of the setting.", "NAME")] = None
    caption: Annotated[str | None, _how("Of a .tex or .md table.", "TEXT")] = None
    label: Annotated[str | None, _how("Of a .tex table, such as tab:rates.", "TEXT")] = None

    def check(self, picture: Path | None, file: Path | None, reading: FileFlags, is_sweep: bool) -> None:
        """Before the run. `picture` is that of --plot-powers, and `file` the input."""
        from isac_gym.benchmark.common.latex import check_label
        from isac_gym.benchmark.report import PICTURES, SUFFIXES, check_output

        check_label(self.label)
        if self.against is not None and not is_sweep:
            raise ValueError("--against is for the figure of a sweep; add --over")
        if picture is not None and is_sweep:
            raise ValueError("--plot-powers draws one run, so it cannot go with --over")
        wanted: dict[Path, tuple[str, ...]] = dict.fromkeys(self.out or (), SUFFIXES)
        if picture in wanted:
            raise ValueError(f"--out and --plot-powers both name {picture}; give each its own file")
        if picture is not None:
            wanted[picture] = PICTURES
        for path, suffixes in wanted.items():
            check_output(path, suffixes)
            if file is not None:
                reading.check_not_input(path, file)

    def measures(self) -> dict[str, str]:
        pairs = [text.rpartition("=") for text in self.measure or ()]
        measures = {label or objective: objective for label, _, objective in pairs}
        if len(measures) < len(pairs):
            raise ValueError("two of --measure have the same label; give each its own")
        return measures

    def write(self, result: Any) -> None:
        """Print a report or a sweep, and save it. Only the result knows its columns, so a wrong one loses no file."""
        choice: dict[str, Any] = {"columns": [name.strip() for name in self.show.split(",")] if self.show else None}
        try:
            result.table(choice["columns"])
            if self.against is not None:
                choice["x"] = self.against
                result.figure(x=self.against)
        except ValueError as error:
            self._write(result, {"columns": None})
            raise ValueError(f"{error}. The output above has the usual columns") from None
        self._write(result, choice)

    def _write(self, result: Any, choice: dict[str, Any]) -> None:
        from isac_gym.benchmark import Sweep
        from isac_gym.benchmark.report import to_json

        if self.json:
            print(to_json(result), end="")
            for report in result.values() if isinstance(result, Sweep) else [result]:
                for name, row in report.items():
                    if n_beaten := getattr(row, "n_above_best", 0):  # which the table says in its notes
                        errors.print(f"{name!r} beat the best known set on {n_beaten} of the problems", soft_wrap=True)
        else:
            output.print(result.table(choice["columns"]))
        for path in sorted(self.out or (), key=lambda path: path.suffix != ".json"):  # which restores the others
            result.save(path, caption=self.caption, label=self.label, **choice)
            errors.print(f"Saved {path}", soft_wrap=True)
