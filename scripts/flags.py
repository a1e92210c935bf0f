"""Groups of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from isac_gym import Scenario


def expand(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each dataclass parameter of `command` into one flag per field; Typer has no option groups."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if dataclasses.is_dataclass(p.annotation)
    }
    flat = [p for name, p in parameters.items() if name not in groups]
    for group in groups.values():
        flat += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def given_fields(flags: Any) -> dict[str, Any]:
    """The fields of a group of flags that differ from their defaults."""
    return {f.name: getattr(flags, f.name) for f in dataclasses.fields(flags) if getattr(flags, f.name) != f.default}


def _link(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Link", show_default=False)


def _array(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Generated problems", show_default=False)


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
            try:
                numbers = tuple(float(part) for part in self.snr_db.split(","))
            except ValueError:
                raise ValueError(f"--snr-db {self.snr_db!r} is not a number or a LOW,HIGH range") from None
            settings["snr_db"] = numbers[0] if len(numbers) == 1 else numbers
        return settings


@dataclass(frozen=True)
class ScenarioFlags:
    """The fields of `Scenario` that mean nothing for a file."""

    domain: Annotated[str | None, _array("beam (the default) or antenna.")] = None
    n_tx: Annotated[int | None, _array("Transmit antennas (16).")] = None
    n_chains: Annotated[int | None, _array("Beams in the codebook (as many as antennas).")] = None
    n_comm: Annotated[int | None, _array("The user's antennas (8).")] = None
    n_sense: Annotated[int | None, _array("Sensing antennas (8).")] = None
    n_paths: Annotated[int | None, _array("Paths to the user (8).")] = None
    n_targets: Annotated[int | None, _array("Targets (8).")] = None
    csi_error_db: Annotated[float | None, _array("Variance of the channel estimate's error, in dB (none).")] = None

    def scenario(self, link: LinkFlags, base: Scenario | None = None) -> Scenario:
        """`base`, or the paper's scenario, with the flags given."""
        return dataclasses.replace(base or Scenario(), **given_fields(self), **link.settings())
