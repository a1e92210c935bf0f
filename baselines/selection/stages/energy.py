"""Energy efficiency (the paper's section V-B), and the number of transmit chains that maximizes it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.selection.blocks import prefix_objectives
from isac_gym.baselines.selection.greedy import removal_order
from isac_gym.baselines.selection.interface import Selection, check_task
from isac_gym.baselines.selection.stages.pipeline import StagedSelection
from isac_gym.baselines.selection.stages.receive import in_chunks, select_receive, transmit_side
from isac_gym.model.power import PowerModel
from isac_gym.model.problem import Problem
from isac_gym.model.sets import complement, members

_PAPER = PowerModel()


@dataclass(frozen=True, eq=False)
class EfficientSelection:
    """The most energy-efficient of the sets that GCS passes through.

    Attributes:
        k: how many transmit chains to keep, (...).
        mask: which ones, (..., N). It is a mask because k differs between problems.
        objective: their objective in bits, (...).
        efficiency: their η in bits per watt, (...).
        curve: η with 1, 2, ..., N transmit chains, (..., N).
        comm_indices: the user's chains.
        sense_indices: the sensing antennas.
    """

    k: Any
    mask: Array
    objective: Any
    efficiency: Any
    curve: Array
    comm_indices: Array
    sense_indices: Array

    @property
    def indices(self) -> Array:
        """The transmit chains of one problem, 0-based and ascending."""
        if self.mask.ndim > 1:
            raise ValueError("k differs between the problems of a batch, so use .mask: np.flatnonzero(result.mask[i])")
        return np.flatnonzero(self.mask)


def energy_efficiency(
    problem: Problem, selection: Selection | ArrayLike | None = None, *, power: PowerModel = _PAPER
) -> Any:
    """The normalized energy efficiency η, in bits per watt: the objective divided by the circuit power.

    `selection` is the result of a selector or of `staged`, or transmit indices (..., k); by default, all chains. Every
    receive chain is on, unless the selection comes from `staged`.
    """
    chains: Any = selection.indices if isinstance(selection, Selection) else selection
    receivers = (selection.comm_indices, selection.sense_indices) if isinstance(selection, StagedSelection) else ()
    return transmit_side(problem, *receivers).objective(chains) / _watts(power, problem, chains, *receivers)


def most_efficient(
    problem: Problem, *, k_comm: int | None = None, k_sense: int | None = None, power: PowerModel = _PAPER
) -> EfficientSelection:
    """The K with the largest η, from one pass of GCS: on its way down to one chain, it meets its set for every K.

    Receive chains are chosen first, as in `staged`; by default, all are on. With imperfect CSI, the chains and K are
    chosen on the estimate, and the figures are those of the true channel. Of equal η, the smallest K wins.

    GCS ranks chains by MI alone, so with unequal resolutions a set that it never meets can be more efficient.
    """
    check_task(problem, 1)

    def work(part: Problem, _: int) -> list[Array]:
        receivers = select_receive(part, k_comm, k_sense)
        side = transmit_side(part, *receivers)
        n = part.n_chains
        removed = removal_order(side)
        order = np.concatenate([members(complement(removed, n)), removed[:, ::-1]], axis=1)
        watts = np.stack([_watts(power, part, order[:, :k], *receivers) for k in range(1, n + 1)], axis=1)
        objectives = prefix_objectives(side, order)
        expected = objectives if side.observed is side else prefix_objectives(side.observed, order)
        last = (expected / watts).argmax(axis=1)
        curve = objectives / watts
        best = np.arange(len(part)), last
        return [last + 1, order.argsort(axis=1) <= last[:, None], objectives[best], curve[best], curve, *receivers]

    return EfficientSelection(*in_chunks(problem, work))


def _watts(power: PowerModel, problem: Problem, *sets: Any) -> Any:
    if not isinstance(power, PowerModel):
        raise ValueError(f"power must be a PowerModel, not {type(power).__name__}")
    watts = power.circuit_power(problem, *sets)
    if not np.all(watts):
        raise ValueError("this power model draws 0 W, so energy efficiency is undefined; give a positive constant")
    return watts
