"""The flags that say how to read a file of channels, for every command that takes one."""

import os
import re
import shlex
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from isac_gym._support.text import printable
from isac_gym.io import ProblemFile, read_problems
from isac_gym.io._variables import MisreadError
from isac_gym.io.channels.problem_file import as_whole_traces
from isac_gym.io.opening.files import files_of
from isac_gym.scripts.common.flags import LinkFlags, given_fields, panel, parse_numbers
from isac_gym.scripts.common.terminal import caution, errors

_file = panel("Channel file")
_measured = panel("Measured powers and logs")
_band = panel("Paths and subcarriers of a channel file")
_panel = panel("Transmit array of a channel file")
_sensing = panel("Sensing for a channel file")


def _numbers_or_name(text: str) -> list[float] | str:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return text


@dataclass(frozen=True)
class FileFlags:
    """The options of `read_problems`, one flag each. `more_files` are the rest of a pattern that the shell expanded."""

    more_files: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="more files")] = None
    var: Annotated[str | None, _file("The variable or sheet: H, a pair re,im, cells 'C{2}' or 'C{1,:}', or s.H.")] = (
        None
    )
    axes: Annotated[str | None, _file("Each axis as rx, tx, subcarrier, path, time, batch or complex (rx,tx).")] = None
    layout: Annotated[
        str | None, _file("The axes and element order of sionna, sionna-rt, deepmimo or quadriga; matlab's order.")
    ] = None
    wideband: Annotated[bool, _file("Select one set for all of a layout's subcarriers.", names="--wideband")] = False
    conjugate: Annotated[
        bool, _file("Conjugate the channel, if the file holds its Hermitian.", names="--conjugate")
    ] = False
    normalize: Annotated[bool, _file("Scale each realization to unit mean gain per entry.", names="--normalize")] = (
        False
    )
    skip_invalid: Annotated[
        bool, _file("Leave out realizations with NaN or Inf; cut traces.", names="--skip-invalid")
    ] = False
    decimal: Annotated[str | None, _file("Text: the decimal mark, point or comma (detected).")] = None
    skip_rows: Annotated[int | None, _file("Text: lines above the numbers (detected).")] = None
    skip_columns: Annotated[int | None, _file("Text: columns of labels on the left (none).")] = None
    max_columns: Annotated[int | None, _file("Text: columns to read after those; the rest is left out (all).")] = None
    max_gib: Annotated[float | None, _file("The largest array to allocate, in GiB (4).")] = None

    values: Annotated[str | None, _measured("What the numbers are: channel (amplitudes), power or db.")] = None
    columns: Annotated[
        str | None,
        _measured(
            "Headings, or numbers from 1: time=slot,tx=beam,value=rsrp or time=1,value=*_rsrp.", "KEY=COLUMN,..."
        ),
    ] = None
    slot_seconds: Annotated[float | None, _measured("Bin the column for time into slots; powers are averaged.")] = None
    missing: Annotated[
        str | None, _measured("Fill what was not measured: a level in the file's unit, or the last one.", "LEVEL|hold")
    ] = None
    missing_code: Annotated[
        list[str] | None, _measured('A number that stands for "not measured", such as 127. May be repeated.', "NUMBER")
    ] = None
    trace_ids: Annotated[
        str | None, _measured("Numbers the rows of stacked traces: a column, VARIABLE, FILE or FILE:VARIABLE.")
    ] = None

    delays: Annotated[str | None, _band("The paths' seconds: numbers, VARIABLE or FILE (taps, one sample apart).")] = (
        None
    )
    n_subcarriers: Annotated[int | None, _band("Subcarriers on which to sum the axis path.")] = None
    bandwidth_hz: Annotated[float | None, _band("The band that they divide.")] = None
    skip_subcarriers: Annotated[str | None, _band("Leave these out, from 0, as 0,27:37 (both ends count).")] = None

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
        keys = re.findall(r"(?:^|,)\s*(\w+)\s*=", self.columns or "")
        return "time" in map(str.lower, re.split(r"[\s,]+", self.axes or "") + keys)

    def check_not_input(self, out: Path, path: Path | None) -> None:
        """Refuse to write to `out` if it is one of the channel's files at `path`, or one that a flag names."""
        if not out.exists():
            return
        beside = [self.covariance, self.trm, self.target_angles, self.target_elevations, self.target_powers]
        beside += [self.delays, self.trace_ids]
        names = [name[:end] for name in beside if name for end, mark in enumerate(name + ":") if mark == ":"]
        channels = [] if path is None else files_of([path, *(self.more_files or ())])
        if any(given.exists() and out.samefile(given) for given in (*channels, *map(Path, names))):
            raise ValueError(f"--out {out} would overwrite an input file; give another name")

    def read(self, path: str | os.PathLike[str], link: LinkFlags, snapshots: bool = False) -> ProblemFile:
        """Read `path`, and tell standard error what was understood.

        Traces come whole, as a list if their lengths differ, or with `snapshots` slot by slot.
        """
        options = given_fields(self) | link.settings()
        more_files = options.pop("more_files", None)
        if isinstance(options.get("snr_db"), tuple):
            raise ValueError(f"--snr-db {link.snr_db} is a range, which only generated problems take; give one number")
        for name in options.keys() & {"target_angles", "target_elevations", "target_powers", "delays"}:
            options[name] = _numbers_or_name(options[name])
        if self.missing_code:
            options["missing_code"] = ",".join(self.missing_code)
        if self.spacing is not None:
            options["spacing"] = parse_numbers(self.spacing, "--spacing", "VERTICAL,HORIZONTAL pair")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                file = read_problems([path, *more_files] if more_files else path, **options)
            except MisreadError as error:
                raise ValueError(f"{error}. Try: {_command_with(error.flags)}") from None
        if file.snapshots is not None:
            file = file.snapshots if snapshots else as_whole_traces(file.snapshots)
        errors.print("\n".join(map(printable, file.description.split("\n"))), soft_wrap=True)
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            caution(f"warning: {printable(message)}")
        return file


def _command_with(flags: tuple[str, ...]) -> str:
    """The command that is running, with `flags` in place of those that they replace."""
    replaced = {word for word in flags if word.startswith("--")}
    kept = []
    words = iter(sys.argv[1:])
    for word in words:
        if word in replaced:
            next(words, None)
        elif word.partition("=")[0] not in replaced:
            kept.append(word)
    return shlex.join(["isac-gym", *kept, *flags])
