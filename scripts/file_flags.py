"""The flags that say how to read a file of channels."""

import os
import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from isac_gym.io import ProblemFile, read_problems
from isac_gym.scripts.flags import LinkFlags, given_fields
from isac_gym.scripts.terminal import errors


def _file(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Channel file", show_default=False)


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

    var: Annotated[str | None, _file("The variable: H, a pair re,im, a cell 'C{2}' or a field s.H.")] = None
    axes: Annotated[str | None, _file("Each axis as rx, tx, batch or complex (rx,tx for a matrix).")] = None
    layout: Annotated[str | None, _file("The axes of sionna, deepmimo or quadriga.")] = None
    normalize: Annotated[bool, _file("Scale each channel to unit mean gain per entry.", "--normalize")] = False
    beams: Annotated[int | None, _file("Select among this many DFT beams instead of the antennas.")] = None
    skip_invalid: Annotated[bool, _file("Go on without realizations that hold NaN or Inf.", "--skip-invalid")] = False
    decimal: Annotated[str | None, _file("Text: the decimal mark, point or comma (detected).")] = None
    skip_rows: Annotated[int | None, _file("Text: lines above the numbers (detected).")] = None
    skip_columns: Annotated[int | None, _file("Text: columns of labels on the left (none).")] = None
    max_gib: Annotated[float | None, _file("The largest array to allocate, in GiB (4).")] = None

    covariance: Annotated[str | None, _sensing("TRM covariances: VARIABLE, FILE or FILE:VARIABLE.")] = None
    covariance_axes: Annotated[str | None, _sensing("Their axes: tx twice, sense, batch (tx,tx).")] = None
    trm: Annotated[str | None, _sensing("TRM samples: VARIABLE, FILE or FILE:VARIABLE.")] = None
    trm_axes: Annotated[str | None, _sensing("Their axes: sample, sense, tx, batch.")] = None
    target_angles: Annotated[str | None, _sensing("Degrees from broadside, as -30,10 or a variable.")] = None
    target_powers: Annotated[str | None, _sensing("One linear gain for each target (equal, with sum 1).")] = None

    def read(self, path: str | os.PathLike[str], link: LinkFlags) -> ProblemFile:
        """Read `path`, and tell standard error what was understood."""
        options = given_fields(self) | link.settings()
        if isinstance(options.get("snr_db"), tuple):
            raise ValueError(f"--snr-db {link.snr_db} is a range, which only generated problems take; give one number")
        for name in options.keys() & {"target_angles", "target_powers"}:
            options[name] = _numbers_or_name(options[name])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            file = read_problems(path, **options)
        errors.print(file.description, soft_wrap=True)
        for warning in caught:
            errors.print(f"warning: {warning.message}", style="yellow", soft_wrap=True)
        return file
