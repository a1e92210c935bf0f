"""Problem sets: a .npz of plain arrays, with a format version.

Version 2 adds `wideband`, and sensing as `trm_factors` (problems or 1, N_s or 1, N, r) with `trm_powers`
(problems or 1, N_s, r): R_n = Σ_l powers[n, l] g_l g_lᴴ. A set that needs neither is written as version 1.

Version 3 adds the targets whose responses those factors are: `target_directions` (problems or 1, 2, L), azimuths and
elevations in radians; `panel`, as rows, columns, polarizations and the element order's place in `ORDERS`; `spacing`,
vertical and horizontal; and `beams`, if the chains drive a codebook. Only a set that has them is written as version 3.
"""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from isac_gym._support.atomic import atomic_path
from isac_gym._support.checks import check_float, check_int
from isac_gym._support.types import ArrayLike
from isac_gym.io._variables import MAX_GIB, FileError
from isac_gym.io.opening.files import open_source
from isac_gym.io.opening.formats import NPZ
from isac_gym.io.opening.source import OpenFile
from isac_gym.io.text.cells import TextOptions
from isac_gym.model.arrays import ORDERS, Aperture, Panel, check_grid, usual_line
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.record import make_record
from isac_gym.model.targets import aperture_of, with_aperture, with_targets

FORMAT_VERSION = 4  # names the array of problems without targets too
_VERSION_KEY = "isac_gym_problems_version"
_REQUIRED = ("channel", "snr_db", "n_slots", "comm_weight")
_GEOMETRY = ("target_directions", "panel", "spacing", "beams")
_OPTIONAL = ("channel_estimate", "csi_error_db")


def save_problems(path: str | os.PathLike[str], problems: Problem, *, numbers: ArrayLike | None = None) -> None:
    """Save one problem or a batch as .npz, for `load_problems`, `read_problems` and every command.

    `numbers`, such as a `ProblemFile`'s, are the realizations' numbers that results will show; by default 0, 1, ...
    Trajectories, whose last batch axis is time, may have one number each.
    """
    if not isinstance(problems, Problem):
        advice = (
            "; a set is one batch, so save traces of several lengths one by one" if isinstance(problems, list) else ""
        )
        raise ValueError(f"problems must be a Problem, such as file.problems, not {type(problems).__name__}{advice}")
    if Path(path).suffix.lower() != ".npz":
        raise ValueError(f"{path} must end in .npz, the format of a problem set")
    fields = {name: getattr(problems, name) for name in _REQUIRED + _OPTIONAL}
    arrays: dict[str, Any] = {name: value for name, value in fields.items() if value is not None}
    record = record_of(problems)
    if record.covariance is not None:
        covariance = problems.trm_covariance
        is_shared = not any(covariance.strides[:-3])
        arrays["trm_covariance"] = covariance[(0,) * len(problems.batch_shape)][None] if is_shared else covariance
    elif problems.n_sense:
        arrays |= {"trm_factors": record.factors, "trm_powers": record.powers}
    if problems.wideband:
        arrays["wideband"] = 1
    version = 2 if arrays.keys() & {"trm_factors", "wideband"} else 1
    if record.directions is not None and record.aperture is not None:
        arrays |= {"target_directions": record.directions} | _aperture_arrays(record.aperture)
        version = 3
    elif record.aperture not in (None, usual_line(problems.n_chains)):
        arrays |= _aperture_arrays(aperture_of(record))
        version = 4
    arrays |= {_VERSION_KEY: version, "numbers": _numbers(numbers, problems)}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load_problems(path: str | os.PathLike[str], *, max_gib: float = MAX_GIB) -> Problem:
    """The problems that `save_problems` saved, exactly and in their batch shape. `max_gib` limits each array."""
    with open_source(path, TextOptions(), check_float("max_gib", max_gib, 0.0)) as source:
        if not is_problem_set(source):
            raise FileError("it is not a saved problem set; read channels with read_problems")
        return read_set(source)[0]


def is_problem_set(source: OpenFile) -> bool:
    return source.format == NPZ and _VERSION_KEY in source.variables


def read_set(source: OpenFile) -> tuple[Problem, np.ndarray]:
    version = source.read(_VERSION_KEY).tolist()
    if version not in range(1, FORMAT_VERSION + 1):
        raise FileError(
            f"the problem set has format version {version}, but this isac-gym reads up to {FORMAT_VERSION}; upgrade it"
        )
    names = [*_REQUIRED, *(name for name in (*_OPTIONAL, "trm_covariance") if name in source.variables)]
    arrays = {name: source.read(name) for name in names}
    fields: dict[str, Any] = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    fields["wideband"] = "wideband" in source.variables and bool(source.read("wideband").all())
    numbers = source.read("numbers")
    factored = [source.read(name) for name in ("trm_factors", "trm_powers") if "trm_factors" in source.variables]
    geometry = {name: source.read(name) for name in _GEOMETRY if name in source.variables}
    if geometry:
        geometry |= {name: source.read(name) for name in ("panel", "spacing")}
    try:
        if "csi_error_db" in fields and "channel_estimate" not in fields:  # it was saved as a selector sees it
            problems = Problem(**fields, channel_estimate=fields["channel"]).observed
        else:
            problems = Problem(**fields)
        if factored:
            problems = _with_factors(problems, *factored)
        record = with_aperture(record_of(problems), _read_aperture(geometry)) if geometry else record_of(problems)
        if "target_directions" in geometry:
            record = with_targets(record, geometry["target_directions"])
        return from_record(record), _numbers(numbers, problems)
    except ValueError as error:
        raise FileError(f"the problem set is damaged: {error}") from None


def _aperture_arrays(aperture: Aperture) -> dict[str, ArrayLike]:
    panel, beams = aperture
    arrays: dict[str, ArrayLike] = {
        "panel": [panel.rows, panel.columns, panel.polarizations, ORDERS.index(panel.order)],
        "spacing": panel.spacings,
    }
    return arrays if beams is None else arrays | {"beams": beams}


def _read_aperture(arrays: dict[str, np.ndarray]) -> Aperture:
    if arrays["panel"].shape != (4,):
        raise ValueError(f"panel has shape {arrays['panel'].shape}, not (4,)")
    rows, columns, polarizations, order = arrays["panel"].tolist()
    order = check_int("the panel's order", order, 0, len(ORDERS) - 1)
    panel = Panel(rows, columns, polarizations, arrays["spacing"].tolist(), ORDERS[order])
    return Aperture(panel, check_grid("beams", arrays["beams"]) if "beams" in arrays else None)


def _with_factors(problems: Problem, factors: np.ndarray, powers: np.ndarray) -> Problem:
    """The kernels trust these shapes, so all are checked."""
    record = record_of(problems)
    count = len(record.channel)
    is_shaped = (factors.ndim, powers.ndim) == (4, 3)
    if not (
        is_shaped
        and {len(factors), len(powers)} <= {1, count}
        and factors.shape[1] in (1, powers.shape[1])
        and factors.shape[2:] == (problems.n_chains, powers.shape[2])
    ):
        raise ValueError(f"trm_factors {factors.shape} and trm_powers {powers.shape} do not fit the channel")
    if np.iscomplexobj(powers) or not (np.isfinite(factors).all() and np.isfinite(powers).all() and powers.min() >= 0):
        raise ValueError("trm_factors must be finite, and trm_powers real, finite and not negative")
    kept = "snr_db", "batch_shape", "n_slots", "estimate", "csi_error_db", "wideband"
    return from_record(
        make_record(
            record.channel,
            factors=np.ascontiguousarray(factors, np.complex128),
            powers=np.ascontiguousarray(powers, np.float64),
            n_sense=powers.shape[1],
            comm_weight=record.asked_weight,
            **{name: getattr(record, name) for name in kept},
        )
    )


def _numbers(numbers: ArrayLike | None, problems: Problem) -> np.ndarray:
    """One for each problem. Slot t of the trajectory with number i and T slots has i T + t."""
    count = math.prod(problems.batch_shape)
    length = problems.batch_shape[-1] if len(problems.batch_shape) > 1 else 1
    array = np.arange(count) if numbers is None else np.asarray(numbers)
    if array.shape not in ((count,), (count // length,)) or array.dtype.kind not in "iu" or np.any(array < 0):
        raise ValueError(f"numbers must be {count} integers from 0 up, one for each problem")
    array = array.astype(np.int64)
    return array if len(array) == count else (array[:, None] * length + np.arange(length)).reshape(-1)
