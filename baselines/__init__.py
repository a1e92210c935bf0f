"""Classical selectors and the oracles. A selector is a function `(problem, k)`; ours take one problem or a batch."""

from collections.abc import Callable

from isac_gym.baselines.eigen import ges
from isac_gym.baselines.experts import Demonstrations, Expert
from isac_gym.baselines.greedy import dbs, forward, gcs, swap
from isac_gym.baselines.oracles import exact, exhaustive
from isac_gym.baselines.selection import ExactSelection, Selection, batched
from isac_gym.baselines.simple import fixed, full, random

__all__ = [
    "SELECTORS",
    "Demonstrations",
    "ExactSelection",
    "Expert",
    "Selection",
    "batched",
    "dbs",
    "exact",
    "exhaustive",
    "fixed",
    "forward",
    "full",
    "gcs",
    "ges",
    "random",
    "swap",
]

SELECTORS: dict[str, Callable[..., Selection]] = {
    selector.__name__: selector for selector in (ges, gcs, dbs, fixed, random, full, forward, swap, exhaustive, exact)
}
