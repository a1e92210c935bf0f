"""The one record that a `Problem` holds. Its arrays are checked, and are never written to."""

import functools
from typing import Any, NamedTuple

import numpy as np

from isac_gym._kernels.base.energies import highest_snr, largest_traces
from isac_gym._kernels.base.layout import Batch, make_stack
from isac_gym._support.checks import MAX_EFFECTIVE_SNR_DB, check_bytes
from isac_gym._support.types import Array
from isac_gym.model.arrays import Aperture, usual_line
from isac_gym.model.covariance import packed_covariance

_OWN = "channel", "estimate", "snr_db", "snr", "angles"
_SHAREABLE = "covariance", "factors", "powers", "traces", "directions"
_NO_COVARIANCE = np.empty((0, 0, 0, 0))
_NO_FACTORS = np.empty((0, 0, 0, 0), complex)
_NO_POWERS = np.empty((0, 0, 0))


class Record(NamedTuple):
    """B problems on one batch axis. The sensing arrays have length 1 where the whole batch shares them.

    Sensing comes as packed covariances, or as R_n = Σ_l powers[n, l] g_l g_lᴴ with g_l = factors[n, :, l]. Where there
    are both, the user gave the covariances, and the factors equal them only to rounding.
    """

    channel: Array  # (B, F, N_c, N)
    estimate: Array | None
    covariance: Array | None  # (B, tiles of N_s, packed entries, 2 * WIDTH)
    factors: Array | None  # (B, N_s, N, r); (B, 1, N, r) if the antennas differ only in their powers
    powers: Array | None  # (B, N_s, r)
    traces: Array  # (B,): the largest tr R_n
    snr_db: Array  # (B,)
    snr: Array
    angles: Array | None  # of the user's paths and the targets, for generated problems
    geometry: Any  # what those angles refer to
    batch_shape: tuple[int, ...]
    wideband: bool  # whether users see the axis F
    n_sense: int
    n_slots: int
    comm_weight: float
    asked_weight: float  # it comes into force if sensing is added
    csi_error_db: float | None
    directions: Array | None = None  # (B, 2, L): the azimuths and elevations of targets whose responses are the factors
    aperture: Aperture | None = None  # what the chains drive; None for a part of an array, or a stack of several


def make_record(
    channel: Array,
    *,
    snr_db: Array,
    batch_shape: tuple[int, ...],
    n_sense: int,
    n_slots: int,
    comm_weight: float,
    estimate: Array | None = None,
    covariance: Array | None = None,
    factors: Array | None = None,
    powers: Array | None = None,
    traces: Array | None = None,
    csi_error_db: float | None = None,
    wideband: bool = False,
    angles: Array | None = None,
    geometry: Any = None,
    directions: Array | None = None,
    aperture: Aperture | None = None,
) -> Record:
    """From finite, contiguous arrays, which are not copied. Only the effective SNR is checked.

    Packed covariances need their `traces`; those of factors are computed if they are left out. Without an `aperture`,
    the chains are the antennas of a half-wavelength line.
    """
    if not n_sense:
        covariance = factors = powers = directions = None
        traces = np.zeros(1)
    elif traces is None:
        assert factors is not None
        assert powers is not None
        traces = np.empty(max(len(factors), len(powers)))
        largest_traces(factors, powers, np.empty(factors.shape[3]), traces)
    snr = _one_linear(snr_db.item()) if len(snr_db) == 1 else _linear(snr_db)
    for array in channel, estimate:
        if array is not None:
            _check_effective_snr(array, traces, snr, n_slots)
    return Record(
        channel=channel,
        estimate=estimate,
        covariance=covariance,
        factors=factors,
        powers=powers,
        traces=traces,
        snr_db=snr_db,
        snr=snr,
        angles=angles,
        geometry=geometry,
        batch_shape=batch_shape,
        wideband=wideband,
        n_sense=n_sense,
        n_slots=n_slots,
        comm_weight=comm_weight if n_sense else 1.0,
        asked_weight=comm_weight,
        csi_error_db=csi_error_db,
        directions=directions,
        aperture=aperture or usual_line(channel.shape[3]),
    )


def _linear(snr_db: Array) -> Array:
    return 10 ** (snr_db / 10)


@functools.lru_cache(maxsize=32)
def _one_linear(snr_db: float) -> Array:
    """Python's own power would be as quick, but can differ from NumPy's in the last bit."""
    return _linear(np.array([snr_db]))


def _check_effective_snr(channel: Array, traces: Array, snr: Array, n_slots: int) -> None:
    """Refuse problems whose blocks are so large that double precision cannot tell I + X from X well enough."""
    worst, effective = highest_snr(channel, traces, snr, float(n_slots))
    if effective > 10 ** (MAX_EFFECTIVE_SNR_DB / 10):
        which = f" of problem {worst}" if len(channel) > 1 else ""
        raise ValueError(
            f"the effective SNR{which} (the larger of γ‖H‖² and γT·tr R) is {10 * np.log10(effective):.1f} dB, "
            f"past the {MAX_EFFECTIVE_SNR_DB:g} dB that can be computed correctly; lower snr_db or rescale the arrays"
        )


def as_batch(record: Record) -> Batch:
    return Batch(
        record.channel,
        _NO_COVARIANCE if record.covariance is None else record.covariance,
        _NO_FACTORS if record.factors is None else record.factors,
        _NO_POWERS if record.powers is None else record.powers,
        record.snr,
        float(record.n_slots),
        make_stack(record.n_sense, record.channel.shape[1], record.comm_weight),
    )


def _separate(record: Record) -> dict[str, Array]:
    """The arrays that have an entry for each problem."""
    arrays = ((name, getattr(record, name)) for name in _OWN + _SHAREABLE)
    return {name: a for name, a in arrays if a is not None and (len(a) > 1 or name in _OWN)}


def take(record: Record, numbers: Array) -> Record:
    """Copies, so that a part never holds on to the whole batch. The batch shape is that of `numbers`."""
    flat = numbers.reshape(-1)
    arrays = _separate(record)
    if len(flat) > len(record.channel):
        check_bytes(f"{len(flat):,} problems", len(flat) * sum(array[0].nbytes for array in arrays.values()))
    parts: dict[str, Any] = {name: array.take(flat, axis=0) for name, array in arrays.items()}
    return record._replace(**parts, batch_shape=numbers.shape)


def view(record: Record, i: int) -> Record:
    """Problem i as a batch of one, without copying."""
    parts: dict[str, Any] = {name: array[i : i + 1] for name, array in _separate(record).items()}
    return record._replace(**parts, batch_shape=(1,))


def views(record: Record) -> list[Record]:
    """`view` of each problem, with less overhead."""
    count = len(record.channel)
    arrays = _separate(record)
    fields = record._replace(batch_shape=(1,))._asdict()
    columns = [arrays[name][:, None] if name in arrays else [value] * count for name, value in fields.items()]
    return list(map(Record._make, zip(*columns, strict=True)))


def restricted(record: Record, chains: Array) -> Record:
    """With only the ascending chains (B, m) of each problem."""
    picks: dict[str, tuple[Array, int]] = {
        "channel": (chains[:, None, None], 3),
        "estimate": (chains[:, None, None], 3),
    }
    picks["factors"] = chains[:, None, :, None], 2
    if record.covariance is not None:
        rows, columns = np.tril_indices(chains.shape[1])
        entries = chains[:, rows] * (chains[:, rows] + 1) // 2 + chains[:, columns]
        picks["covariance"] = entries[:, None, :, None], 2
    parts: dict[str, Any] = {
        name: np.ascontiguousarray(np.take_along_axis(getattr(record, name), *pick))
        for name, pick in picks.items()
        if getattr(record, name) is not None
    }
    return record._replace(**parts, angles=None, directions=None, aperture=None)


def stack(records: list[Record]) -> Record:
    """One batch, along a new first axis."""
    _check_agreement({"batch_shape": {record.batch_shape for record in records}})
    return concatenate(records)._replace(batch_shape=(len(records), *records[0].batch_shape))


def concatenate(records: list[Record]) -> Record:
    """One flat batch of all their problems, in order. Sensing that they all share stays shared."""
    settings = "wideband", "n_sense", "n_slots", "comm_weight", "csi_error_db"
    _check_agreement(
        {
            "the channel's shape": {record.channel.shape[2 - record.wideband :] for record in records},
            "whether they have a channel_estimate": {record.estimate is not None for record in records},
            **{name: {getattr(record, name) for record in records} for name in settings},
        }
    )
    first = records[0]
    is_shared = _separate(first).keys() <= set(_OWN) and all(
        getattr(record, name) is getattr(first, name) for record in records for name in _SHAREABLE
    )
    if not is_shared and any(record.covariance is not None for record in records):
        records = [record._replace(covariance=packed_covariance(as_batch(record))) for record in records]
    names = _OWN if is_shared else _OWN + _SHAREABLE
    columns = {name: [getattr(record, name) for record in records] for name in names}
    if any(record.geometry != first.geometry for record in records):
        columns["angles"] = [None]
    if len({record.directions.shape[2] for record in records if record.directions is not None}) > 1:
        columns["directions"] = [None]
    if any(record.aperture != first.aperture for record in records):
        columns["directions"] = columns["aperture"] = [None]
    present = {name: parts for name, parts in columns.items() if all(part is not None for part in parts)}
    shapes = {
        name: tuple(np.max([part.shape[1:] for part in parts], axis=0).astype(int)) for name, parts in present.items()
    }
    stops = np.cumsum([len(record.channel) for record in records]).tolist()
    each = sum(np.prod(shapes[name], dtype=int) * parts[0].itemsize for name, parts in present.items())
    check_bytes("the stacked problems", stops[-1] * int(each))
    arrays: dict[str, Any] = dict.fromkeys(columns)
    for name, parts in present.items():
        arrays[name] = np.zeros((stops[-1], *shapes[name]), parts[0].dtype)
        for start, stop, part in zip([0, *stops[:-1]], stops, parts, strict=True):
            place = arrays[name][start:stop]
            (place[..., : part.shape[-1]] if name in ("factors", "powers") else place)[...] = part  # ranks can differ
    return first._replace(**arrays, batch_shape=(stops[-1],))


def _check_agreement(found: dict[str, set[Any]]) -> None:
    for name, values in found.items():
        if len(values) > 1:
            raise ValueError(f"problems in one batch must agree in {name}, but these have {values}")


def thawed(record: Record) -> Record:
    """Unpickled arrays can be read-only or memory-mapped, which kernels would be compiled anew for."""
    return Record._make(np.require(x, None, ["C", "A", "W"]) if isinstance(x, np.ndarray) else x for x in record)


def size_in_bytes(record: Record) -> int:
    return sum(field.nbytes for field in record if isinstance(field, np.ndarray))
