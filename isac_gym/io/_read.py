"""From a file of channels to problems."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from isac_gym._support.checks import check_choice, check_float, check_int
from isac_gym._support.types import ArrayLike
from isac_gym.io._variables import MAX_GIB, FileError, show_shape
from isac_gym.io.channels.assembly import ChannelOptions, Link, assemble, check_weight
from isac_gym.io.channels.fetch import Given, variables_of
from isac_gym.io.channels.layouts import AxisNaming
from isac_gym.io.channels.levels import Levels
from isac_gym.io.channels.long_tables import LongTable
from isac_gym.io.channels.measured import read_array
from isac_gym.io.channels.panels import ArrayOptions, Grid
from isac_gym.io.channels.paths import Paths
from isac_gym.io.channels.problem_file import Account, ProblemFile, as_one_batch, of_realizations, of_snapshots
from isac_gym.io.channels.sensing import SensingOptions
from isac_gym.io.channels.stacked_traces import column_named
from isac_gym.io.channels.subcarriers import Skipped, parse_skipped
from isac_gym.io.channels.validity import check_slots
from isac_gym.io.opening.files import Files, open_files
from isac_gym.io.opening.formats import FRAME, PARQUET
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.stored.sets import is_problem_set, read_set
from isac_gym.io.tables.columns import Columns, ColumnsGiven
from isac_gym.io.text.cells import DECIMALS, TextOptions


def read_problems(
    path: Files,
    *,
    var: str | None = None,
    axes: str | Sequence[str] | None = None,
    layout: str | None = None,
    values: str | None = None,
    columns: ColumnsGiven | None = None,
    slot_seconds: float | None = None,
    missing: float | str | None = None,
    missing_code: ArrayLike | None = None,
    trace_ids: Given = None,
    delays: Given = None,
    n_subcarriers: int | None = None,
    bandwidth_hz: float | None = None,
    skip_subcarriers: Skipped = None,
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
    """Read channels from .npy, .npz, MAT, HDF5, netCDF, text, Parquet or .xlsx, or a set from `save_problems`.

        file = read_problems("channels.mat", var="H", axes="tx,rx,batch", normalize=True)
        baselines.gcs(file.problems, k=4)
        log = read_problems("log.csv", columns="time=slot,tx=beam,value=rsrp", values="db", missing="hold")
        gym.make("ISACRFTrack-v0", k=2, trajectories=log.traces)

    Each option is the command line's flag of the same name. Nothing is ever unpickled. Real numbers that look
    like dB or like a long table are refused, unless `values` or `columns` says what they are. Parquet and .xlsx need
    the extra `tables`. The manual's page "File formats" has the rules for each format, and the limits.

    Args:
        path: A file. Or many, as a pattern such as "folder/*.txt" or as a list: their arrays are stacked along a new
            first axis, in the order of the numbers in their names. Or a folder of Parquet, or a pandas DataFrame, whose
            index serves as a column.
        var: The channel's variable or sheet, if there are several: "H", a pair "re,im", or MATLAB's "C{2}", "s.H",
            "C{1,:}". Ranges, as in "bs{:}.ue{:}.H", make one new first axis, or one each if `axes` names that many.
            Stacked members may differ in length along time and path.
        axes: Each axis, as the file's own program shows them: rx, tx, subcarrier, path, time, batch, or complex for
            real and imaginary parts. Axes of one name are flattened in C order. A matrix is rx,tx by default.
        layout: "sionna", "sionna-rt", "deepmimo" or "quadriga", in place of `axes`. It also says how the elements of
            an `array` are numbered, as does "matlab"; for that, it may stand beside `axes`. With "matlab", two tx
            axes are the rows and columns of a `phased.URA`.
        values: What the numbers are: "channel", "power", or "db" for 10 log10 of a power. A power p becomes the
            amplitude √p. Powers have no phases, so they take one rx antenna, and no `beams`.
        columns: For a long table, with one measurement in each row and the rows in any order, the column of each axis
            and of the value: "time=slot,tx=beam,value=rsrp", or a mapping. A column is a heading, a number from 1 or
            a variable. Labels are sorted by the numbers in them. Without tx, a row holds all chains: its value is a
            list in brackets, a range of columns such as 2:9, a pattern such as *_rsrp, or several columns, each
            after its own "value=". A complex value may be two columns, "real=I,imag=Q".
        slot_seconds: Bin the column for time into slots of this length, from each trace's first timestamp. Powers in
            one bin are averaged. Timestamps are seconds, dates or times of day.
        missing: Fill NaN, empty cells and absent rows with this level, in the file's unit. "hold" repeats the chain's
            last value, and before its first, that first.
        missing_code: A number that stands for "not measured", such as 127, or several. It is read as NaN.
        trace_ids: A column, variable, "FILE", "FILE:VARIABLE" or array with an id for each row along time. A change
            of id starts a new trace.
        delays: The seconds of each path, given like a sensing array: one for each path, or an array with some of the
            channel's axes. Without it, the paths are taps, 1 / bandwidth apart.
        n_subcarriers, bandwidth_hz: With the axis path, subcarrier i of F is Σ a_p exp(−j2π f τ_p) at
            f = (i − F // 2) · bandwidth / F.
        skip_subcarriers: Subcarriers to leave out, from 0: indices, or "0,27:37", in which both ends count.
        wideband: Make one problem of a layout's subcarriers.
        conjugate: Conjugate the channel, for a file that holds Hᴴ. Sensing arrays stay as they are.
        normalize: Scale each realization's channel, and its covariances or TRM samples, to unit mean gain per entry.
            Its subcarriers and slots are scaled together.
        array, spacing, polarizations: The transmit array, as in `Scenario`; by default a half-wavelength line.
        beams: Apply the DFT codebook with this many beams, or (vertical, horizontal). The file has antennas.
        skip_invalid: Leave out realizations that hold NaN or Inf, or cut traces there, instead of refusing the file.
            Stacked members of an odd shape count as NaN.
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
        max_gib: The size limit for each array, as complex doubles.
    """
    sensing = SensingOptions(
        covariance, covariance_axes, trm, trm_axes, target_angles, target_elevations, target_powers, target_axes
    )
    link = _given(snr_db=snr_db, n_slots=n_slots, comm_weight=comm_weight)
    levels = Levels.parse(values, missing, missing_code)
    text = _text_options(decimal, skip_rows, skip_columns, max_columns)
    options = dataclasses.replace(text, allow_missing=missing is not None, trace_ids=column_named(trace_ids))

    with open_files(path, options, check_float("max_gib", max_gib, 0.0), skip_invalid) as source:
        _check_text_options(text, source)
        if is_problem_set(source):
            shaping = _given(var=var, layout=layout, values=values, columns=columns, missing=missing)
            shaping |= _given(missing_code=missing_code)
            shaping |= _given(slot_seconds=slot_seconds, trace_ids=trace_ids, skip_subcarriers=skip_subcarriers)
            shaping |= _given(delays=delays, n_subcarriers=n_subcarriers, bandwidth_hz=bandwidth_hz)
            shaping |= _given(wideband=wideband or None, conjugate=conjugate or None, normalize=normalize or None)
            shaping |= _given(array=array, spacing=spacing, polarizations=polarizations, beams=beams, **vars(sensing))
            if shaping:
                raise FileError(f"a saved problem set is complete as it is; leave out {_flags(shaping)}")
            return _from_set(source, axes, link)

        table = None if columns is None else Columns.parse(columns)
        naming = AxisNaming.parse(layout, axes, wideband and table is None, has_panel=array is not None)
        has_paths = "path" in (table.axes if table else naming.axes or ())
        paths = Paths.parse(has_paths, delays, n_subcarriers, bandwidth_hz)
        geometry = ArrayOptions.parse(array, beams, spacing, polarizations)
        skipped = parse_skipped(skip_subcarriers)
        steps = ChannelOptions(levels, paths, skipped, naming.tool, geometry, sensing, link, conjugate, normalize)
        if table is not None:
            unused = _given(
                skip_columns=skip_columns, max_columns=max_columns, layout=layout if array is None else None
            )
            if unused:
                raise ValueError(f"--columns names all the columns and axes to read; leave out {_flags(unused)}")
            measured = LongTable(table, naming.axes, slot_seconds, trace_ids).read(source, var, levels)
        elif slot_seconds is not None:
            raise ValueError(
                "--slot-seconds needs the column of timestamps, as in --columns time=1,tx=2,value=3, or as in "
                "--columns time=1,value=2:end for a column of each chain"
            )
        else:
            taken = sensing.names_in(source) | variables_of((delays, trace_ids), source)
            address = source.only_address(taken, "--var ") if var is None else var
            measured = read_array(source, address, naming, levels, trace_ids)
        return assemble(measured, source, steps)


def _given(**options: object) -> Link:
    return {name: value for name, value in options.items() if value is not None}


def _flags(options: Mapping[str, object]) -> str:
    return ", ".join("--" + name.replace("_", "-") for name in options)


def _text_options(
    decimal: str | None, skip_rows: int | None, skip_columns: int | None, max_columns: int | None
) -> TextOptions:
    if decimal is not None:
        check_choice("decimal", decimal, tuple(DECIMALS))
    return TextOptions(
        decimal,
        None if skip_rows is None else check_int("skip_rows", skip_rows, 0),
        None if skip_columns is None else check_int("skip_columns", skip_columns, 0),
        None if max_columns is None else check_int("max_columns", max_columns, 1),
    )


def _check_text_options(text: TextOptions, source: OpenFile) -> None:
    if not source.is_table and text != TextOptions():
        raise FileError(
            f"--decimal, --skip-rows, --skip-columns and --max-columns are for text, but this is {source.format}"
        )
    if source.format in (PARQUET, FRAME) and text.skip_rows is not None:
        raise FileError(f"--skip-rows is for text and sheets, as {source.format} has no lines above its numbers")


def _from_set(source: OpenFile, axes: str | Sequence[str] | None, link: Link) -> ProblemFile:
    if source.file_names:
        raise FileError("saved problem sets are not stacked; give one of them")
    problems, numbers = read_set(source)
    check_weight(link, problems.n_sense > 0)
    shape = problems.batch_shape
    problems = problems.flatten().replace(**link) if link else problems.flatten()
    account = Account([f"{source.path}: a saved problem set"])
    if problems.channel_estimate is not None:
        account.notes.append("with channel estimates")
    if axes is None:
        return of_realizations(problems, numbers, (int(numbers.max()) + 1,), account, np.zeros(0, int))

    allowed = ",".join(["batch"] * (len(shape) - 1) + ["time"])
    if (axes if isinstance(axes, str) else ",".join(axes)).replace(" ", "").lower() != allowed or not shape:
        advice = f", or pass --axes {allowed} to read its {show_shape(shape)} as trajectories" if shape else ""
        raise FileError(f"a saved problem set is complete as it is; leave out --axes{advice}")
    length = shape[-1]
    check_slots(length)
    slots = np.arange(len(numbers)) % length
    traces = np.repeat(numbers[::length] // length, length)
    return as_one_batch(of_snapshots(problems, traces, slots, (int(traces.max()) + 1,), account, np.zeros((0, 2), int)))
