"""From a file of channels to problems."""

import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isac_gym._support.checks import MAX_CHAINS, check_choice, check_float, check_int
from isac_gym.io._variables import MAX_GIB, FileError, check_size, show_shape
from isac_gym.io._wording import counted, listed, listed_runs
from isac_gym.io.channels.axes import Arranged
from isac_gym.io.channels.fetch import Given
from isac_gym.io.channels.gains import entry_gains, normalize_entries, warn_of_path_loss
from isac_gym.io.channels.layouts import Layout
from isac_gym.io.channels.panels import Geometry, Grid
from isac_gym.io.channels.problem_file import Account, ProblemFile, as_one_batch, of_realizations, of_snapshots
from isac_gym.io.channels.sensing import SensingOptions
from isac_gym.io.channels.validity import check_valid, finite_slots, guard_subcarriers
from isac_gym.io.opening.formats import TEXT
from isac_gym.io.opening.source import Source, open_source
from isac_gym.io.stored.sets import is_problem_set, read_set
from isac_gym.io.text.cells import DECIMALS, TextOptions
from isac_gym.model.arrays import Aperture
from isac_gym.model.problem import Problem


def read_problems(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    axes: str | Sequence[str] | None = None,
    layout: str | None = None,
    wideband: bool = False,
    conjugate: bool = False,
    normalize: bool = False,
    array: Grid | None = None,
    spacing: float | tuple[float, float] | None = None,
    polarizations: int | None = None,
    beams: int | Grid | None = None,
    skip_invalid: bool = False,
    snr_db: ArrayLike | None = None,
    n_slots: int | None = None,
    comm_weight: float | None = None,
    covariance: Given = None,
    covariance_axes: str | Sequence[str] | None = None,
    trm: Given = None,
    trm_axes: str | Sequence[str] | None = None,
    target_angles: Given = None,
    target_elevations: Given = None,
    target_powers: Given = None,
    target_axes: str | Sequence[str] | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    max_columns: int | None = None,
    max_gib: float = MAX_GIB,
) -> ProblemFile:
    """Read channels from .npy, .npz, MAT, HDF5, netCDF, CSV or text, or a set from `save_problems`.

        file = read_problems("channels.mat", var="H", axes="tx,rx,batch", normalize=True)
        baselines.gcs(file.problems, k=4)

    Each option is the command line's flag of the same name. Nothing is ever unpickled.

    Args:
        var: The channel's variable, if there are several: "H", a pair "re,im", or MATLAB's "C{2}", "s.H", "C{1,:}".
        axes: Each axis, as the file's own program shows them: rx, tx, subcarrier, time, batch, or complex for real
            and imaginary parts. Axes of one name are flattened in C order. A matrix is rx,tx by default.
        layout: "sionna", "sionna-rt", "deepmimo" or "quadriga", in place of `axes`. It also says how the elements of
            an `array` are numbered, as does "matlab"; for that, it may stand beside `axes`.
        wideband: Make one problem of a layout's subcarriers.
        conjugate: Conjugate the channel, for a file that holds Hᴴ. Sensing arrays stay as they are.
        normalize: Scale each realization's channel, and its covariances or TRM samples, to unit mean gain per entry.
            Its subcarriers and slots are scaled together.
        array, spacing, polarizations: The transmit array, as in `Scenario`; by default a half-wavelength line.
        beams: Apply the DFT codebook with this many beams, or (vertical, horizontal). The file has antennas.
        skip_invalid: Leave out realizations that hold NaN or Inf, or cut traces there, instead of refusing the file.
        snr_db, n_slots, comm_weight: As in `Problem`; by default its defaults, or what a saved set holds.
        covariance: TRM covariances R_n. Like all sensing arrays: a variable of this file, "FILE", "FILE:VARIABLE",
            or the numbers. Without `covariance`, `trm` or `target_angles`, the problems are communication-only.
        covariance_axes: tx twice (rows, then columns), sense, batch and time. A matrix is tx,tx by default.
        trm: Samples of the TRM, whose second moments give the covariances.
        trm_axes: sample, sense, tx, batch and time.
        target_angles: Azimuths in degrees from broadside: (targets,) or (realizations, targets).
        target_elevations: Degrees above the horizon, shaped alike; by default 0.
        target_powers: Linear gains, shaped alike; by default equal, with sum 1.
        target_axes: target, batch and time, where the shape of the angles leaves them open.
        decimal: "point" or "comma", where text leaves it open.
        skip_rows, skip_columns: Lines above and columns of labels beside the numbers, where text leaves it open.
        max_columns: The columns of text to read after those skipped. Any further right are left out.
        max_gib: The size limit for each array, as complex doubles. Text may be a sixteenth of it.
    """
    targets = target_angles, target_elevations, target_powers, target_axes
    sensing = SensingOptions(covariance, covariance_axes, trm, trm_axes, *targets)
    text = _text_options(decimal, skip_rows, skip_columns, max_columns)
    link = _given(snr_db=snr_db, n_slots=n_slots, comm_weight=comm_weight)

    with open_source(path, text, check_float("max_gib", max_gib, 0.0), skip_invalid) as source:
        if source.format != TEXT and text != TextOptions():
            raise FileError(
                f"--decimal, --skip-rows, --skip-columns and --max-columns are for text, but this is {source.format}"
            )
        if is_problem_set(source):
            switches = {"wideband": wideband or None, "conjugate": conjugate or None, "normalize": normalize or None}
            panel = {"array": array, "spacing": spacing, "polarizations": polarizations, "beams": beams}
            if shaping := _given(var=var, layout=layout, **switches, **panel, **vars(sensing)):
                raise FileError(f"a saved problem set is complete as it is; leave out {_flags(shaping)}")
            return _from_set(source, axes, link)
        naming = Layout.parse(layout, axes, wideband, has_panel=array is not None)
        geometry = Geometry.parse(array, beams, spacing, polarizations)
        address = var if var is not None else source.only_address(sensing.names_in(source), "--var ")
        return _from_channels(source, address, _Steps(naming, geometry, sensing, link, conjugate, normalize))


@dataclass(frozen=True)
class _Steps:
    """What turns an array into problems."""

    layout: Layout
    geometry: Geometry
    sensing: SensingOptions
    link: dict[str, Any]
    conjugate: bool
    normalize: bool


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flags(options: dict[str, Any]) -> str:
    return ", ".join("--" + name.replace("_", "-") for name in options)


def _text_options(decimal: str | None, skip_rows: Any, skip_columns: Any, max_columns: Any) -> TextOptions:
    if decimal is not None:
        check_choice("decimal", decimal, tuple(DECIMALS))
    return TextOptions(
        decimal,
        None if skip_rows is None else check_int("skip_rows", skip_rows, 0),
        None if skip_columns is None else check_int("skip_columns", skip_columns, 0),
        None if max_columns is None else check_int("max_columns", max_columns, 1),
    )


def _from_set(source: Source, axes: str | Sequence[str] | None, link: dict[str, Any]) -> ProblemFile:
    problems, numbers = read_set(source)
    _check_weight(link, problems.n_sense > 0)
    shape, slots = problems.batch_shape, None
    if axes is not None:
        allowed = ",".join(["batch"] * (len(shape) - 1) + ["time"])
        if (axes if isinstance(axes, str) else ",".join(axes)).replace(" ", "").lower() != allowed or not shape:
            advice = f", or pass --axes {allowed} to read its {show_shape(shape)} as trajectories" * bool(shape)
            raise FileError(f"a saved problem set is complete as it is; leave out --axes{advice}")
        _check_slots(shape[-1])
        numbers, slots = np.repeat(numbers[:: shape[-1]] // shape[-1], shape[-1]), np.arange(len(numbers)) % shape[-1]
    problems = problems.flatten().replace(**link) if link else problems.flatten()
    notes = ["with channel estimates"] * (problems.channel_estimate is not None)
    heading = f"{source.path}: a saved problem set"
    batch_shape = (int(numbers.max()) + 1,)
    if slots is None:
        return of_realizations(problems, numbers, batch_shape, Account([heading], notes), np.zeros(0, int))
    return as_one_batch(
        of_snapshots(problems, numbers, slots, batch_shape, Account([heading], notes), np.zeros((0, 2), int))
    )


def _from_channels(source: Source, address: str, steps: _Steps) -> ProblemFile:
    given, lines = _read_channel(source, address, steps.layout)
    panel = steps.geometry.panel(given, steps.layout.tool, has_targets=steps.sensing.target_angles is not None)
    sensing = steps.sensing.read(source, given, panel)
    _check_weight(steps.link, sensing is not None)
    lines += steps.geometry.notes(panel) + ([f"sensing from {sensing.description}"] if sensing else [])

    guards = guard_subcarriers(given.values)
    channel = np.ascontiguousarray(np.delete(given.values, guards, axis=2)) if len(guards) else given.values
    in_channel = finite_slots(channel)
    valid = in_channel & sensing.valid if sensing else in_channel
    check_valid(given, in_channel, valid, source.skip_invalid, source.is_matlab)
    channel[~valid] = 0
    if steps.conjugate:
        np.conjugate(channel, out=channel)
    if steps.normalize:
        normalize_entries(channel, valid)
        if sensing:
            sensing.normalize()

    notes = ["conjugated"] * bool(steps.conjugate) + ["normalized"] * bool(steps.normalize)
    codebook = None if steps.geometry.beams is None else panel.codebook(steps.geometry.beams)
    numbers, slots = np.nonzero(valid)
    arguments = _link_of(steps.link, valid, given.has_time)
    arguments |= sensing.arguments(numbers, slots, codebook, source.max_gib) if sensing else {}
    kept = channel.reshape(-1, *channel.shape[2:]) if valid.all() else channel[valid]
    kept = kept if "subcarrier" in given.axes else kept[:, 0]
    if codebook is not None:
        notes.append(f"DFT beams of {panel.n_antennas} antennas")
        check_size("the channel in the beam domain", (*kept.shape[:-1], codebook.shape[1]), source.max_gib)
        kept = kept @ codebook
    try:
        problems = Problem(kept, wideband="subcarrier" in given.axes, **arguments)
    except ValueError as error:
        counting = " (any index here counts the valid slots of all traces)" if given.has_time else ""
        counting = counting or " (any index here leaves out the skipped realizations)" * (not valid.all())
        raise FileError(f"{error}{counting}") from None

    if sensing:
        problems = sensing.aimed(problems, numbers, slots, Aperture(panel, steps.geometry.beams))
    if not steps.normalize:
        snr_db = float(np.median(problems.snr_db))
        warn_of_path_loss("channel", entry_gains(channel, valid), channel, snr_db)
        if sensing:
            sensing.warn_of_path_loss(snr_db)
    account = Account(lines, notes)
    if len(guards):
        account.remarks.append(
            f"{counted(len(guards), 'guard subcarrier')} left out, NaN or zero throughout: {listed_runs(guards)}"
        )
    batch_shape = given.batch_shape or (1,)
    if not given.has_time:
        file = of_realizations(problems, numbers, batch_shape, account, np.flatnonzero(~valid))
        return dataclasses.replace(file, guards=guards)
    file = of_snapshots(problems, numbers, slots, batch_shape, account, np.argwhere(~valid))
    return as_one_batch(dataclasses.replace(file, guards=guards))


def _read_channel(source: Source, address: str, layout: Layout) -> tuple[Arranged, list[str]]:
    """The channel (realizations, slots, F, N_c, N), and the lines that describe it."""
    array, parts = source.read(address), source.find(address)
    source.warn_of_half(address, "--var ")
    given = layout.arrange(array, address or "the array", source.is_matlab, parts[0].stacked)
    if (n_tx := math.prod(given.lengths("tx"))) > MAX_CHAINS:
        raise FileError(
            f"{given} makes {n_tx} transmit antennas, past the limit of {MAX_CHAINS}; if they are on another "
            "axis, say so" + (", as in --axes tx,batch or --axes tx,rx" if array.ndim == 2 else " with --axes")
        )
    if given.has_time:
        _check_slots(given.values.shape[1])
    kind = next(variable.kind for variable in parts[0].variables if variable.size)
    notes = layout.notes(given, real=kind == "real" and len(parts) == 1)
    if lacking := [variable.name for part in parts for variable in part.variables if not variable.size]:
        notes.append(f"members without numbers count as NaN: {listed(lacking)}")
    if len(parts) == 2 or "complex" in given.axes:
        kind += " and imaginary parts"
    return given, [f"{source.path} ({source.format}): " + f"{address} is " * bool(address) + f"{given}; {kind}", *notes]


def _check_slots(count: int) -> None:
    if count < 2:
        raise FileError("its time axis has a single slot, and a trace needs at least two; name that axis batch")


def _link_of(link: dict[str, Any], valid: np.ndarray, has_time: bool) -> dict[str, Any]:
    """`link` for the valid snapshots, if it has an SNR for each realization or for each slot."""
    shape = np.shape(link.get("snr_db", 0))
    if shape == valid.shape[:1] or (has_time and shape == valid.shape):
        return link | {"snr_db": np.broadcast_to(np.reshape(link["snr_db"], (len(valid), -1)), valid.shape)[valid]}
    return dict(link)


def _check_weight(link: dict[str, Any], has_sensing: bool) -> None:
    if not has_sensing and link.get("comm_weight", 1) != 1:
        raise FileError(
            f"--comm-weight {link['comm_weight']} needs sensing, from --covariance, --trm or --target-angles; "
            "without it the weight is 1"
        )
