"""The list of ISACRFSelectRanked-v0: the chains that are cheapest to remove, and what describes them."""

import numpy as np

from isac_gym._kernels.base.weighing import weighted
from isac_gym._kernels.dense.episode import UNIT
from isac_gym._support.types import Array
from isac_gym.constraints.conditions import violation_of
from isac_gym.constraints.masks import is_least
from isac_gym.envs.engine import Observation
from isac_gym.envs.ranked.layout import Layout, flat_observation, stacked
from isac_gym.envs.select.constrained_removals import ConstrainedRemovals
from isac_gym.envs.select.objective_removals import ObjectiveRemovals
from isac_gym.envs.select.observation import ASINH_UNIT
from isac_gym.envs.select.removals import Removals
from isac_gym.objectives.base import TIE

LAYOUT = Layout(each=10, shared=4)
_LEAST_SPREAD = 1e-4  # of a feature over the chains; smaller differences are rounding, and must not be blown up


def list_removals(episodes: Removals, graph: Observation, ending: Array, length: int) -> tuple[Array, Array]:
    """The chains on the list (B, length), and the observation.

    Args:
        graph: the episodes' observation in that mode.
        ending: the chains (B, k) that GCS would keep from here.
    """
    chains = episodes.chains()
    count, m = chains.shape
    n = episodes.remaining.shape[1]
    rows = np.arange(count)[:, None]
    weight = episodes.state.stack.weight

    def in_bits(key: str) -> Array:
        return UNIT * weighted(weight, graph[f"comm_{key}"], graph[f"sense_{key}"])

    def of_pairs(values: Array) -> Array:
        return values.reshape(count, n, n)[rows[:, None], chains[:, :, None], chains[:, None]]

    contributions = episodes.contributions()
    gains = in_bits("gains")[rows, chains]
    overlaps = of_pairs(in_bits("overlaps"))
    couplings = of_pairs(ASINH_UNIT * graph["pairs"] if "pairs" in graph else in_bits("couplings"))
    is_kept = (chains[:, :, None] == ending[:, None]).any(axis=2)
    # Summed over as many others for each chain, whether it is one of the k or not.
    others = np.maximum(episodes.k - is_kept, 1)
    overlap_with_kept = (episodes.k - 1) * (overlaps * is_kept[:, None]).sum(axis=2) / others
    coupling_with_kept = (couplings * is_kept[:, None]).sum(axis=2) / others
    compared = np.stack(
        [
            gains,
            gains - overlap_with_kept,
            overlaps.mean(axis=2),
            overlaps.max(axis=2),
            overlap_with_kept,
            couplings.mean(axis=2),
            couplings.max(axis=2),
            coupling_with_kept,
        ],
        axis=2,
    )
    scores = (compared - compared.mean(axis=1, keepdims=True)) / (compared.std(axis=1, keepdims=True) + _LEAST_SPREAD)

    violations = _violations(episodes, chains)
    excess = _excess(episodes, contributions, violations)
    spread = excess.std(axis=1)
    relative = excess / np.where(spread > 0, spread, 1)[:, None]
    each = np.dstack([relative - 1, 2 * is_kept - 1, scores])
    steps_left = max(m - episodes.k, 1)
    shared = {
        "spread of contributions": np.log10(spread + _LEAST_SPREAD),
        "spread of gains": np.log10(gains.std(axis=1) + _LEAST_SPREAD),
        "steps left": np.log(steps_left) - 1,
        "share to keep": 2 * episodes.k / m - 1,
    }

    n_valid = np.isfinite(violations).sum(axis=1, keepdims=True)
    places = np.lexsort((excess, violations))[rows, np.minimum(np.arange(length), n_valid - 1)]
    return chains[rows, places], flat_observation(each[rows, places], stacked(shared))


def _violations(episodes: Removals, chains: Array) -> Array:
    """What each removal violates beyond the least, (B, m); or infinity where it leaves no allowed set."""
    if not isinstance(episodes, ConstrainedRemovals):
        return np.zeros(chains.shape)
    is_valid = np.take_along_axis(episodes.removable, chains, axis=1)
    violations = np.where(is_valid, violation_of(episodes.slacks_without()), np.inf)
    return np.where(is_least(violations), 0, violations)


def _excess(episodes: Removals, contributions: Array, violations: Array) -> Array:
    """Each contribution less that of GCS's choice. It is 0 where GCS sees a tie, so that the lowest chain is first."""
    least = np.where(violations == 0, contributions, np.inf).min(axis=1, keepdims=True)
    if isinstance(episodes, ObjectiveRemovals):
        tolerances = TIE * np.abs(episodes.seen_values()[:, None] - least)
    else:
        tolerances = episodes.state.tolerances[:, None]
    return np.where(np.abs(contributions - least) > tolerances, contributions - least, 0)
