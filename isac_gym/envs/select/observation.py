"""What an agent sees. The docstring of `ISACRFSelectEnv` defines each key."""

import math

import numpy as np
from gymnasium import spaces

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.dense.episode import SPREAD, TOP, UNIT, describe_chains, describe_pairs
from isac_gym._kernels.dense.scaling import scale_channels, scale_covariances
from isac_gym._support.types import Array
from isac_gym.constraints.rules import Rules
from isac_gym.envs.engine import Observation
from isac_gym.envs.select.constrained_removals import ConstrainedRemovals
from isac_gym.envs.select.objective_removals import ObjectiveRemovals
from isac_gym.envs.select.removals import Removals
from isac_gym.model.covariance import packed_covariance
from isac_gym.model.problem import Problem, batch_of, record_of

MODES = "full", "compact", "graph"
CHAIN_KEYS = (
    "remaining",
    "contributions",
    "relative",
    "comm_contributions",
    "sense_contributions",
    "comm_gains",
    "sense_gains",
)
PAIR_KEYS = "comm_overlaps", "sense_overlaps", "comm_couplings", "sense_couplings"
_BOUNDS = {"remaining": (0, 1), "relative": (-SPREAD, SPREAD), "channel": (-1, 1), "trm_covariance": (-1, 1)}

# An objective's differences have any sign and size. Their asinh is linear near 0, and can be turned back.
ASINH_UNIT = 4.0
_ASINH_TOP = 16.0  # units, or differences of 3e27
_OBJECTIVE_BOUNDS = dict.fromkeys(("contributions", "pairs"), (-_ASINH_TOP, _ASINH_TOP))
_CONSTRAINT_BOUNDS = {
    **dict.fromkeys(("removable", "rivals", "rivalry"), (0.0, 1.0)),
    **dict.fromkeys(("slack", "slacks"), (-_ASINH_TOP, _ASINH_TOP)),
}
_ROUNDING = 1e-9  # of the objective's value: `relative` must not blow ties up into differences

_describe_pairs = with_fixed_types(describe_pairs)


def observation_sizes(
    mode: str,
    n_chains: int,
    n_comm: int,
    n_sense: int,
    n_subcarriers: int = 1,
    has_objective: bool = False,
    rules: Rules | None = None,
) -> dict[str, int]:
    sizes = dict.fromkeys(CHAIN_KEYS, n_chains) | {"settings": 4}
    if mode == "graph":
        sizes |= dict.fromkeys(PAIR_KEYS, n_chains**2)
    if mode == "graph" and has_objective:
        sizes["pairs"] = n_chains**2
    if mode == "full":
        sizes["channel"] = 2 * n_subcarriers * n_comm * n_chains
        sizes["trm_covariance"] = max(n_sense, 1) * n_chains**2
        sizes["levels"] = 2
    if rules:
        sizes |= {"removable": n_chains, "rivals": n_chains}
    if rules and mode == "graph":
        sizes["rivalry"] = n_chains**2
    if rules and rules.conditions:
        sizes |= {"slack": 1, "slacks": n_chains}
    return sizes


def observation_space(
    mode: str,
    n_chains: int,
    n_comm: int,
    n_sense: int,
    n_subcarriers: int = 1,
    has_objective: bool = False,
    rules: Rules | None = None,
) -> spaces.Dict:
    sizes = observation_sizes(mode, n_chains, n_comm, n_sense, n_subcarriers, has_objective, rules)
    bounds = _BOUNDS | _CONSTRAINT_BOUNDS | (_OBJECTIVE_BOUNDS if has_objective else {})
    return spaces.Dict({key: spaces.Box(*bounds.get(key, (0, TOP)), (size,)) for key, size in sizes.items()})


def mode_of(space: spaces.Space) -> str:
    """The mode that has this observation space."""
    if not isinstance(space, spaces.Dict) or not set(CHAIN_KEYS) <= set(space.spaces):
        raise ValueError(f"this is not an observation space of ISACRFSelect-v0: {space}")
    return "full" if "channel" in space.spaces else "graph" if PAIR_KEYS[0] in space.spaces else "compact"


def constants(mode: str, problem: Problem, k: int) -> Observation:
    """The parts that depend only on a flat batch of problems, each (B, size). `observe` sets the steps left."""
    seen = problem.observed
    count = len(problem)
    settings = np.empty((count, 4), np.float32)
    settings[:] = 0, k / seen.n_chains, seen.comm_weight, 0
    if seen.csi_error_db is not None:
        noise_gain = np.log2(1 + record_of(seen).snr * seen.n_comm * 10 ** (seen.csi_error_db / 10))
        settings[:, 3] = np.minimum(noise_gain / UNIT, TOP)
    if mode != "full":
        return {"settings": settings}

    batch = batch_of(seen)
    n = seen.n_chains
    entries = batch.channel.reshape(count, -1)
    channel = np.empty((count, 2, entries.shape[1]), np.float32)
    peaks = np.zeros((2, count))
    scale_channels(entries, channel, peaks[0])
    if seen.n_sense:
        packed = packed_covariance(batch)
        covariance = np.empty((len(packed), seen.n_sense, n, n), np.float32)
        scale_covariances(packed, covariance, peaks[1])
        peaks[1] = peaks[1, : len(packed)]  # one for all, if the batch shares its covariances
    else:
        covariance = np.zeros((1, n, n), np.float32)
    levels = np.log1p(batch.snr * np.array([peaks[0] ** 2, seen.n_slots * peaks[1]])) / (UNIT * math.log(2))
    return {
        "settings": settings,
        "channel": channel.reshape(count, -1),
        "trm_covariance": np.broadcast_to(covariance.reshape(len(covariance), -1), (count, covariance[0].size)),
        "levels": levels.T.astype(np.float32, order="C"),
    }


def observe(mode: str, episodes: Removals, fixed: Observation, single: bool = False) -> Observation:
    """The observation in new memory: each array (B, size), or (size,) for a `single` episode."""
    state = episodes.state
    count, n = state.remaining.shape
    m = episodes.n_remaining
    features = np.zeros((len(CHAIN_KEYS), count, n), np.float32)
    describe_chains(state.contributions, state.gains, state.chains, state.tolerances, state.stack.weight, m, features)
    observation = dict(zip(CHAIN_KEYS, features[:, 0] if single else features, strict=False))
    for key, value in fixed.items():
        observation[key] = (value[0] if single else value).copy()
    observation["settings"][0 if single else (..., 0)] = (m - episodes.k) / n
    if mode == "graph":
        pairs = np.zeros((len(PAIR_KEYS), count, n, n), np.float32)
        episodes.run(8, lambda start, stop, _: _describe_pairs(state, m, start, stop, pairs))
        observation.update(zip(PAIR_KEYS, pairs.reshape((-1, n * n) if single else (-1, count, n * n)), strict=True))
    if isinstance(episodes, ObjectiveRemovals):
        for key, value in _objective_features(episodes, mode == "graph").items():
            observation[key] = value[0] if single else value
    if isinstance(episodes, ConstrainedRemovals):
        for key, value in _constraint_features(episodes, mode == "graph").items():
            observation[key] = value[0] if single else value
    return observation


def _constraint_features(episodes: ConstrainedRemovals, with_pairs: bool) -> Observation:
    remaining = episodes.remaining.astype(np.float32)
    rivalry = episodes.rules.rivalry
    features = {
        "removable": episodes.removable.astype(np.float32),
        "rivals": (remaining @ rivalry) * remaining / episodes.n_remaining,
    }
    if with_pairs:
        features["rivalry"] = (rivalry * remaining[:, None] * remaining[:, :, None]).reshape(len(remaining), -1)
    if episodes.rules.conditions:
        features["slack"] = _squashed(episodes.slacks())[:, None].astype(np.float32)
        features["slacks"] = np.zeros_like(remaining)
        features["slacks"][episodes.remaining] = _squashed(episodes.slacks_without()).ravel()
    return features


def _objective_features(episodes: ObjectiveRemovals, with_pairs: bool) -> Observation:
    count, n = episodes.remaining.shape
    chains = episodes.chains()
    rows = np.arange(count)[:, None]
    features = {key: np.zeros((count, n), np.float32) for key in ("contributions", "relative")}
    if with_pairs:  # first, since the contributions come with them
        pairs = np.zeros((count, n, n), np.float32)
        pairs[rows[:, None], chains[:, :, None], chains[:, None]] = _squashed(episodes.pairs())
        features["pairs"] = pairs.reshape(count, -1)
    contributions = episodes.contributions()
    # In units of the largest number at hand, so that no square overflows.
    largest = np.maximum(np.abs(contributions).max(axis=1), np.abs(episodes.seen_values()))
    scaled = contributions / np.where(largest > 0, largest, 1)[:, None]
    deviations = scaled - scaled.mean(axis=1, keepdims=True)
    spread = scaled.std(axis=1) + _ROUNDING
    features["contributions"][rows, chains] = _squashed(contributions)
    features["relative"][rows, chains] = np.clip(deviations / spread[:, None], -SPREAD, SPREAD)
    return features


def _squashed(differences: Array) -> Array:
    return np.clip(np.arcsinh(differences) / ASINH_UNIT, -_ASINH_TOP, _ASINH_TOP)
