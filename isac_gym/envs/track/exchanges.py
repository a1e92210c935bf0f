"""The action of tracking, an exchange of one active chain for another, and what each one gains.

Action `place * N + chain` gives the active chain at that place, in ascending order, for `chain`. These functions serve
inner loops, and check shapes but not values: sets must be ascending and in range.
"""

import numpy as np

from isac_gym._kernels.base.layout import aligned
from isac_gym._kernels.base.weighing import weighted
from isac_gym._kernels.exchanges.afresh import Blocks, Values, describe_blocks, score_exchanges, work_size
from isac_gym._kernels.exchanges.tracking import make_exchanges, mark_actions
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.record import Record

_NO_VECTORS = np.empty((0, 0, 0), complex)
_NOT_PACKED = np.empty((0, 0, 0, 0))
_NO_LOADING = np.empty((0, 0))


def exchange(selected: Array, actions: Array, n_chains: int) -> tuple[Array, Array]:
    """The sets (B, K) after the actions (B,), and which of them changed."""
    after = np.array(selected, np.int64, order="C")
    switched = np.empty(len(selected), bool)
    make_exchanges(after, _plain(actions, np.int64), n_chains, switched)
    return after, switched


def active_chains(selected: Array, n_chains: int) -> Array:
    """The sets as masks (B, N)."""
    active = np.zeros((len(selected), n_chains), bool)
    active[np.arange(len(selected))[:, None], selected] = True
    return active


def action_masks(selected: Array, n_chains: int) -> Array:
    """(B, K·N): every real exchange, and `selected[:, 0]` as the one action that keeps the set."""
    masks = np.empty((*selected.shape, n_chains), bool)
    mark_actions(_plain(selected, np.int64), masks)
    return masks.reshape(len(masks), -1)


def channel_exchanges(channel: Array, selected: Array, loading: Array | None = None) -> tuple[Array, Array]:
    """The mean over subcarriers of log2 det(I + HᴴH + diag(loading))[S,S], and what each exchange adds to it.

    Args:
        channel: √γ H, (B, F, N_c, N).
        selected: S, (B, K).
        loading: (B, N), not negative. N_c times the variance of each entry makes the matrix E[HᴴH].

    Returns the MIs (B,) and the gains (B, K, N), which are 0 where the chain is active.
    """
    values = score(channel_blocks(channel, loading=loading), selected)
    return values.kept, values.exchanges


def problem_exchanges(problem: Problem, selected: Array) -> tuple[Array, Array]:
    """The objective (B,) of the sets on a flat batch's true channels, and what each exchange adds (B, K, N)."""
    record = record_of(problem)
    comm = score(channel_blocks(record.channel, record.snr), selected)
    sense = score(sensing_blocks(record, record.snr), selected)
    w = record.comm_weight
    return weighted(w, comm.kept, sense.kept), weighted(w, comm.exchanges, sense.exchanges)


def channel_blocks(channel: Array, snr: Array | None = None, loading: Array | None = None) -> Blocks:
    """γ HᴴH of each subcarrier."""
    count, n_subcarriers, n_comm, n = channel.shape
    if loading is not None and loading.shape != (count, n):
        raise ValueError(f"the loading has shape {loading.shape}, but these channels need {(count, n)}")
    return Blocks(
        vectors=_plain(channel, complex).reshape(count, n_subcarriers, -1),
        powers=np.ones((1, n_subcarriers, n_comm)),
        packed=_NOT_PACKED,
        scale=np.ones(count) if snr is None else snr,
        loading=_NO_LOADING if loading is None else _plain(loading, float),
        n_chains=n,
        chain_stride=1,
        term_stride=n,
    )


def sensing_blocks(record: Record, snr: Array) -> Blocks:
    """γT R_n of each sensing antenna, at the SNRs (B,) given."""
    vectors = _NO_VECTORS
    powers = np.empty((1, record.n_sense, 0))
    packed = _NOT_PACKED
    if record.covariance is not None:
        packed = record.covariance
    elif record.factors is not None and record.powers is not None:
        vectors = record.factors.reshape(*record.factors.shape[:2], -1)
        powers = record.powers
    scale = snr * float(record.n_slots)
    return Blocks(vectors, powers, packed, scale, _NO_LOADING, record.channel.shape[-1], powers.shape[2], 1)


def score(blocks: Blocks, selected: Array) -> Values:
    """One link's values for the sets (B, K). With K = 0, only those of each chain alone."""
    count, k = selected.shape
    n = blocks.n_chains
    sets = _plain(selected, np.int64)
    if count != len(blocks.scale):
        raise ValueError(f"{count} sets were given for {len(blocks.scale)} channels")
    out = Values(np.empty(count), np.empty((count, n)), np.empty((count, k, n)))
    size = work_size(blocks, k)
    run_chunks(
        count,
        size * (k + 1) * blocks.powers.shape[1],
        lambda start, stop, work: score_exchanges(blocks, sets, start, stop, work, out),
        lambda: aligned(size),
    )
    return out


def scaled_matrices(blocks: Blocks) -> tuple[Array, Array]:
    """Each problem's largest entry (B,), and its matrices over that, as real float32 arrays (B, blocks, N, N)."""
    count = len(blocks.scale)
    n_blocks = blocks.powers.shape[1]
    n = blocks.n_chains
    size = work_size(blocks, 0)
    peaks = np.empty(count)
    out = np.empty((count, n_blocks, n, n), np.float32)
    run_chunks(
        count,
        size * n * n_blocks,
        lambda start, stop, work: describe_blocks(blocks, start, stop, work, peaks, out),
        lambda: aligned(size),
    )
    return peaks, out


def _plain(array: Array, dtype: type) -> Array:
    """Contiguous and writable, since kernels would be compiled anew for any other kind."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()
