"""The two MIs of sets of chains, in whichever form is cheaper."""

from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import scratch_for
from isac_gym._kernels.dense import blocks
from isac_gym._kernels.low_rank import factors
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.factors import assembly_cost, pass_cost, prefers_factors
from isac_gym.model.record import Record, as_batch

_ALWAYS_DENSE = 16  # chains; for sets this small, comparing the costs would take longer than either form
_PASSES = 3  # loading a chain and adding it to the roots, in units of scoring it


def informations(record: Record, sets: Array) -> tuple[Any, Any]:
    """For ascending sets (..., k) that broadcast against the batch."""
    problems, batch, k = np.arange(len(record.channel), dtype=np.int64), as_batch(record), sets.shape[-1]
    shape = sets.shape[:-1]
    if shape != record.batch_shape:
        try:
            shape = np.broadcast_shapes(record.batch_shape, shape)
        except ValueError:
            given = f"indices of shape {sets.shape}"
            raise ValueError(f"{given} do not fit a batch of shape {record.batch_shape}") from None
        problems = np.broadcast_to(problems.reshape(record.batch_shape), shape).flatten()
        sets = np.broadcast_to(sets, (*shape, k))
    count = len(problems)
    rows, out = np.array(sets, np.int64, order="C").reshape(count, k), np.empty((2, count))

    kernel, cost = blocks.informations, assembly_cost(batch, k) + batch.stack.n_tiles * (k**3 // 6 + 100)
    memory: Any = scratch_for
    if k > _ALWAYS_DENSE and prefers_factors(batch, _PASSES * k, cost):
        kernel, cost, memory = factors.informations, _PASSES * k * pass_cost(batch), factors.workspace_for
    run_chunks(
        count,
        cost,
        lambda start, stop, scratch: kernel(batch, start, stop, scratch, problems, rows, out),
        lambda: memory(batch, k),
    )
    return (out[0].reshape(shape), out[1].reshape(shape)) if shape else (float(out[0, 0]), float(out[1, 0]))
