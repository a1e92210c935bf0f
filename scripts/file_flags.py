"""The flags that say how to read a file of channels."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from isac_gym.io import ProblemFile, read_problems
from isac_gym.io.channels.problem_file import as_whole_traces
from isac_gym.scripts.flags import LinkFlags, given_fields, parse_numbers
from isac_gym.scripts.terminal import errors


def _file(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Channel file", show_default=False)


def _panel(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Transmit array of a channel file", show_default=False)


def _sensing(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Sensing for a channel file", show_default=False)


def _numbers_or_name(text: str) -> list[float] | str:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return text


@dataclass(frozen=True)
class FileFlags:
    """The options of `read_problems`, one flag each."""

    var: Annotated[str | None, _file("The variable: H, a pair re,im, cells 'C{2}' or 'C{1,:}', or a field s.H.")] = None
    axes: Annotated[str | None, _file("Each axis as rx, tx, subcarrier, time, batch or complex (rx,tx).")] = None
    layout: Annotated[
        str | None, _file("The axes and element order of sionna, sionna-rt, deepmimo or quadriga; matlab's order.")
    ] = None
    wideband: Annotated[bool, _file("Select one set for all of a layout's subcarriers.", "--wideband")] = False
    conjugate: Annotated[bool, _file("Conjugate the channel, if the file holds its Hermitian.", "--conjugate")] = False
    normalize: Annotated[bool, _file("Scale each realization to unit mean gain per entry.", "--normalize")] = False
    skip_invalid: Annotated[bool, _file("Leave out realizations with NaN or Inf; cut traces.", "--skip-invalid")] = (
        False
    )
    decimal: Annotated[str | None, _file("Text: the decimal mark, point or comma (detected).")] = None
    skip_rows: Annotated[int | None, _file("Text: lines above the numbers (detected).")] = None
    skip_columns: Annotated[int | None, _file("Text: columns of labels on the left (none).")] = None
    max_columns: Annotated[int | None, _file("Text: columns to read after those; the rest is left out (all).")] = None
    max_gib: Annotated[float | None, _file("The largest array to allocate, in GiB (4).")] = None

    array: Annotated[str | None, _panel("The antennas form a panel of ROWSxCOLUMNS (a line).")] = None
    beams: Annotated[str | None, _panel("Select among DFT beams instead: 16, or VERTICALxHORIZONTAL.")] = None
    spacing: Annotated[str | None, _panel("Wavelengths between elements: D or VERTICAL,HORIZONTAL (0.5).")] = None
    polarizations: Annotated[int | None, _panel("Antennas at each place: 1 (the default) or 2.")] = None

    covariance: Annotated[str | None, _sensing("TRM covariances: VARIABLE, FILE or FILE:VARIABLE.")] = None
    covariance_axes: Annotated[str | None, _sensing("Their axes: tx twice, sense, batch, time (tx,tx).")] = None
    trm: Annotated[str | None, _sensing("TRM samples: VARIABLE, FILE or FILE:VARIABLE.")] = None
    trm_axes: Annotated[str | None, _sensing("Their axes: sample, sense, tx, batch, time.")] = None
    target_angles: Annotated[str | None, _sensing("Degrees from broadside, as -30,10 or a variable.")] = None
    target_elevations: Annotated[str | None, _sensing("Degrees above the horizon, for each target (0).")] = None
    target_powers: Annotated[str | None, _sensing("One linear gain for each target (equal, with sum 1).")] = None
    target_axes: Annotated[str | None, _sensing("The angles' axes: target, batch, time (by their shape).")] = None

    @property
    def has_time(self) -> bool:
        return "time" in re.split(r"[\s,]+", (self.axes or "").lower())

    def check_not_input(self, out: Path, path: Path | None) -> None:
        """Refuse to write to `out` if it is the file of channels at `path`, or one that a flag names."""
        beside = self.covariance, self.trm, self.target_angles, self.target_elevations, self.target_powers
        names = [name[:end] for name in beside if name for end, mark in enumerate(name + ":") if mark == ":"]
        for given in (path, *map(Path, names)):
            if given is not None and out.exists() and given.exists() and out.samefile(given):
                raise ValueError(f"--out {out} would overwrite an input file; give another name")

    def read(self, path: str | os.PathLike[str], link: LinkFlags, snapshots: bool = False) -> ProblemFile:
        """Read `path`, and tell standard error what was understood. With `snapshots`, traces come slot by slot."""
        options = given_fields(self) | link.settings()
        if isinstance(options.get("snr_db"), tuple):
            raise ValueError(f"--snr-db {link.snr_db} is a range, which only generated problems take; give one number")
        for name in options.keys() & {"target_angles", "target_elevations", "target_powers"}:
            options[name] = _numbers_or_name(options[name])
        if self.spacing is not None:
            options["spacing"] = parse_numbers(self.spacing, "--spacing", "VERTICAL,HORIZONTAL pair")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            file = read_problems(path, **options)
        if file.snapshots is not None:
            file = file.snapshots if snapshots else as_whole_traces(file.snapshots)
        errors.print(file.description, soft_wrap=True)
        for warning in caught:
            errors.print(f"warning: {warning.message}", style="yellow", soft_wrap=True)
        return file
