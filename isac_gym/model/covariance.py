"""Checking TRM covariances, and moving them between arrays, the kernels' packed layout and factors."""

import numpy as np

from isac_gym._kernels.base.lanes import WIDTH
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, aligned, packed_size, tiles_for
from isac_gym._kernels.dense.covariances import factor, multiply_out, pack
from isac_gym._support.checks import check_bytes
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array

_ROUNDING = 1e-5  # relative to the largest eigenvalue: well above single precision's rounding
_FEWEST_CHAINS = 32  # with fewer, factors would save no time
_HIGHEST_RANK = 64


def pack_covariance(raw: Array) -> tuple[Array, Array | None, Array]:
    """Check (..., N_s, N, N) covariances.

    Returns them packed on one batch axis, their factors if all have a low rank, and each problem's largest trace.
    """
    *batch_shape, n_sense, n, _ = raw.shape
    flat = raw.reshape(-1, n_sense, n, n)
    most = min(n // 4, _HIGHEST_RANK) if n >= _FEWEST_CHAINS else 0
    packed = aligned(len(flat), tiles_for(n_sense), packed_size(n))
    factors = np.zeros((len(flat), n_sense, n, most), complex)
    ranks = np.empty(len(flat), np.int64)
    traces = np.empty(len(flat))
    sound = np.empty(len(flat), bool)

    def pack_from(start: int, chunk: Array, memory: Array) -> None:
        rows = slice(start, start + len(chunk))
        pack(chunk, packed[rows], factors[rows], ranks[rows], traces[rows], sound[rows], memory)

    def work(start: int, stop: int, memory: Array) -> None:
        chunk = np.require(flat[start:stop], np.complex128, ["C", "A", "W", "E"])
        pack_from(start, chunk, memory)
        for b in start + np.flatnonzero(~sound[start:stop]):
            factors[b] = 0
            pack_from(int(b), _mend(chunk[b - start], np.unravel_index(b, batch_shape))[None], memory)

    run_chunks(len(flat), tiles_for(n_sense) * n**3 // 3, work, lambda: aligned(packed_size(n) + (most + 4) * n))
    return packed, _trimmed(factors, ranks) if most and ranks.min() >= 0 else None, traces


def _trimmed(factors: Array, ranks: Array) -> Array:
    return factors[..., : max(ranks.max(), 1)].copy()


def factor_covariance(packed: Array, n_sense: int, n: int) -> Array:
    """G (B, N_s, N, r) with R_n = G_n G_nᴴ, to rounding, for the largest rank r among them."""
    check_bytes(f"the factors of {len(packed):,} problems", 32 * len(packed) * n_sense * n * n)
    factors = np.zeros((len(packed), n_sense, n, n), complex)
    ranks = np.empty(len(packed), np.int64)
    run_chunks(
        len(packed),
        tiles_for(n_sense) * n**3 // 2,
        lambda start, stop, memory: factor(packed[start:stop], factors[start:stop], ranks[start:stop], memory),
        lambda: aligned((n + 4) * n),
    )
    return _trimmed(factors, ranks)


def packed_covariance(batch: Batch) -> Array:
    """The packed R_n of a batch with sensing, from either form. Its length is 1 if the whole batch shares them."""
    if len(batch.covariance):
        return batch.covariance
    count = max(len(batch.factors), len(batch.powers))
    n = batch.channel.shape[3]
    shape = (tiles_for(batch.stack.n_sense), packed_size(n))
    chains = np.arange(n, dtype=np.int64)
    check_bytes(f"the covariances of {count:,} problems of {n} RF chains", VALUE_BYTES * count * shape[0] * shape[1])
    out = aligned(count, *shape)
    run_chunks(
        count,
        shape[0] * shape[1] * batch.factors.shape[3],
        lambda start, stop, column: multiply_out(batch, start, stop, chains, column, out),
        lambda: aligned(2 * n),
    )
    return out


def dense_covariance(batch: Batch) -> Array:
    """The same as (B or 1, N_s, N, N)."""
    count = max(map(len, (batch.covariance, batch.factors, batch.powers)))
    n = batch.channel.shape[3]
    check_bytes(f"the covariances of {count:,} problems of {n} RF chains", 24 * count * batch.stack.n_sense * n * n)
    return unpack_covariance(packed_covariance(batch), batch.stack.n_sense, n)


def _mend(blocks: Array, where: tuple[np.intp, ...]) -> Array:
    """The nearest positive semidefinite matrices, if only rounding is in the way.

    High SNR would magnify even an eigenvalue of -1e-7 into a negative determinant.
    """

    def refuse(faulty: Array | np.bool, fault: str) -> None:
        if faulty.any():
            index = ", ".join(str(i) for i in (*where, faulty.argmax()))
            raise ValueError(f"trm_covariance[{index}] {fault}")

    refuse(~np.isfinite(blocks).all((1, 2)), "holds NaN or infinity")
    peak = np.abs(blocks).max((1, 2))
    refuse(peak > 1e150, "has entries past 1e150; rescale it")
    adjoint = blocks.conj().swapaxes(1, 2)
    refuse(np.abs(blocks - adjoint).max((1, 2)) > _ROUNDING * peak, "is not Hermitian; a covariance is E[h hᴴ]")
    values, vectors = np.linalg.eigh((blocks + adjoint) / 2)
    negative = values[:, 0] < -_ROUNDING * values[:, -1]
    lowest, highest = values[negative.argmax(), [0, -1]]
    refuse(negative, f"is not positive semidefinite: its eigenvalues run from {lowest:.3g} to {highest:.3g}")
    # Adding only the negative part leaves the rest of the matrix as it was, to the last bit where possible.
    deficit = (vectors * np.minimum(values, 0)[:, None]) @ vectors.conj().swapaxes(1, 2)
    return np.ascontiguousarray((blocks + adjoint) / 2 - deficit)


def unpack_covariance(packed: Array, n_sense: int, n: int) -> Array:
    """(B, N_s, N, N) from the packed layout."""
    rows, columns = np.indices((n, n))
    high, low = np.maximum(rows, columns), np.minimum(rows, columns)
    entries = high * (high + 1) // 2 + low
    sign = np.sign(rows - columns)
    out = np.empty((len(packed), n_sense, n, n), np.complex128)
    for s in range(n_sense):
        tile, lane = divmod(s, WIDTH)
        out.real[:, s] = packed[:, tile, :, lane][:, entries]
        out.imag[:, s] = packed[:, tile, :, WIDTH + lane][:, entries] * sign
    return out
