"""Groups of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from isac_gym import Scenario
from isac_gym.model.arrays import parse_grid
from isac_gym.model.mobility import Mobility
from isac_gym.model.trajectories import AnyMobility


def expand(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each dataclass parameter of `command` into one flag per field; Typer has no option groups.

    A flag that `ScenarioFlags` shares with another group goes to that other if the command is given a `file`.
    """
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if dataclasses.is_dataclass(p.annotation)
    }
    flat = {name: p for name, p in parameters.items() if name not in groups}
    shared = set()
    for group in groups.values():
        fields = inspect.signature(group).parameters
        shared |= flat.keys() & fields.keys()
        flat = {**flat, **fields} if group is ScenarioFlags else {**flat, **fields, **flat}
    if clashes := shared - inspect.signature(ScenarioFlags).parameters.keys():
        raise TypeError(f"{command.__name__} declares these flags twice: {', '.join(sorted(clashes))}")

    @functools.wraps(command)
    def run(**given: Any) -> None:
        arguments, generated = {name: given[name] for name in parameters if name not in groups}, not given.get("file")
        for name, group in groups.items():
            others = set() if (group is ScenarioFlags) == generated else shared
            arguments[name] = group(
                **{f.name: given[f.name] for f in dataclasses.fields(group) if f.name not in others}
            )
        command(**arguments)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat.values()])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {name: p.annotation for name, p in flat.items()}
    return run


def given_fields(flags: Any) -> dict[str, Any]:
    """The fields of a group of flags that differ from their defaults."""
    return {f.name: getattr(flags, f.name) for f in dataclasses.fields(flags) if getattr(flags, f.name) != f.default}


def refuse_flags(names: Iterable[str], message: str) -> None:
    """Raise for the first of these fields, with its flag in the message."""
    for name in names:
        raise ValueError(message.format("--" + name.replace("_", "-")))


def parse_numbers(text: str, flag: str, pair: str) -> float | tuple[float, ...]:
    """One number, or several with commas. `pair` says what two would mean."""
    try:
        numbers = tuple(float(part) for part in text.split(","))
    except ValueError:
        raise ValueError(f"{flag} {text!r} is not a number or a {pair}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def option(text: str, metavar: str | None = None, *, names: str = "", title: str | None = None) -> Any:
    """A flag whose help `text` says its default itself. `names`, such as "--k -k", replace its parameter's."""
    return typer.Option(*names.split(), help=text, metavar=metavar, rich_help_panel=title, show_default=False)


def panel(title: str) -> Callable[..., Any]:
    """`option` for the flags that the help shows under this title."""
    return functools.partial(option, title=title)


_link = panel("Link")
_array = panel("Generated problems")
_panel = panel("Transmit array, generated or in a file")
_band = panel("Subcarriers, generated or of a file's paths")
_motion = panel("Generated trajectories")


@dataclass(frozen=True)
class LinkFlags:
    """Settings that apply to generated problems and to files alike."""

    snr_db: Annotated[str | None, _link("SNR in dB (20), or LOW,HIGH to draw it for generated problems.")] = None
    n_slots: Annotated[int | None, _link("Time slots T (64).")] = None
    comm_weight: Annotated[float | None, _link("Weight of communication, from 0 to 1 (0.5).")] = None

    def settings(self) -> dict[str, Any]:
        """The flags given, as keyword arguments of `Scenario` or `Problem`."""
        settings = given_fields(self)
        if self.snr_db is not None:
            settings["snr_db"] = parse_numbers(self.snr_db, "--snr-db", "LOW,HIGH range")
        return settings


@dataclass(frozen=True)
class ScenarioFlags:
    """The fields of `Scenario`. Those of the band and of the array mean something for a file too."""

    domain: Annotated[str | None, _array("beam (the default) or antenna.")] = None
    n_tx: Annotated[int | None, _array("Transmit antennas (16).")] = None
    n_chains: Annotated[int | None, _array("Beams in the codebook (as many as antennas).")] = None
    n_comm: Annotated[int | None, _array("The user's antennas (8).")] = None
    channel_model: Annotated[
        str | None, _array("paths (one user, the default), users (--n-comm of them, with own paths) or rayleigh.")
    ] = None
    n_sense: Annotated[int | None, _array("Sensing antennas (8).")] = None
    n_paths: Annotated[int | None, _array("Paths to the user (8).")] = None
    n_targets: Annotated[int | None, _array("Targets (8).")] = None
    csi_error_db: Annotated[float | None, _array("Variance of the channel estimate's error, in dB (none).")] = None
    n_subcarriers: Annotated[int | None, _band("Subcarriers, which share one set of chains (1).")] = None
    bandwidth_hz: Annotated[float | None, _band("The band that they divide (100e6 if generated).")] = None
    delay_spread_s: Annotated[float | None, _array("The paths' mean delay (50e-9).")] = None

    array: Annotated[str | None, _panel("A planar array, as ROWSxCOLUMNS (a line).")] = None
    beams: Annotated[str | None, _panel("DFT beams to select among: 16, or VERTICALxHORIZONTAL on an array.")] = None
    spacing: Annotated[str | None, _panel("Between elements, in wavelengths: D or VERTICAL,HORIZONTAL (0.5).")] = None
    polarizations: Annotated[int | None, _panel("At each place of an array: 1 (the default) or 2.")] = None

    def scenario(self, link: LinkFlags, base: Scenario | None = None) -> Scenario:
        """`base`, or the paper's scenario, with the flags given."""
        fields = given_fields(self)
        if self.array is not None:
            fields["array"] = parse_grid(self.array, "--array")
        if self.spacing is not None:
            fields["spacing"] = parse_numbers(self.spacing, "--spacing", "VERTICAL,HORIZONTAL pair")
        if self.beams is not None and self.beams.isdecimal():
            count = int(fields.pop("beams"))
            if self.array is not None:
                raise ValueError(f"--beams {count} is for a line; with --array, give VERTICALxHORIZONTAL, such as 4x8")
            if fields.setdefault("n_chains", count) != count:
                raise ValueError(f"--beams {count} and --n-chains {self.n_chains} both count the beams; give one")
        elif self.beams is not None:
            fields["beams"] = parse_grid(self.beams, "--beams")
        scenario = dataclasses.replace(base or Scenario(), **fields, **link.settings())
        if self.n_tx not in (None, scenario.n_tx):
            raise ValueError(f"--n-tx {self.n_tx} differs from the {scenario.n_tx} antennas of the array; leave it out")
        if scenario.n_subcarriers == 1 and fields.keys() & {"bandwidth_hz", "delay_spread_s"}:
            raise ValueError("--bandwidth-hz and --delay-spread-s change nothing on one carrier; give --n-subcarriers")
        return scenario


@dataclass(frozen=True)
class MobilityFlags:
    """The fields of `Mobility`."""

    slots: Annotated[int | None, _motion("Slots in a trajectory (200).")] = None
    correlation: Annotated[float | None, _motion("Of a path's gain from slot to slot (0.98).")] = None
    drift_deg: Annotated[float | None, _motion("Standard deviation of an angle's rate, a slot (0.2).")] = None
    clear_slots: Annotated[float | None, _motion("Mean slots between a path's blockages (75).")] = None
    blocked_slots: Annotated[float | None, _motion("Mean slots of a blockage (30).")] = None
    blockage_db: Annotated[float | None, _motion("Loss of a blocked path (15); 0 is no blockage.")] = None

    def mobility(self, base: AnyMobility | None = None) -> AnyMobility:
        """`base`, or the default mobility, with the flags given."""
        base = base or Mobility()
        given = given_fields(self)
        for name in given:
            if not hasattr(base, name):
                flag = name.replace("_", "-")
                raise ValueError(f"--{flag} does not apply to this suite, whose trajectories differ in their motion")
        return dataclasses.replace(base, **given)
