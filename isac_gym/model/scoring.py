"""The two MIs of sets of chains, in whichever form is cheaper."""

from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import scratch_for
from isac_gym._kernels.base.weighing import weighted
from isac_gym._kernels.dense import blocks
from isac_gym._kernels.low_rank import factors
from isac_gym._kernels.low_rank.factors import workspace_for
from isac_gym._support.types import Array
from isac_gym.model.factors import assembly_cost, pass_cost, prefers_factors
from isac_gym.model.record import Record, as_batch
from isac_gym.model.running import run_kernel

_ALWAYS_DENSE = 16  # chains; for sets this small, comparing the costs would take longer than either form
_PASSES = 3  # loading a chain and adding it to the roots, in units of scoring it


def informations(record: Record, sets: Array) -> tuple[Any, Any]:
    """For ascending sets (..., k) that broadcast against the batch: two arrays, or for one set two floats."""
    k = sets.shape[-1]
    shape = sets.shape[:-1]
    problems = np.arange(len(record.channel), dtype=np.int64)
    if shape != record.batch_shape:
        try:
            shape = np.broadcast_shapes(record.batch_shape, shape)
        except ValueError:
            given = f"indices of shape {sets.shape}"
            raise ValueError(f"{given} do not fit a batch of shape {record.batch_shape}") from None
        problems = np.broadcast_to(problems.reshape(record.batch_shape), shape).flatten()
        sets = np.broadcast_to(sets, (*shape, k))
    count = len(problems)
    rows = np.array(sets, np.int64, order="C").reshape(count, k)
    out = np.empty((2, count))

    batch = as_batch(record)
    cost = assembly_cost(batch, k) + batch.stack.n_tiles * (k**3 // 6 + 100)
    if k > _ALWAYS_DENSE and prefers_factors(batch, _PASSES * k, cost):
        cost = _PASSES * k * pass_cost(batch)
        run_kernel(factors.informations, workspace_for, batch, cost, problems, rows, out, count=count, sizes=(k,))
    else:
        run_kernel(blocks.informations, scratch_for, batch, cost, problems, rows, out, count=count, sizes=(k,))
    return (out[0].reshape(shape), out[1].reshape(shape)) if shape else (out.item(0), out.item(1))


def objective_of(record: Record, sets: Array) -> Any:
    """The weighted sum of those two."""
    return weighted(record.comm_weight, *informations(record, sets))
