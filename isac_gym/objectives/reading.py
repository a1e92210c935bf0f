"""From whatever `objective=` or `--objective` was given to an `Objective`."""

import re
from collections.abc import Callable
from pathlib import Path

from isac_gym._support.types import ArrayLike
from isac_gym._support.user_code import import_named
from isac_gym.objectives.base import Objective, WeightedSum, adopted, terms_of
from isac_gym.objectives.information import INFORMATION, MutualInformation
from isac_gym.objectives.shipped import AngleCRB, LeastPower, MinRate, SumRate

ObjectiveLike = Objective | Callable[..., ArrayLike] | str | None

SPELLINGS = (
    "sum-rate:PRECODER or min-rate:PRECODER (mrt, zf, or by default rzf; add :estimate to build it from the "
    "channel estimate), least-power:SINR_DB (10), crb, mi, a sum such as sum-rate:zf+0.5*crb, "
    "or your own as mine.py:function"
)
# By their names without hyphens, so that a class's name works too. Each takes what follows the colon.
_SHIPPED: dict[str, Callable[..., Objective]] = {
    "mi": MutualInformation,
    "mutualinformation": MutualInformation,
    "sumrate": lambda text="": SumRate(**_rate_arguments(text)),
    "minrate": lambda text="": MinRate(**_rate_arguments(text)),
    "leastpower": lambda sinr_db=LeastPower.sinr_db: LeastPower(_number(sinr_db)),
    "crb": lambda angles=None: AngleCRB(angles and [_number(angle) for angle in angles.split(",")]),
}
_SHIPPED["anglecrb"] = _SHIPPED["crb"]


def as_objective(objective: ObjectiveLike, *, by_value: bool = False) -> Objective | None:
    """The `Objective` that `objective=` stands for, or None for mutual information.

    Args:
        objective: an `Objective`; a function `(problem, sets)` that gives m values for one problem and integer sets
            (m, k); or the text of `--objective`, such as "sum-rate:zf", "least-power:10", "sum-rate:rzf+0.5*crb" or
            "mine.py:function". The last imports that file.
        by_value: pickle such a file's code and not its name, for workers on other machines.
    """
    found = read_objective(objective, by_value=by_value)
    return None if found.is_information else found


def read_objective(objective: ObjectiveLike, *, by_value: bool = False) -> Objective:
    """`as_objective` for our own code, in which mutual information is an `Objective` like the others."""
    if objective is None:
        return INFORMATION
    return _parse(objective, by_value) if isinstance(objective, str) else _wrapped(objective)


def refuse(objective: ObjectiveLike, what: str) -> None:
    """For what rests on log-determinants: let only mutual information pass."""
    found = read_objective(objective)
    if not found.is_information:
        raise ValueError(
            f"{what} works only for mutual information, and not for the objective {found.name!r}; that works with "
            "the selectors gcs, forward, swap, tabu, random and fixed, with exhaustive for the optimum, "
            "and in ISACRFSelect-v0"
        )


def _wrapped(objective: object) -> Objective:
    if isinstance(objective, type):
        raise ValueError(f"objective={objective.__name__} is a class; give an instance, {objective.__name__}(...)")
    if not callable(objective):
        raise ValueError(
            f"an objective must be one of isac_gym.objectives, its name, or a function (problem, sets), "
            f"not {type(objective).__name__}"
        )
    return adopted(objective)


def _parse(text: str, by_value: bool) -> Objective:
    if "*" not in text and ("+" not in text or Path(text.rpartition(":")[0]).is_file()):
        return _parse_term(text.strip(), by_value)
    terms: list[tuple[float, Objective]] = []
    for part in re.split(r"(?<!\d[eE])\+", text):  # not the sign of an exponent
        weight, star, name = part.rpartition("*")
        terms += terms_of((_number(weight) if star else 1.0) * _parse_term(name.strip(), by_value))
    return WeightedSum(tuple(terms))


def _parse_term(text: str, by_value: bool) -> Objective:
    name, colon, argument = text.partition(":")
    make = _SHIPPED.get(re.sub("[-_]", "", name).lower())
    if make is MutualInformation and colon:
        raise ValueError(f"objective {text!r}: mutual information takes nothing after its name")
    if make is not None:
        return make(argument.strip().lower()) if argument else make()
    module = text.rpartition(":")[0]
    if not module.endswith(".py") and not module.replace(".", "").isidentifier():
        raise ValueError(f"objective {text!r} is unknown; choose {SPELLINGS}")
    return _wrapped(import_named(text, by_value=by_value))


def _rate_arguments(text: str) -> dict[str, str]:
    precoder, _, csi = ("", "", text) if text == "estimate" else text.partition(":")
    return {name: value.strip() for name, value in (("precoder", precoder), ("csi", csi)) if value}


def _number(text: str | float) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} in an objective is not a number; choose {SPELLINGS}") from None
