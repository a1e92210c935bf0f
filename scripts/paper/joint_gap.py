"""How far staging and alternation are from the optimum over all three sets, on a size that can be enumerated."""

import itertools
import math
from functools import partial

import numpy as np

from isac_gym import Problem, Scenario, baselines
from isac_gym._kernels.base.weighing import weighted
from isac_gym.benchmark.common.statistics import difference
from isac_gym.scripts.paper.claims import Means, estimator
from isac_gym.scripts.paper.sweep import MonteCarlo, Rows

KEPT = 4
METHODS = {"Staged GCS": "gcs", "Staged exhaustive": "exact", "Joint": "joint"}


def joint_optimum(problem: Problem, k: int, k_comm: int, k_sense: int) -> float:
    """The best objective of one problem over every triple of sets.

    Once the transmit chains are fixed the receivers decouple: the user's sets are enumerated, and the best sensing
    antennas are found by sorting.
    """
    chains = np.array(list(itertools.combinations(range(problem.n_chains), k)))
    users = np.array(list(itertools.combinations(range(problem.n_comm), k_comm)))
    comm = Problem(problem.channel[users], snr_db=problem.snr_db).comm_mi(chains[:, None]).max(axis=1)
    covariances = problem.trm_covariance[:, chains[:, :, None], chains[:, None, :]]
    nats = np.linalg.slogdet(np.eye(k) + 10 ** (problem.snr_db / 10) * problem.n_slots * covariances).logabsdet
    sense = np.sort(nats, axis=0)[-k_sense:].sum(axis=0) / problem.n_sense / math.log(2)
    return float(weighted(problem.comm_weight, comm, sense).max())


def joint_gap(sweep: MonteCarlo) -> Rows:
    """Each method's gap to the joint optimum with 4 chains kept on each side, and the share of GCS's gap it closes."""

    def measure(problems: Problem, _: int) -> Means:
        found = {label: baselines.staged(problems, KEPT, KEPT, KEPT, name).objective for label, name in METHODS.items()}
        found["optimum"] = np.array([joint_optimum(problem, KEPT, KEPT, KEPT) for problem in problems])
        return {label: objectives[:, None] for label, objectives in found.items()}

    def gap(label: str, means: Means) -> np.ndarray:
        return difference(means["optimum"][0], means[label][0]) / means["optimum"][0]

    def closed(label: str, means: Means) -> np.ndarray:
        whole = gap("Staged GCS", means)
        return (whole - gap(label, means)) / np.where(whole > 0, whole, 1)

    values = sweep.run("joint", Scenario(), measure)
    estimate = estimator(values)
    return [
        {
            "method": label,
            **estimate("gap_percent", partial(gap, label)),
            **estimate("closed_percent", partial(closed, label)),
            "optimal_percent": 100 * float(np.mean(difference(values["optimum"], values[label]) == 0)),
        }
        for label in METHODS
    ]
