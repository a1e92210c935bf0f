"""From a file's channel to problems: amplitudes, subcarriers, validity, scale, beams and sensing, in that order."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.io._variables import FileError, check_size
from isac_gym.io._wording import counted, listed_runs
from isac_gym.io.channels import problem_file, subcarriers
from isac_gym.io.channels.axes import Arranged
from isac_gym.io.channels.gains import entry_gains, normalize_entries, warn_of_path_loss
from isac_gym.io.channels.levels import HOLD, Levels
from isac_gym.io.channels.measured import Measured
from isac_gym.io.channels.panels import ArrayOptions
from isac_gym.io.channels.paths import Paths
from isac_gym.io.channels.problem_file import Account, ProblemFile
from isac_gym.io.channels.sensing import Sensing, SensingOptions
from isac_gym.io.channels.validity import check_slots, check_valid, finite_slots
from isac_gym.io.opening.source import OpenFile
from isac_gym.model.arrays import Aperture, Panel
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.targets import with_aperture

Link = dict[str, Any]  # keywords of Problem
_UNIT_NOTES = {"power": "from powers", "db": "from dB"}


@dataclass(frozen=True)
class ChannelOptions:
    """What the user asked to have done to the channel."""

    levels: Levels
    paths: Paths | None
    skipped_subcarriers: list[range]
    tool: str | None
    geometry: ArrayOptions
    sensing: SensingOptions
    link: Link
    conjugate: bool
    normalize: bool

    def __post_init__(self) -> None:
        if self.levels.lack_phases and self.geometry.beams is not None:
            raise ValueError(
                f"--beams combines antennas by their phases, which --values {self.levels.unit} has not; leave it out"
            )


def assemble(measured: Measured, source: OpenFile, steps: ChannelOptions) -> ProblemFile:
    given = measured.given
    if given.has_time:
        check_slots(given.values.shape[1])
    doubt = steps.levels.check(given, measured.is_real, measured.captions, measured.what)
    account = Account(list(measured.lines))
    given, kept, guards = _on_subcarriers(given, source, steps, account)
    given = steps.geometry.numbered(given, steps.tool)
    panel = steps.geometry.panel(given, steps.tool, has_targets=steps.sensing.target_angles is not None)
    account.lines += steps.geometry.notes(panel)
    sensing = steps.sensing.read(source, given, panel, lambda own: steps.geometry.numbered(own, steps.tool))
    check_weight(steps.link, sensing is not None)
    if sensing:
        account.lines.append(f"sensing from {sensing.description}")

    channel = given.values
    in_channel = finite_slots(channel) & given.is_present
    valid = in_channel & sensing.valid if sensing else in_channel
    advice = _advice_on_filling(steps.levels) if measured.is_real else ""
    check_valid(given, in_channel, valid, source.skip_invalid, source.is_matlab, advice)
    channel[~valid] = 0
    if steps.paths is None:
        subcarriers.warn_of_outliers(channel, kept, steps.skipped_subcarriers)
    _scale(channel, valid, sensing, steps, account)
    problems = _problems(given, valid, sensing, panel, steps, account, source.max_gib)
    if not steps.normalize:
        snr_db = float(np.median(problems.snr_db))
        warn_of_path_loss("channel", entry_gains(channel, valid), channel, snr_db)
        if sensing:
            sensing.warn_of_path_loss(snr_db)
    if doubt:
        warnings.warn(doubt, stacklevel=3)
    if steps.geometry.beams is not None:  # The labels are the antennas', not the beams'.
        measured = dataclasses.replace(measured, labels=None)
    return _file(problems, given, valid, account, guards, measured)


def check_weight(link: Link, has_sensing: bool) -> None:
    if not has_sensing and link.get("comm_weight", 1) != 1:
        raise FileError(
            f"--comm-weight {link['comm_weight']} needs sensing, from --covariance, --trm or --target-angles; "
            "without it the weight is 1"
        )


def _on_subcarriers(
    given: Arranged, source: OpenFile, steps: ChannelOptions, account: Account
) -> tuple[Arranged, np.ndarray, np.ndarray]:
    """The amplitudes on the subcarriers in use, with their gaps filled; those subcarriers; and the guards."""
    steps.levels.to_amplitudes(given.values)
    filled = None
    if steps.paths is not None:
        filled = steps.levels.fill(given.values, given.is_present, given.has_time)
        given, note = steps.paths.summed(given, source)
        account.lines.append(note)
    if steps.skipped_subcarriers and not given.is_wideband:
        raise FileError("--skip-subcarriers needs an axis subcarrier in --axes, or --wideband with a --layout")
    is_skipped = subcarriers.skipped_of(steps.skipped_subcarriers, given.values.shape[2])
    # A null in the sum of paths is a fade, which counts in the mean.
    is_guard = np.zeros_like(is_skipped) if steps.paths else subcarriers.guards_of(given.values, is_skipped)
    kept = np.flatnonzero(~is_skipped & ~is_guard)
    if len(kept) < len(is_skipped):
        given = dataclasses.replace(given, values=np.take(given.values, kept, axis=2))
    if steps.paths is None:
        filled = steps.levels.fill(given.values, given.is_present, given.has_time)

    guards, skipped = np.flatnonzero(is_guard), np.flatnonzero(is_skipped)
    if len(guards):
        count = counted(len(guards), "guard subcarrier")
        account.remarks.append(f"{count} left out, NaN or zero throughout: {listed_runs(guards)}")
    if len(skipped):
        account.remarks.append(f"{counted(len(skipped), 'subcarrier')} left out as asked: {listed_runs(skipped)}")
    if filled:
        account.remarks.append(filled)
    return given, kept, guards


def _advice_on_filling(levels: Levels) -> str:
    if levels.missing is None:
        return "; --missing LEVEL or --missing hold fills what was not measured"
    return "; --missing hold has nothing to hold for a chain that is never measured" if levels.missing == HOLD else ""


def _scale(
    channel: np.ndarray, valid: np.ndarray, sensing: Sensing | None, steps: ChannelOptions, account: Account
) -> None:
    if steps.levels.unit in _UNIT_NOTES:
        account.notes.append(_UNIT_NOTES[steps.levels.unit])
    if steps.conjugate:
        np.conjugate(channel, out=channel)
        account.notes.append("conjugated")
    if steps.normalize:
        normalize_entries(channel, valid)
        if sensing:
            sensing.normalize()
        account.notes.append("normalized")


def _problems(
    given: Arranged,
    valid: np.ndarray,
    sensing: Sensing | None,
    panel: Panel,
    steps: ChannelOptions,
    account: Account,
    max_gib: float,
) -> Problem:
    """The valid snapshots, on one batch axis."""
    beams = steps.geometry.beams
    codebook = None if beams is None else panel.codebook(beams)
    numbers, slots = np.nonzero(valid)
    arguments = _link_of(steps.link, valid, given.has_time)
    if sensing:
        arguments |= sensing.arguments(numbers, slots, codebook, max_gib)
    channel = given.values.reshape(-1, *given.values.shape[2:]) if valid.all() else given.values[valid]
    if not given.is_wideband:
        channel = channel[:, 0]
    if codebook is not None:
        account.notes.append(f"DFT beams of {panel.n_antennas} antennas")
        check_size("the channel in the beam domain", (*channel.shape[:-1], codebook.shape[1]), max_gib)
        channel = channel @ codebook
    try:
        problems = Problem(channel, wideband=given.is_wideband, **arguments)
    except ValueError as error:
        if given.has_time:
            raise FileError(f"{error} (any index here counts the valid slots of all traces)") from None
        if not valid.all():
            raise FileError(f"{error} (any index here leaves out the skipped realizations)") from None
        raise FileError(str(error)) from None
    record = with_aperture(record_of(problems), Aperture(panel, beams))
    return from_record(sensing.aimed(record, numbers, slots) if sensing else record)


def _link_of(link: Link, valid: np.ndarray, has_time: bool) -> Link:
    """`link` for the valid snapshots, if it has an SNR for each realization or for each slot."""
    shape = np.shape(link.get("snr_db", 0))
    if shape == valid.shape[:1] or (has_time and shape == valid.shape):
        return link | {"snr_db": np.broadcast_to(np.reshape(link["snr_db"], (len(valid), -1)), valid.shape)[valid]}
    return dict(link)


def _file(
    problems: Problem, given: Arranged, valid: np.ndarray, account: Account, guards: np.ndarray, measured: Measured
) -> ProblemFile:
    numbers, slots = np.nonzero(valid)
    invalid = np.argwhere(given.is_present & ~valid)
    batch_shape = given.batch_shape or (1,)
    if given.has_time:
        file = problem_file.of_snapshots(problems, numbers, slots, batch_shape, account, invalid)
    else:
        file = problem_file.of_realizations(problems, numbers, batch_shape, account, invalid[:, 0])
    file = dataclasses.replace(
        file,
        guards=guards,
        labels=measured.labels,
        realization_labels=measured.realization_labels,
        slot_labels=measured.slot_labels,
    )
    if not given.has_time:
        return file
    return problem_file.as_one_batch(file) if given.present is None else problem_file.as_whole_traces(file)
