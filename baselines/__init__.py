"""Classical selectors and the oracles. A selector is a function `(problem, k)`; ours take one problem or a batch.

`exact` and `exhaustive` solve the true channel of the problem that they are given. All others choose on
`problem.observed`. Scores that are equal to rounding go to the lowest index: GES and GCS remove it, DBS and `forward`
keep it, and the oracles return the first optimal set in lexicographic order.
"""

from collections.abc import Callable

from isac_gym._old_releases import keep_old_paths
from isac_gym.baselines import paper
from isac_gym.baselines.scheduling.scheduler import SCHEDULERS, Scheduler
from isac_gym.baselines.selection.convex import RelaxedSelection, convex
from isac_gym.baselines.selection.denoised import denoised_swap
from isac_gym.baselines.selection.experts import Demonstrations, Expert
from isac_gym.baselines.selection.greedy import dbs, forward, gcs, ges, swap
from isac_gym.baselines.selection.interface import ExactSelection, Selection, batched
from isac_gym.baselines.selection.optimum.oracles import exact, exhaustive
from isac_gym.baselines.selection.simple import fixed, full, random
from isac_gym.baselines.selection.stages.energy import EfficientSelection, energy_efficiency, most_efficient
from isac_gym.baselines.selection.stages.pipeline import StagedSelection, staged
from isac_gym.baselines.selection.stages.receive import ReceiveSelection, select_receive, transmit_side, user_side
from isac_gym.baselines.selection.stages.tradeoff import ParetoBoundary, TradeOff, pareto, trade_off
from isac_gym.baselines.selection.tabu import tabu
from isac_gym.baselines.tracking import TRACKERS, Tracker, late_tracker

__all__ = [
    "OBJECTIVE_SELECTORS",
    "SCHEDULERS",
    "SELECTORS",
    "TRACKERS",
    "Demonstrations",
    "EfficientSelection",
    "ExactSelection",
    "Expert",
    "ParetoBoundary",
    "ReceiveSelection",
    "RelaxedSelection",
    "Scheduler",
    "Selection",
    "StagedSelection",
    "Tracker",
    "TradeOff",
    "batched",
    "convex",
    "dbs",
    "denoised_swap",
    "energy_efficiency",
    "exact",
    "exhaustive",
    "fixed",
    "forward",
    "full",
    "gcs",
    "ges",
    "late_tracker",
    "most_efficient",
    "paper",
    "pareto",
    "random",
    "select_receive",
    "staged",
    "swap",
    "tabu",
    "trade_off",
    "transmit_side",
    "user_side",
]

SELECTORS: dict[str, Callable[..., Selection]] = {
    selector.__name__: selector
    for selector in (ges, gcs, dbs, fixed, random, full, forward, swap, denoised_swap, tabu, convex, exhaustive, exact)
}
OBJECTIVE_SELECTORS = ("ges", "gcs", "fixed", "random", "full", "forward", "swap", "tabu", "exhaustive")
"""The names of those that work for any `objective=`. The others rest on log-determinants, and refuse."""

keep_old_paths(__name__)
