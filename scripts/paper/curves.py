"""The numbers behind the paper's four Monte-Carlo figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines import StagedSelection, staged
from isac_gym.baselines.selection.interface import Selection, Selector, batched
from isac_gym.baselines.selection.stages.pipeline import ask
from isac_gym.scripts.paper.sweep import MonteCarlo, Rows

K = 8
K_RECEIVE = 6
HIGH_SNR_DB = 30.0
SNRS_DB = tuple(range(0, 31, 5))
COUNTS = tuple(range(8, 17))
WEIGHTS = tuple(i / 20 for i in range(21))

# Branch and bound returns the very set that enumeration does.
METHODS = {
    "Full": "full",
    "Exhaustive": "exact",
    "GES": "ges",
    "GCS": "gcs",
    "DBS": "dbs",
    "Fixed": "fixed",
    "Random": "random",
}

Select = Callable[..., StagedSelection]  # `staged`, with its method and seed set
Point = Callable[[Select, Problem, Any], Sequence[np.ndarray]]


def against_snr(sweep: MonteCarlo) -> Rows:
    """The objective against SNR, with K = 8 and K_c = K_s = 6."""

    def point(select: Select, problems: Problem, snr_db: float) -> list[np.ndarray]:
        return [select(problems.replace(snr_db=snr_db), K, K_RECEIVE, K_RECEIVE).objective]

    return _curves(sweep, "snr", (), "snr_db", SNRS_DB, ["objective_bits"], point)


def against_chains(sweep: MonteCarlo) -> Rows:
    """The objective against K, with all receive chains."""

    def point(select: Select, problems: Problem, k: int) -> list[np.ndarray]:
        return [select(problems, k).objective]

    return _curves(sweep, "chains", ("Fixed",), "k", COUNTS, ["objective_bits"], point)


def efficiency(sweep: MonteCarlo) -> Rows:
    """Energy efficiency against K, with all receive chains."""

    def point(select: Select, problems: Problem, k: int) -> list[np.ndarray]:
        return [baselines.energy_efficiency(problems, select(problems, k))]

    return _curves(sweep, "energy", ("Exhaustive", "Fixed"), "k", COUNTS, ["efficiency_bits_per_watt"], point)


def boundary(sweep: MonteCarlo) -> Rows:
    """The two MIs as the weight varies, with K = 8 and all receive chains."""

    def point(select: Select, problems: Problem, weight: float) -> list[np.ndarray]:
        chains = select(problems.replace(comm_weight=weight), K).indices
        return [problems.comm_mi(chains), problems.sense_mi(chains)]

    quantities = ["comm_mi_bits", "sense_mi_bits"]
    return _curves(sweep, "pareto", ("Full", "Exhaustive"), "comm_weight", WEIGHTS, quantities, point)


def _at_full_size(agent: Selector) -> Selector:
    """Show an agent the user's idle chains as rows of zeros: a plain network fits only the size it was trained on."""

    @batched
    def select(problems: Problem, k: int) -> Selection:
        if idle := Scenario.n_comm - problems.n_comm:
            problems = problems.replace(channel=np.pad(problems.channel, [(0, 0), (0, idle), (0, 0)]))
        return ask(agent, problems, k)

    return select


def _curves(
    sweep: MonteCarlo,
    name: str,
    omitted: Sequence[str],
    axis: str,
    xs: Sequence[Any],
    quantities: list[str],
    point: Point,
) -> Rows:
    """A row for each method and x, with the mean and its standard error for each quantity that `point` measures."""
    methods: dict[str, str | Selector] = {label: method for label, method in METHODS.items() if label not in omitted}
    methods.update({label: _at_full_size(agent) for label, agent in sweep.agents.items()})
    seed = sweep.seed

    def measure(problems: Problem, start: int) -> Mapping[str, np.ndarray]:
        selects = {label: partial(staged, method=method, seed=seed, start=start) for label, method in methods.items()}
        return {label: np.transpose([point(select, problems, x) for x in xs]) for label, select in selects.items()}

    rows = []
    for label, values in sweep.run(name, Scenario(snr_db=HIGH_SNR_DB), measure).items():
        means = values.mean(axis=0)
        errors = values.std(axis=0, ddof=1) / math.sqrt(len(values))
        for j, x in enumerate(xs):
            row = {"method": label, axis: x}
            for i, quantity in enumerate(quantities):
                row[quantity], row[f"{quantity}_stderr"] = float(means[i, j]), float(errors[i, j])
            rows.append(row)
    return rows
