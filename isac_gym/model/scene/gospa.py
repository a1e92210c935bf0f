"""GOSPA: the distance between the true targets and a filter's estimates."""

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.scenes.gospa import PARTS, POINT, score
from isac_gym._support.checks import check_float
from isac_gym._support.types import Array, ArrayLike

_MAX_POINTS = 4096
_FURTHEST = 1e100

_score = with_fixed_types(score)


class Gospa(float):
    """GOSPA in metres, as a float that also has its parts: GOSPA² = localization + (missed + false) c² / 2.

    Attributes:
        missed: the number of targets without an estimate.
        false: the number of estimates without a target.
        localization: the sum of the other pairs' squared distances, in m².
    """

    missed: int
    false: int
    localization: float


def gospa(targets: ArrayLike, estimates: ArrayLike, c: float = 3.0) -> Gospa:
    """The generalized optimal sub-pattern assignment metric, with p = α = 2.

    It pairs targets with estimates so as to minimize the sum of the pairs' squared distances, plus c² / 2 for each
    target and each estimate that is left over, and takes the root (Rahmathullah, García-Fernández and Svensson, 2017).

    Args:
        targets, estimates: places (m, 2) and (n, 2), in metres. Either may be empty. A row of NaN is left out.
        c: the cutoff, in metres. No pair is further apart.
    """
    c = check_float("c", c, 1 / _FURTHEST, _FURTHEST)
    parts, _ = gospa_parts(_places("targets", targets)[None], _places("estimates", estimates)[None], c)
    result = Gospa(distances(parts, c)[0])
    result.missed, result.false = int(parts["missed"][0]), int(parts["false"][0])
    result.localization = float(parts["localization"][0])
    return result


def gospa_parts(targets: Array, estimates: Array, cutoff: float) -> tuple[Array, Array]:
    """For contiguous places (B, m, 2) and (B, n, 2): the PARTS (B,), and which targets have an estimate, (B, m)."""
    parts = np.zeros(len(targets), PARTS)
    found = np.zeros(targets.shape[:2], bool)
    room = np.zeros((2, 1 + max(targets.shape[1], estimates.shape[1])), POINT)
    _score(targets, estimates, cutoff, room, parts, found)
    return parts, found


def distances(parts: Array, cutoff: float) -> Array:
    return np.sqrt(parts["localization"] + (parts["missed"] + parts["false"]) * cutoff**2 / 2)


def _places(name: str, value: ArrayLike) -> Array:
    array = np.asarray(value)
    if not array.size:
        return np.empty((0, 2))
    if array.dtype.kind not in "iuf" or array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} is {array.dtype} of shape {array.shape}; give real places (n, 2), as rows of x and y")
    places = np.array(array[~np.isnan(array).all(axis=1)], float, order="C")
    if not (np.abs(places) <= _FURTHEST).all():
        raise ValueError(f"{name} has a coordinate that is NaN or infinite; only a whole row may be NaN, for absent")
    if len(places) > _MAX_POINTS:
        raise ValueError(f"{name} has {len(places):,} places, past the limit of {_MAX_POINTS:,}")
    return places
