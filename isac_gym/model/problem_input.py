"""Turning users' arrays into a problem's record, or into an error that names the cause."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from isac_gym._kernels.base.energies import copy_blocks
from isac_gym._kernels.base.layout import state_size
from isac_gym._support.checks import MAX_CHAINS, check_bytes, check_choice, check_float, check_int
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.covariance import pack_covariance
from isac_gym.model.record import Record, make_record

_SETTINGS = "snr_db", "n_slots", "comm_weight", "channel_estimate", "csi_error_db"
_SENSING = "n_sense", "covariance", "factors", "powers", "traces", "directions"
_COPY_COST = 8  # of one entry, in multiply-adds
_SMALL_SIZE = 4096  # entries; a second pass over so few costs less than preparing to save it


def read_record(channel: object, covariance: object, factors: object, wideband: object, *settings: object) -> Record:
    """From the arguments of `Problem`; the `settings` are in the order of `_SETTINGS`."""
    wideband = _read_switch(wideband)
    flat, batch_shape = _read_channel("channel", channel, wideband)
    sensing = _read_sensing(covariance, factors, batch_shape, flat.shape[3])
    return _with_settings(flat, batch_shape, wideband, sensing, *settings)


def replaced_record(old: Record, fields: dict[str, Any]) -> Record:
    """With some arguments of `Problem` changed. Arrays that stay are shared, and are not checked again."""
    for name in fields:
        check_choice("field", name, ("channel", "trm_covariance", "trm_factors", "wideband", *_SETTINGS))
    if "channel" in fields and old.estimate is not None and "channel_estimate" not in fields:
        raise ValueError("the problem has an estimate of its old channel; replace channel_estimate too, or with None")

    def as_given(array: Array) -> Array:
        return array.reshape(old.batch_shape + array.shape[2 - old.wideband :])

    wideband = _read_switch(fields.get("wideband", old.wideband))
    flat = old.channel
    batch_shape = old.batch_shape
    new_channel = "channel" in fields or wideband != old.wideband
    if new_channel:
        flat, batch_shape = _read_channel("channel", fields.get("channel", as_given(old.channel)), wideband)
    if (
        "trm_covariance" in fields
        or fields.get("trm_factors") is not None
        or ("trm_factors" in fields and old.covariance is None)
    ):
        rest = _read_sensing(fields.get("trm_covariance"), fields.get("trm_factors"), batch_shape, flat.shape[3])
    else:
        rest = {name: getattr(old, name) for name in _SENSING}
        if not new_channel:
            rest |= {"angles": old.angles, "geometry": old.geometry}
        elif old.n_sense:
            shared = all(array is None or len(array) == 1 for array in (old.covariance, old.factors, old.powers))
            shape = (*(() if shared else old.batch_shape), old.n_sense, old.channel.shape[3], old.channel.shape[3])
            _check_sensing_shape("trm_covariance", shape, batch_shape, flat.shape[3], flat.shape[3])

    snr_db = old.snr_db[0] if (old.snr_db == old.snr_db[0]).all() else old.snr_db.reshape(old.batch_shape)
    estimate = None if old.estimate is None else as_given(old.estimate)
    kept = snr_db, old.n_slots, old.asked_weight, estimate, old.csi_error_db
    settings = {name: fields.get(name, value) for name, value in zip(_SETTINGS, kept, strict=True)}
    stays: dict[str, Any] = {"aperture": old.aperture} if flat.shape[3] == old.channel.shape[3] else {}
    if settings["channel_estimate"] is None and "csi_error_db" not in fields:
        settings["csi_error_db"] = None
        if old.estimate is None:  # an observed problem has a level of error but no estimate, which only it may have
            stays["csi_error_db"] = old.csi_error_db
    return _with_settings(flat, batch_shape, wideband, rest, **settings)._replace(**stays)


def _with_settings(
    channel: Array,
    batch_shape: tuple[int, ...],
    wideband: bool,
    rest: dict[str, Any],
    snr_db: object,
    n_slots: object,
    comm_weight: object,
    channel_estimate: object,
    csi_error_db: object,
) -> Record:
    estimate = None
    weight = check_float("comm_weight", comm_weight, 0, 1)
    if channel_estimate is None and csi_error_db is not None:
        raise ValueError("csi_error_db describes a channel_estimate; to draw one, use problem.with_csi_error(...)")
    if channel_estimate is not None:
        estimate, shape = _read_channel("channel_estimate", channel_estimate, wideband)
        given, wanted = shape + estimate.shape[2 - wideband :], batch_shape + channel.shape[2 - wideband :]
        if given != wanted:
            raise ValueError(f"channel_estimate has shape {given}, but the channel has {wanted}")
    return make_record(
        channel,
        **rest,
        estimate=estimate,
        batch_shape=batch_shape,
        wideband=wideband,
        snr_db=_read_snr(snr_db, batch_shape),
        n_slots=check_int("n_slots", n_slots, 1, 2**53),
        comm_weight=weight,
        csi_error_db=None if csi_error_db is None else check_float("csi_error_db", csi_error_db, -1000, 1000),
    )


def _read_switch(wideband: object) -> bool:
    if not isinstance(wideband, bool | np.bool_):
        raise ValueError(f"wideband={wideband!r} must be True or False; the channel's shape gives the subcarriers")
    return bool(wideband)


def _numeric(name: str, value: object) -> Array:
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} is not an array of numbers; it holds {array.dtype}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them or leave those problems out")
    return array


def _finite_copy(name: str, array: Array, n_axes: int) -> tuple[Array, Array]:
    """As complex (B, blocks, rows, columns), of which `n_axes` are given. Also the largest block's sum of squares."""
    given = array.shape
    shape = (-1, 1, *given[-2:]) if n_axes == 2 else (-1, *given[-3:])
    if array.size <= _SMALL_SIZE:
        copy = np.array(array, complex, order="C").reshape(shape)
        energies = np.empty(len(copy))
        copy_blocks(copy, 0, len(copy), copy, energies)
    else:
        check_bytes(f"{name} of shape {given}", 16 * array.size)
        copy, energies = _copy_on_threads(array, shape)
    if not math.isfinite(_largest(energies)) and not np.isfinite(copy).all():
        raise ValueError(f"{name}{np.argwhere(~np.isfinite(copy.reshape(array.shape)))[0].tolist()} is NaN or infinity")
    return copy, energies


def _copy_on_threads(array: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    copy = np.empty(array.size, complex).reshape(shape)
    if array.dtype == copy.dtype and array.flags.carray:
        source = array.reshape(shape)
    else:
        copy.reshape(array.shape)[...] = array
        source = copy
    energies = np.empty(len(copy))
    run_chunks(
        len(copy),
        _COPY_COST * array.size // len(copy),
        lambda start, stop, _: copy_blocks(source, start, stop, copy, energies),
        lambda: None,
    )
    return copy, energies


def _largest(values: Array) -> float:
    return values.item() if len(values) == 1 else values.max()  # a reduction takes as long as a small copy


def _read_channel(name: str, value: object, wideband: bool) -> tuple[Array, tuple[int, ...]]:
    """A checked copy (B, F, N_c, N), and the batch shape that it had."""
    array = _numeric(name, value)
    n_axes = 2 + wideband
    if array.ndim < n_axes or array.size == 0:
        axes = "subcarriers, user antennas, RF chains" if wideband else "user antennas, RF chains"
        raise ValueError(f"{name} has shape {array.shape}; it must be (..., {axes}), and not empty")
    if array.shape[-1] > MAX_CHAINS:
        raise ValueError(f"{name} has {array.shape[-1]} RF chains in its last axis; the limit is {MAX_CHAINS}")
    return _finite_copy(name, array, n_axes)[0], array.shape[:-n_axes]


def _read_sensing(covariance: object, factors: object, batch_shape: tuple[int, ...], n: int) -> dict[str, Any]:
    """The arguments of `make_record` that describe sensing."""
    if covariance is None and factors is None:
        return {"n_sense": 0}
    if covariance is not None and factors is not None:
        raise ValueError("give either trm_covariance or trm_factors, not both")
    name, last = ("trm_covariance", n) if factors is None else ("trm_factors", "r")
    array = _numeric(name, covariance if factors is None else factors)
    _check_sensing_shape(name, array.shape, batch_shape, n, last)
    n_sense = array.shape[-3]
    if array.ndim == 3 and batch_shape == (n_sense,) and n_sense > 1:
        warnings.warn(
            f"{name} of shape {array.shape} is taken as {n_sense} sensing antennas that all {n_sense} problems "
            f"share. If that is meant, pass {name}[None]; for one in each problem, {name}[:, None]",
            stacklevel=4,
        )
    if factors is None:
        check_bytes(f"{name} of shape {array.shape}", 64 * state_size(n, n_sense - 1) * math.prod(array.shape[:-3]))
        packed, factors, traces = pack_covariance(array)
    else:
        packed = None
        factors, traces = _finite_copy(name, array, 3)
        if _largest(traces) > 1e150:
            raise ValueError(f"{name} has entries past 1e75; rescale it")
    powers = None if factors is None else _unit_powers(n_sense, factors.shape[3])
    return {"n_sense": n_sense, "covariance": packed, "factors": factors, "powers": powers, "traces": traces}


@functools.lru_cache(maxsize=32)
def _unit_powers(n_sense: int, rank: int) -> Array:
    """Records never write to their arrays, so they can share this."""
    return np.ones((1, n_sense, rank))


def _check_sensing_shape(
    name: str, shape: tuple[int, ...], batch_shape: tuple[int, ...], n: int, last: int | str
) -> None:
    """`last` is the length that the last axis must have, or its name if any will do."""
    fits = len(shape) >= 3 and shape[-2] == n and (isinstance(last, str) or shape[-1] == last)
    if not fits or shape[:-3] not in ((), (1,), batch_shape) or 0 in shape:
        expected = ", ".join(map(str, (*batch_shape, "N_s", n, last)))
        raise ValueError(f"{name} has shape {shape}, but the channel calls for ({expected})")


def _read_snr(value: Any, batch_shape: tuple[int, ...]) -> Array:
    """One SNR in dB for each problem."""
    if type(value) in (int, float) and abs(value) <= 1000:
        return np.full(math.prod(batch_shape), float(value)) if batch_shape else np.array([float(value)])
    array = _numeric("snr_db", value)
    if array.shape not in ((), batch_shape):
        raise ValueError(f"snr_db has shape {array.shape}; give one number, or one for each problem {batch_shape}")
    if array.dtype.kind in "bc" or not (np.abs(array) <= 1000).all():
        raise ValueError(f"snr_db={value!r} must be real and finite, from -1000 to 1000")
    return np.full(batch_shape, array, np.float64).reshape(-1)


def read_indices(value: Any, n: int) -> Array:
    """Sets of distinct chains (..., k), sorted."""
    if hasattr(value, "indices") and hasattr(value, "objective"):
        raise ValueError("indices must be integers, not a Selection; pass selection.indices")
    array = _numeric("indices", list(value) if isinstance(value, set | frozenset) else value)
    if array.ndim == 0 or (array.dtype.kind not in "iu" and array.size):
        hint = "; for a mask, use np.flatnonzero" if array.dtype.kind == "b" else ""
        raise ValueError(f"indices must be integers of shape (..., k), not {array.dtype} of shape {array.shape}{hint}")
    if array.size and (array.min() < 0 or array.max() >= n):
        wrong = array.min() if array.min() < 0 else array.max()
        raise ValueError(f"index {wrong} is out of range; the {n} RF chains are numbered from 0 to {n - 1}")
    sets = np.sort(array.astype(np.int64), axis=-1)
    repeated = sets[..., 1:] == sets[..., :-1]
    if repeated.any():
        raise ValueError(f"index {sets[..., 1:][repeated][0]} is a duplicate; a chain can be kept only once")
    return sets
