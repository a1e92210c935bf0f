"""The flags that describe a scene, its reward and its recorded walks."""

import dataclasses
import re
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym.model.scene.models import Scene
from isac_gym.scenes import read_walks
from isac_gym.scripts.common.flags import given_fields, panel, parse_numbers, refuse_flags
from isac_gym.scripts.common.terminal import errors

_PARTS = "traffic", "radar"
# Flags of the other groups that mean something here too, with their names here.
_SHARED = {name: name for name in ("n_tx", "n_chains", "csi_error_db", "snr_db", "slots")}
_SHARED["n_targets"] = "traffic.n_targets"
_OF_TABLES = {"columns": "columns", "decimal": "decimal", "skip_rows": "skip_rows", "var": "sheet"}
_OF_WALKS = "station", "facing_deg", "time_unit", "length_unit", "max_gap_s"


_flag = panel("Scenes")


@dataclasses.dataclass(frozen=True)
class SceneFlags:
    n_users: Annotated[int | None, _flag("Moving users (2).")] = None
    scene: Annotated[
        list[str] | None, _flag("Any field of Scene, such as far_m=80 or radar.snr_db=15.", "FIELD=VALUE")
    ] = None
    reward: Annotated[str | None, _flag("fair, energy or FILE.py:FUNCTION (the objective).", "NAME")] = None
    sensing_price: Annotated[float | None, _flag("Bits that a missed target costs in each slot (1).")] = None
    chain_cost: Annotated[float | None, _flag("Bits that each active chain costs in each slot (0).")] = None
    walks: Annotated[
        Path | None,
        _flag("Recorded targets: a table whose --columns are time, id, x and y, or a .npy of episodes.", "FILE"),
    ] = None
    station: Annotated[str | None, _flag("Its place in the table's coordinates (0,0), or auto.", "X,Y")] = None
    facing_deg: Annotated[float | None, _flag("Its broadside, counterclockwise from the table's +x (90).")] = None
    time_unit: Annotated[str | None, _flag("Seconds in one unit of the table's time, as 1/25.", "SECONDS")] = None
    length_unit: Annotated[str | None, _flag("Metres in one unit of x and y (1).", "METRES")] = None
    max_gap_s: Annotated[float | None, _flag("A mover whose rows are further apart has left meanwhile (1).")] = None

    def keywords(self, base: Scene, drawing: Mapping[str, Any], reading: Mapping[str, Any]) -> dict[str, Any]:
        """For `read_task`. `drawing` and `reading` are the other groups' flags that were given."""
        refuse_flags([name for name in drawing if name not in _SHARED], "{} is not for scenes; see --scene FIELD=VALUE")
        refuse_flags([name for name in reading if name not in _OF_TABLES], "{} is for a channel file, not for a scene")
        given = given_fields(self)
        fields = {_SHARED[name]: value for name, value in drawing.items()}
        fields |= {"n_users": self.n_users} if "n_users" in given else {}
        scene = _changed(base, fields | dict(map(_field, self.scene or ())))
        options = {name: given[name] for name in _OF_WALKS if name in given}
        keywords: dict[str, Any] = {"scene": scene}
        keywords |= {name: value for name, value in given.items() if name in ("reward", "sensing_price", "chain_cost")}
        if self.walks is None:
            refuse_flags([*options, *reading], "{} is for a table of walks; add --walks FILE")
        elif (episodes := _episodes_in(self.walks)) is not None:
            refuse_flags([*options, *reading], "{} is for a table, but --walks holds episodes in metres already")
            keywords["walks"] = episodes
        else:
            options |= {_OF_TABLES[name]: value for name, value in reading.items()}
            keywords["walks"] = _read_table(self.walks, scene, options)
        return keywords


def _field(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    numbers = np.array(parse_numbers(value, f"--scene {name}=", "LOW,HIGH range"))
    is_whole = all(number.is_integer() for number in numbers.flat) and np.abs(numbers).max() < 2**53
    return name.strip().replace("-", "_"), numbers.astype(int if is_whole else float).tolist()


def _changed(scene: Scene, fields: Mapping[str, Any]) -> Scene:
    """A field of its traffic or its radar is named as radar.snr_db."""
    values = dataclasses.asdict(scene)
    known = [name for name in values if name not in _PARTS] + [f"{p}.{name}" for p in _PARTS for name in values[p]]
    for path, value in fields.items():
        part, _, name = check_choice("--scene's field", path, known).rpartition(".")
        (values[part] if part else values)[name] = value
    return Scene(**values)


def _episodes_in(path: Path) -> np.ndarray | None:
    """The array (episode, slot, mover, 2) of a .npy file. None for a table."""
    try:
        array = np.load(path, mmap_mode="r") if path.suffix.lower() == ".npy" else None
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a whole .npy file of numbers ({error})") from None
    return array if isinstance(array, np.ndarray) and array.ndim > 2 else None


def _read_table(path: Path, scene: Scene, options: dict[str, Any]) -> np.ndarray:
    if options.get("station", "auto") != "auto":
        options["station"] = parse_numbers(options["station"], "--station", "place X,Y")
    for name in options.keys() & {"time_unit", "length_unit"}:
        try:
            options[name] = float(Fraction(options[name]))
        except (ValueError, ZeroDivisionError):
            raise ValueError(f"--{name.replace('_', '-')} {options[name]!r} is not a number or a fraction") from None
    try:
        walks = read_walks(path, scene=scene, **options)
    except ValueError as error:
        keyword = rf"\b({'|'.join(_OF_WALKS)})="
        as_flags = re.sub(keyword + r"(?=[\w'(-])", r"\1= ", str(error))
        raise ValueError(re.sub(keyword, lambda found: "--" + found[1].replace("_", "-"), as_flags)) from None
    present = scene.contains(walks).sum(axis=2)
    errors.print(
        f"Episodes in the walks: {len(walks):,}, of {walks.shape[1]:,} slots each, with {present.mean():.1f} movers in "
        f"the sector on average and {present.max()} at most",
        soft_wrap=True,
    )
    return walks
