"""What a tracker sees, and how to read it back. The docstring of `ISACRFTrackEnv` defines each key."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from isac_gym._kernels.dense.episode import TOP, UNIT
from isac_gym._kernels.exchanges.afresh import Blocks
from isac_gym._kernels.exchanges.tracking import describe_tracked
from isac_gym._support.types import Array
from isac_gym.envs.track.exchanges import active_chains, channel_blocks, scaled_matrices, score
from isac_gym.tasks.keywords import MAX_SWITCH_COST

MODES = "full", "compact", "minimal"
EXCHANGE_UNIT = 4.0  # bits to one unit of an exchange's gain or cost, which are smaller than a chain's own value
SNR_UNIT = 100.0  # dB
Observation = dict[str, Array]

_MINIMAL_KEYS = "active", "age", "comm_gains", "sense_gains", "settings"
_COMPACT_KEYS = *_MINIMAL_KEYS, "comm_exchanges", "levels", "measurements", "sense_exchanges"


class Sizes(NamedTuple):
    n_chains: int
    n_comm: int
    n_sense: int
    n_subcarriers: int


class Knowledge(NamedTuple):
    """All that B trackers may know. An observation is a function of this alone, so it can hold nothing else."""

    selected: Array  # (B, K), ascending
    measurements: Array  # (B, F, N_c, N): √γ times each chain's last measurement
    age: Array  # (B, N): slots since then
    sensing: Blocks  # γT R_n of the coming slot
    snr_db: Array  # (B,)
    error: Array  # (B,): γ times the variance of a measured entry's error
    weight: float
    switch_cost: float | Array


class View(NamedTuple):
    """A batch of observations in natural units. MIs are in bits, and not weighted.

    Attributes:
        selected: the active chains, (B, K), ascending.
        active: the same as masks, (B, N).
        age: slots since each chain was measured, (B, N); 0 for the slot just played.
        measurements: √γ times the last measurement of each chain, (B, F, N_c, N).
        error: the variance of an entry's error on that scale, (B,); 0 if there is none, or it is unknown.
        weight: w, (B,).
        switch_cost: (B,).
        comm_gains: each chain's communication MI alone, as last measured, (B, N).
        sense_gains: its sensing MI alone in the coming slot, (B, N).
        comm_exchanges: what each exchange adds to the communication MI of the last measurements, (B, K, N).
        sense_exchanges: what it adds to the sensing MI of the coming slot, (B, K, N).
    """

    selected: Array
    active: Array
    age: Array
    measurements: Array
    error: Array
    weight: Array
    switch_cost: Array
    comm_gains: Array
    sense_gains: Array
    comm_exchanges: Array
    sense_exchanges: Array


def observation_sizes(mode: str, sizes: Sizes, k: int) -> dict[str, int]:
    """The length of each array."""
    n = sizes.n_chains
    lengths = dict.fromkeys(_MINIMAL_KEYS, n) | {"settings": 6}
    if mode != "minimal":
        lengths |= {"comm_exchanges": k * n, "sense_exchanges": k * n, "levels": 2}
        lengths["measurements"] = 2 * sizes.n_subcarriers * sizes.n_comm * n
    if mode == "full":
        lengths["trm_covariance"] = max(sizes.n_sense, 1) * n * n
    return lengths


def observation_space(mode: str, sizes: Sizes, k: int) -> spaces.Dict:
    gain = TOP * UNIT / EXCHANGE_UNIT
    lowest = np.array([0, 0, 0, 0, 0, -1000 / SNR_UNIT], np.float32)
    highest = np.array([1, 1, MAX_SWITCH_COST / EXCHANGE_UNIT, TOP, 1, 1000 / SNR_UNIT], np.float32)
    bounds: dict[str, Any] = {
        "active": (0, 1),
        "settings": (lowest, highest),
        "comm_exchanges": (-gain, gain),
        "sense_exchanges": (-gain, gain),
        "measurements": (-1, 1),
        "trm_covariance": (-1, 1),
    }
    boxes: dict[str, spaces.Space] = {}
    for key, length in sorted(observation_sizes(mode, sizes, k).items()):
        low, high = bounds.get(key, (0, TOP))
        boxes[key] = spaces.Box(low, high, (length,), np.float32)
    return spaces.Dict(boxes)


def view(known: Knowledge) -> View:
    """What `decode` makes of the observation, without the rounding to float32."""
    count, n = known.age.shape
    comm = score(channel_blocks(known.measurements), known.selected)
    sense = score(known.sensing, known.selected)
    return View(
        selected=known.selected.copy(),
        active=active_chains(known.selected, n),
        age=known.age.copy(),
        measurements=known.measurements.copy(),
        error=known.error.copy(),
        weight=np.full(count, known.weight),
        switch_cost=np.full(count, known.switch_cost),
        comm_gains=comm.alone,
        sense_gains=sense.alone,
        comm_exchanges=comm.exchanges,
        sense_exchanges=sense.exchanges,
    )


def observe(mode: str, known: Knowledge) -> Observation:
    """The observation in new memory, with each array (B, size) and the keys in the space's order."""
    count, n = known.age.shape
    sets = known.selected[:, :0] if mode == "minimal" else known.selected
    comm = score(channel_blocks(known.measurements), sets)
    sense = score(known.sensing, sets)
    settings = np.empty((count, 6), np.float32)
    settings[:, :3] = known.selected.shape[1] / n, known.weight, known.switch_cost / EXCHANGE_UNIT
    settings[:, 3] = np.minimum(_level(known.error), TOP)
    settings[:, 4] = 1 / known.measurements.shape[1]
    settings[:, 5] = known.snr_db / SNR_UNIT
    features = np.empty((4, count, n), np.float32)
    describe_tracked(known.selected, known.age, comm.alone, sense.alone, features)
    parts: Observation = dict(zip(_MINIMAL_KEYS, (*features, settings), strict=True))
    if mode != "minimal":
        flat = known.measurements.reshape(count, -1)
        numbers = np.concatenate([flat.real, flat.imag], axis=1)
        levels = np.zeros((count, 2))
        peaks = np.abs(numbers).max(axis=1)
        levels[:, 0] = _level(peaks**2)
        parts["measurements"] = numbers / np.where(peaks > 0, peaks, 1)[:, None]
        parts["comm_exchanges"] = comm.exchanges / EXCHANGE_UNIT
        parts["sense_exchanges"] = sense.exchanges / EXCHANGE_UNIT
        parts["levels"] = levels
    if mode == "full":
        peaks, matrices = scaled_matrices(known.sensing)
        levels[:, 1] = _level(peaks)
        parts["trm_covariance"] = matrices if matrices.size else np.zeros((count, n * n))
    return {key: parts[key].astype(np.float32, copy=False).reshape(count, -1) for key in sorted(parts)}


def decode(observation: Mapping[str, Any]) -> View:
    """A "full" or "compact" observation, single or batched, in natural units and always with a batch axis."""
    parts = _read(observation, _COMPACT_KEYS, '"full" or "compact"')
    count, n = parts["active"].shape
    settings = parts["settings"]
    active = parts["active"] > 0.5
    k = parts["comm_exchanges"].shape[1] // n
    if (active.sum(axis=1) != k).any() or (parts["active"] != active).any():
        raise ValueError(f"the observation does not mark {k} chains as active; pass it on as the environment gave it")
    real, imaginary = np.split(parts["measurements"] * np.sqrt(_unlevel(parts["levels"][:, :1])), 2, axis=1)
    return View(
        selected=np.nonzero(active)[1].reshape(count, k).copy(),
        active=active,
        age=np.rint(_unlevel(parts["age"])).astype(np.int64),
        measurements=(real + 1j * imaginary).reshape(count, round(1 / settings[0, 4]), -1, n),
        error=_unlevel(settings[:, 3]),
        weight=settings[:, 1],
        switch_cost=settings[:, 2] * EXCHANGE_UNIT,
        comm_gains=parts["comm_gains"] * UNIT,
        sense_gains=parts["sense_gains"] * UNIT,
        comm_exchanges=parts["comm_exchanges"].reshape(count, k, n) * EXCHANGE_UNIT,
        sense_exchanges=parts["sense_exchanges"].reshape(count, k, n) * EXCHANGE_UNIT,
    )


def decode_trm(observation: Mapping[str, Any]) -> Array:
    """γT R_n of the coming slot, (B, N_s, N, N), from a "full" observation. Without sensing it is one zero matrix."""
    parts = _read(observation, ("active", "levels", "trm_covariance"), '"full"')
    count, n = parts["active"].shape
    mixed = (parts["trm_covariance"] * _unlevel(parts["levels"][:, 1:])).reshape(count, -1, n, n)
    above = np.tril(mixed, -1).swapaxes(2, 3) + 1j * np.triu(mixed, 1)
    return above + above.conj().swapaxes(2, 3) + mixed * np.eye(n)


def _read(observation: Mapping[str, Any], keys: tuple[str, ...], modes: str) -> Observation:
    if not isinstance(observation, Mapping):
        raise ValueError(f"an observation of ISACRFTrack-v0 is a dict, not {type(observation).__name__}")
    if missing := [key for key in keys if key not in observation]:
        raise ValueError(f"the observation lacks {', '.join(missing)}; use ISACRFTrack-v0 with observation={modes}")
    parts = {key: np.atleast_2d(np.asarray(observation[key], float)) for key in keys}
    for key, part in parts.items():
        if not np.isfinite(part).all():
            raise ValueError(f"the observation's {key} holds NaN or infinity")
    return parts


def _level(power: Array) -> Array:
    """log2(1 + power) in units, which float32 holds to a few roundings at any power."""
    return np.log1p(power) * (1 / (UNIT * math.log(2)))


def _unlevel(level: Array) -> Array:
    return np.expm1(level * (UNIT * math.log(2)))
