"""From whatever `constraint=` or `--constraint` was given to a `Constraint`."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from isac_gym._support.types import ArrayLike
from isac_gym._support.user_code import import_named
from isac_gym.constraints.base import UNCONSTRAINED, Constraint, adopted, all_of
from isac_gym.constraints.conditions import AtLeast
from isac_gym.constraints.structural import Apart, Avoid, Keep, SubArrays
from isac_gym.objectives.base import Objective
from isac_gym.objectives.reading import read_objective

T = TypeVar("T")
_One = Constraint | Callable[..., ArrayLike] | str | None
ConstraintLike = _One | Sequence[_One]

SPELLINGS = (
    "sub-arrays:N, apart:WAVELENGTHS, keep:0,5 or avoid:3 (chains count from 0), OBJECTIVE>=VALUE such as crb>=70, "
    "or your own as mine.py:function"
)
# By their names without hyphens: the class, and what reads the text after the colon.
_STRUCTURAL: dict[str, tuple[Callable[..., Constraint], Callable[[str], object]]] = {
    "subarrays": (SubArrays, int),
    "apart": (Apart, float),
    "keep": (Keep, lambda text: [int(chain) for chain in text.split(",")]),
    "avoid": (Avoid, lambda text: [int(chain) for chain in text.split(",")]),
}


def read_constraint(constraint: ConstraintLike, *, by_value: bool = False) -> Constraint:
    """The `Constraint` that `constraint=` stands for. For None, it allows every set, and is false as a truth value.

    Args:
        constraint: a `Constraint`; a function `(problem, sets)` that gives m booleans for one problem and integer sets
            (m, k); the text of `--constraint`, such as "sub-arrays:4 & crb>=70" or "mine.py:allowed"; or a list.
        by_value: pickle such a file's code and not its name, for workers on other machines.
    """
    if constraint is None:
        return UNCONSTRAINED
    if isinstance(constraint, str):
        return all_of(*(_parse(part.strip(), by_value) for part in constraint.split("&")))
    if isinstance(constraint, list | tuple):
        return all_of(*(read_constraint(part, by_value=by_value) for part in constraint))
    return _wrapped(constraint)


def refuse_conditions(constraint: ConstraintLike, what: str) -> None:
    """For what can obey only structural constraints."""
    if constraint is not None and not (constraint := read_constraint(constraint)).is_structural:
        names = " & ".join(part.name for part in constraint.parts if not part.is_structural)
        raise ValueError(
            f"{what} obeys only structural constraints, and not {names!r}; "
            "gcs, forward, swap and tabu obey that too, and exhaustive finds the optimum"
        )


def _wrapped(constraint: object) -> Constraint:
    if isinstance(constraint, type):
        raise ValueError(f"constraint={constraint.__name__} is a class; give an instance, {constraint.__name__}(...)")
    if isinstance(constraint, Objective):
        raise ValueError(f"{constraint.name!r} is an objective; for a threshold on it, give AtLeast(objective, value)")
    if not callable(constraint):
        raise ValueError(
            "a constraint must be one of isac_gym.constraints, its text, or a function (problem, sets), "
            f"not {type(constraint).__name__}"
        )
    return adopted(constraint)


def _parse(text: str, by_value: bool) -> Constraint:
    objective, sign, value = text.replace("≥", ">=").rpartition(">=")
    if sign:
        return AtLeast(read_objective(objective.strip(), by_value=by_value), _argument(text, float, value))
    if re.search("[<>≤]", text):
        raise ValueError(f"constraint {text!r}: a threshold is OBJECTIVE>=VALUE, since higher is better for all")
    name, _, argument = text.partition(":")
    if known := _STRUCTURAL.get(re.sub("[-_ ]", "", name).lower()):
        make, read = known
        return make(_argument(text, read, argument))
    module, _, function = text.rpartition(":")
    if not function[:1].isidentifier() or not (module.endswith(".py") or module.replace(".", "").isidentifier()):
        raise ValueError(f"constraint {text!r} is unknown; choose {SPELLINGS}")
    return _wrapped(import_named(text, by_value=by_value))


def _argument(text: str, read: Callable[[str], T], argument: str) -> T:
    try:
        return read(argument)
    except ValueError:
        raise ValueError(f"constraint {text!r}: cannot read {argument.strip()!r}; choose {SPELLINGS}") from None
