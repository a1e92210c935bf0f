"""Selection on all three sides: the paper's pipeline of section V, and the joint search."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_choice, check_int
from isac_gym._support.types import Array
from isac_gym.baselines.selection.greedy import dbs
from isac_gym.baselines.selection.interface import Selection, Selector, check_task
from isac_gym.baselines.selection.simple import random
from isac_gym.baselines.selection.stages.joint import alternate
from isac_gym.baselines.selection.stages.receive import METHODS, check_counts, in_chunks, select_receive, transmit_side
from isac_gym.model.problem import Problem


@dataclass(frozen=True, eq=False)
class StagedSelection(Selection):
    """The transmit chains `indices`, the user's chains and the sensing antennas, and the objective with only those."""

    comm_indices: Array
    sense_indices: Array


def staged(
    problem: Problem,
    k: int,
    k_comm: int | None = None,
    k_sense: int | None = None,
    method: str | Selector = "gcs",
    *,
    seed: int = 0,
    start: int = 0,
) -> StagedSelection:
    """Keep k_comm of the user's chains and k_sense sensing antennas (by default, all), and then k transmit chains.

    The objective divides the sensing MI by the N_s before selection. With imperfect CSI, all methods but the two
    oracles choose on the estimate; the objective is that of the true channel.

    Args:
        method: "ges", "gcs", "forward", "swap", "exhaustive", "exact", "random", "fixed" or "full" serves both stages,
            as in `select_receive`. "exhaustive" and "exact" are optimal in each stage, but not over both. "dbs", or any
            selector such as an agent, chooses the transmit chains after GCS has chosen the receive chains. "joint"
            alternates between the three choices, and on the channel that it sees is never worse than "gcs".
        seed: for "random".
        start: for "random": the number of the batch's first problem.
    """
    k = check_task(problem, k)
    k_comm, k_sense = check_counts(problem, k_comm, k_sense)
    start = check_int("start", start, 0, 2**62)
    if not callable(method):
        check_choice("method", method, [*METHODS, "dbs", "joint"])

    def work(part: Problem, offset: int) -> list[Array]:
        if method == "joint":
            chains, users, antennas = alternate(part, k, k_comm, k_sense)
            return [chains, transmit_side(part, users, antennas).objective(chains), users, antennas]
        first = method if isinstance(method, str) and method in METHODS else "gcs"
        receivers = select_receive(part, k_comm, k_sense, first, seed=seed, start=start + offset)
        side = transmit_side(part, *receivers)
        if method == "random":
            chosen = random(side, k, seed=seed, start=start + offset)
        elif isinstance(method, str):
            chosen = METHODS.get(method, dbs)(side, k)
        else:
            chosen = ask(method, side, k)
        return [chosen.indices, chosen.objective, *receivers]

    return StagedSelection(*in_chunks(problem, work))


def ask(selector: Selector, problem: Problem, k: int) -> Selection:
    """Run anyone's selector on what it may see of problems on one batch axis, and score its answer ourselves."""

    def indices_of(seen: Problem) -> Any:
        answer = selector(seen, k)
        indices = np.asarray(getattr(answer, "indices", answer))
        if indices.shape != (*seen.batch_shape, k):
            raise ValueError(f"the selector returned indices of shape {indices.shape}, not {(*seen.batch_shape, k)}")
        return indices

    seen = problem.observed
    indices = indices_of(seen) if getattr(selector, "batched", False) else np.stack([indices_of(one) for one in seen])
    objective = problem.objective(indices)
    return Selection(np.sort(indices).astype(np.int64), objective)
