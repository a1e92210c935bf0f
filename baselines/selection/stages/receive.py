"""Receive selection (the paper's section III-D): the user's chains, and the sensing antennas."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.checks import check_bytes, check_choice, check_int, check_seed
from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.selection.blocks import adjoint, antenna_bits, entries_of
from isac_gym.baselines.selection.greedy import forward, gcs, ges, swap
from isac_gym.baselines.selection.interface import check_task
from isac_gym.baselines.selection.optimum.oracles import exact, exhaustive
from isac_gym.baselines.selection.simple import fixed, full, random
from isac_gym.model.problem import Problem, from_record, record_of
from isac_gym.model.problem_input import read_indices

METHODS: dict[str, Callable[..., Any]] = {
    selector.__name__: selector for selector in (ges, gcs, forward, swap, exhaustive, exact, random, fixed, full)
}

_CHUNK_ENTRIES = 2**20
_TIE_BITS = 1e-10
_GOLDEN = 0x9E3779B97F4A7C15  # a stride between seeds that users' own choices will not hit


class ReceiveSelection(NamedTuple):
    """The user's chains (..., k_comm) and the sensing antennas (..., k_sense) kept, 0-based and ascending."""

    comm_indices: Array
    sense_indices: Array


def user_side(problem: Problem, indices: ArrayLike | None = None) -> Problem:
    """The choice of the user's chains, as a problem for any selector and for the environment.

    It is the communication-only problem of Hᴴ, so its objective is log2 det(I + γ H Hᴴ) over the rows kept, or
    its mean over the subcarriers. `indices` (..., k) are the active transmit chains; by default, all.
    """
    check_task(problem, 1)
    columns = _read_sets("indices", indices, problem, problem.n_chains)
    channels = _map_channels(problem, lambda h: adjoint(_keep(problem, h, columns, -1)))
    return problem.replace(**channels, trm_covariance=None)


def transmit_side(
    problem: Problem, comm_indices: ArrayLike | None = None, sense_indices: ArrayLike | None = None
) -> Problem:
    """The choice of transmit chains that is left once only these receive chains are active; by default, all.

    The channel keeps the user's active rows. An idle sensing antenna stays, with a zero covariance, so that the
    objective still divides by the N_s before selection.
    """
    check_task(problem, 1)
    rows = _read_sets("comm_indices", comm_indices, problem, problem.n_comm)
    antennas = _read_sets("sense_indices", sense_indices, problem, problem.n_sense)
    if rows.shape[-1] < problem.n_comm:
        problem = problem.replace(**_map_channels(problem, lambda h: _keep(problem, h, rows, -2)))
    if antennas.shape[-1] == problem.n_sense:
        return problem
    active = np.zeros((*problem.batch_shape, problem.n_sense), bool)
    record = record_of(problem)
    np.put_along_axis(active, antennas, True, -1)
    if record.covariance is not None or record.powers is None:
        check_bytes("a covariance for each problem", 16 * active.size * problem.n_chains**2)
        return problem.replace(trm_covariance=problem.trm_covariance * active[..., None, None])
    return from_record(record._replace(powers=record.powers * active.reshape(-1, problem.n_sense, 1)))


def select_receive(
    problem: Problem,
    k_comm: int | None = None,
    k_sense: int | None = None,
    method: str = "gcs",
    *,
    seed: int = 0,
    start: int = 0,
) -> ReceiveSelection:
    """Keep k_comm of the user's chains and k_sense sensing antennas (by default, all), with all transmit chains on.

    `method` names the selector for `user_side(problem)`: "ges", "gcs", "forward", "swap", "exhaustive" or "exact".
    The antennas kept are those with the largest log2 det E_n, which is optimal, because the sensing MI is their sum.
    "random" (with `seed` and `start` as for that selector), "fixed" and "full" apply to both sides.
    """
    k_comm, k_sense = check_counts(problem, k_comm, k_sense)
    selector = METHODS[check_choice("method", method, METHODS)]

    def choose(side: Problem, k: int, number: int) -> Array:
        if selector is random:  # with one seed, the sides would keep the same numbers
            return random(side, k, seed=(check_seed(seed) + number * _GOLDEN) % 2**64, start=start).indices
        return selector(side, k).indices

    if selector in (random, fixed, full) and problem.n_sense:
        antennas = choose(Problem(np.zeros((*problem.batch_shape, 1, problem.n_sense))), k_sense, 2)
    else:
        (antennas,) = in_chunks(problem, lambda part, _: [best_antennas(part, k_sense)])
    return ReceiveSelection(choose(user_side(problem), k_comm, 1), antennas)


def check_counts(problem: Problem, k_comm: int | None, k_sense: int | None) -> tuple[int, int]:
    check_task(problem, 1)
    n_comm, n_sense = problem.n_comm, problem.n_sense
    if not n_sense and k_sense not in (None, 0):
        raise ValueError(f"k_sense={k_sense!r}, but a communication-only problem has no sensing antennas; leave it out")
    return (
        n_comm if k_comm is None else check_int("k_comm", k_comm, 1, n_comm),
        n_sense if k_sense is None else check_int("k_sense", k_sense, min(1, n_sense), n_sense),
    )


def best_antennas(problem: Problem, k_sense: int, indices: Array | None = None) -> Array:
    """For problems on one batch axis, the antennas (B, k_sense) with the largest log2 det E_n[S,S].

    Of antennas that tie, to rounding, the lowest stays.
    """
    if k_sense == problem.n_sense:
        return np.tile(np.arange(k_sense), (len(problem), 1))
    bits = antenna_bits(problem, indices)
    kept = np.empty((len(problem), k_sense), np.int64)
    for step in range(k_sense):
        best = bits.max(axis=1, keepdims=True)
        kept[:, step] = (bits >= best - _TIE_BITS * np.clip(best, 0, 1)).argmax(axis=1)
        bits[np.arange(len(problem)), kept[:, step]] = -np.inf
    return np.sort(kept)


def in_chunks(problem: Problem, work: Callable[[Problem, int], Sequence[Array]]) -> list[Any]:
    """Join the arrays of `work(part, start)` over parts of the batch, and give them the batch's shape.

    The parts have one batch axis, and are small enough for their blocks to be formed in NumPy.
    """
    flat = problem.flatten()
    size = max(1, _CHUNK_ENTRIES // entries_of(problem))
    parts = [work(flat[start : start + size], start) for start in range(0, len(flat), size)]
    joined = [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
    shaped = [array.reshape(problem.batch_shape + array.shape[1:]) for array in joined]
    return [array if array.ndim else array.item() for array in shaped]


def _read_sets(name: str, value: ArrayLike | None, problem: Problem, n: int) -> Array:
    """One sorted set for each problem."""
    try:
        sets = np.arange(n) if value is None else read_indices(value, n)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if n and not sets.shape[-1]:
        raise ValueError(f"{name} is empty; keep at least one chain")
    if sets.shape[:-1] not in ((), problem.batch_shape):
        raise ValueError(f"{name} has shape {sets.shape}; give one set, or one for each problem {problem.batch_shape}")
    return np.broadcast_to(sets, (*problem.batch_shape, sets.shape[-1]))


def _keep(problem: Problem, channel: Array, sets: Array, axis: int) -> Array:
    """The rows (-2) or columns (-1) that each problem's set names, on every subcarrier."""
    places = sets.reshape(*problem.batch_shape, *[1] * problem.wideband, 1, -1)
    return np.take_along_axis(channel, places.swapaxes(-1, axis), axis)


def _map_channels(problem: Problem, change: Callable[[Array], Array]) -> dict[str, Any]:
    """Arguments of `Problem.replace` that change the true channel and its estimate alike."""
    estimate = problem.channel_estimate
    return {"channel": change(problem.channel), "channel_estimate": None if estimate is None else change(estimate)}
