"""What the network is shown of the channel vectors' directions, which matter when several user antennas receive.

A chain's direction is that of its channel vector, a column of the channel matrix. Its contribution at one of the K
positions in the active set is what it adds to the communication MI of the other K - 1 chains, in bits. The last
measurements give a poor estimate of it: a stale vector differs from the fresh ones by its age alone, and so seems
independent of them. So the network also sees what vectors of equal age gave, at initial access and whenever the chain
was active. Stored weights depend on every number here.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, stack_features
from isac_gym.agents.tracking.features import neighbour_levels, ring_distances
from isac_gym.baselines.tracking.adaptive import Beliefs
from isac_gym.envs.track.exchanges import channel_exchanges
from isac_gym.envs.track.filters import TINY, Filters
from isac_gym.envs.track.observation import View

N_DIRECTION_FEATURES = 17
N_EXCHANGE_FEATURES = 15
N_ESTIMATES = 5
_AGREEMENT_MEMORY = 0.97  # a slot
_DOUBT_OF_SIGN = 0.02  # (beams a slot)²: the evidence at which the sign of the swing is half believed


class DirectionMemory(NamedTuple):
    """A chain's contribution is that at its own position, or else at the one where it gains most."""

    first: Array  # (B, F, N_c, N): the columns at initial access
    contribution: Array  # (B, N)
    measured: Array  # (B, N): the same when the chain was last measured
    mean: Array  # (B, N): over its measurements
    leaks: Array  # (B, 2, N): into the active chains, when it was last measured
    columns: Array  # (B, F, N_c, N): a slot ago
    was_active: Array  # (B, N)
    agreement: Array  # (B, 2): fading sums of the strongest chain's swing times the bank's speed, and of its size


class Directions(NamedTuple):
    """Part of the network's input. Where directions cannot matter, the last three are empty."""

    matter: Values  # (1, 1): 1 if several antennas receive, and else 0
    novelty: Values  # (K, N): see `_novelty`
    chains: Values  # (N, N_DIRECTION_FEATURES)
    exchanges: Values  # (K, N, N_EXCHANGE_FEATURES)
    estimates: Values  # (N_ESTIMATES, K, N): of the contributions

    @property
    def are_shown(self) -> bool:
        return self.chains.shape[-1] > 0


def begin_directions(filters: Filters) -> DirectionMemory:
    """Before the first observation, in which every chain is measured."""
    count, n = filters.last_power.shape
    nothing = np.zeros((count, n))
    leaks = np.zeros((count, 2, n), np.float32)
    return DirectionMemory(
        filters.mean, nothing, nothing, nothing, leaks, filters.mean, nothing > 0, np.zeros((count, 2))
    )


def update_directions(
    before: DirectionMemory, beliefs: Beliefs, evidence: Array, view: View
) -> tuple[DirectionMemory, Directions]:
    """`evidence` (B, N) is the decayed number of each chain's measurements."""
    filters = beliefs.filters
    count, _, n_comm, n = filters.mean.shape
    k = view.selected.shape[1]
    if n_comm == 1 or k == 1:
        shapes = (1, 1), (k, n), (n, 0), (k, n, 0), (0, k, n)
        return before, Directions(*(np.zeros((count, *shape), np.float32) for shape in shapes))

    matter = (view.measurements.any(axis=(1, 3)).sum(axis=1) > 1).astype(np.float32)[:, None, None]
    sets = _Sets(filters, view, matter)
    is_measured = view.age == 0
    best_position = np.where(view.active, sets.distances.argmin(axis=1), sets.gains.argmax(axis=1))
    contribution = sets.contributions[sets.rows, best_position, np.arange(n)]
    similarity, nearby = neighbour_levels(filters, view)
    leaks = nearby[:, -2:]  # the leakage and its bound
    agreement, swings = _swings(before, beliefs, view)
    now = DirectionMemory(
        first=before.first,
        contribution=contribution,
        measured=np.where(is_measured, contribution, before.measured),
        mean=before.mean + is_measured * (contribution - before.mean) / np.maximum(evidence, 1),
        leaks=np.where(is_measured[:, None], leaks, before.leaks),
        columns=filters.mean,
        was_active=view.active,
        agreement=agreement,
    )

    first = _contributions(now.first, view.selected)
    first_gains = first - sets.own(first)
    usual = sets.contributions.mean(axis=2, keepdims=True, where=~view.active[:, None])
    estimates = np.empty((count, N_ESTIMATES, k, n), np.float32)
    for i, estimate in enumerate([sets.contributions, first, now.measured[:, None], now.mean[:, None], usual]):
        estimates[:, i] = estimate
    is_news = is_measured & view.age.any(axis=1, keepdims=True)  # and not initial access
    surprise = is_news * (contribution - before.contribution)
    chains = stack_features(_chain_features(now, sets, first_gains, leaks) | {"surprise": surprise / 2} | swings)
    exchanges = _exchange_features(sets, estimates, first_gains, similarity, view)
    return now, Directions(matter, sets.novelty, matter * chains, exchanges, estimates)


class _Sets:
    """The active chains less one, for each position, as last measured. Arrays are (B, K, N), or broadcast to that."""

    def __init__(self, filters: Filters, view: View, matter: Array) -> None:
        count, k = view.selected.shape
        self.rows = np.arange(count)[:, None]
        self._own = self.rows, np.arange(k), view.selected
        snr = filters.mean.shape[2] * filters.last_power + TINY
        kept = snr[self.rows, view.selected, None]
        self.level = np.log2(1 + snr[:, None])
        self.total = kept.sum(axis=1, keepdims=True)
        self.others = np.maximum(self.total - kept, 1e-3)
        self.novelty = matter * _novelty(filters.mean, snr, self.others, view)
        self.contributions = np.log2(1 + snr[:, None] * (1 + self.novelty * self.others) / (1 + self.others))
        self.kept = self.own(self.contributions)
        self.gains = self.contributions - self.kept
        self.distances = ring_distances(view)

    def own(self, values: Array) -> Array:
        """(B, K, 1): of the chain that holds each position."""
        return values[self._own][..., None]


def _contributions(columns: Array, selected: Array) -> Array:
    """(B, K, N). It is an exchange's gain over that of leaving the position empty."""
    padded = np.zeros((*columns.shape[:3], columns.shape[3] + 1), complex)
    padded[..., :-1] = columns
    gains = channel_exchanges(padded, selected)[1]
    return gains[..., :-1] - gains[..., -1:]


def _novelty(columns: Array, snr: Array, others: Array, view: View) -> Array:
    """(B, K, N): the share ν of each chain's power that is orthogonal to the other K - 1 active chains.

    A chain of SNR p adds log2(1 + p (ν + (1 - ν) / (1 + P))) to chains whose SNRs sum to P. With one user antenna
    ν = 0, and for an orthogonal column ν = 1. Otherwise it is solved from the log-determinants. It does not depend on
    p, so a forecast of the levels gives the gain of every exchange.
    """
    # Weak columns are raised to the strongest, where rounding cannot hide them.
    probes = np.where(view.active, snr, snr.max(axis=1, keepdims=True, where=view.active, initial=1))
    raised = columns * np.sqrt(probes / snr)[:, None, None]
    passed = (np.exp2(_contributions(raised, view.selected)) - 1) / probes[:, None]
    return np.clip((passed * (1 + others) - 1) / others, 0, 1).astype(np.float32)


def _swings(before: DirectionMemory, beliefs: Beliefs, view: View) -> tuple[Array, dict[str, Array]]:
    """How fast the angle of arrival moves on each chain measured twice running, and the new `agreement`.

    A path that swings at the user tends to cross the beams too. The direction depends on how the user's antennas are
    numbered, so no feature has the swing's own sign. That is learned in each episode, from the bank's speed.
    """
    filters = beliefs.filters
    turns = before.columns.conj() * filters.mean
    ramp = (turns[:, :, :-1].conj() * turns[:, :, 1:]).sum(axis=(1, 2))
    swing = (before.was_active & view.active) * np.angle(ramp) * view.age.shape[1] / (2 * np.pi)  # beams a slot
    strongest = np.where(view.active, filters.last_power, -1).argmax(axis=1)
    main = np.tanh(swing[np.arange(len(swing)), strongest])
    product = main * beliefs.bank.speed
    agreement = _AGREEMENT_MEMORY * before.agreement + np.stack([product, np.abs(product)], axis=1)
    sign = agreement[:, :1] / (agreement[:, 1:] + _DOUBT_OF_SIGN)
    squashed = np.arcsinh(4 * swing) / 2
    return agreement, {
        "size of swing": np.abs(squashed),
        "swing along the beams": sign * squashed,
        "swing with the strongest": np.tanh(20 * main)[:, None] * squashed,
    }


def _chain_features(now: DirectionMemory, sets: _Sets, first_gains: Array, leaks: Array) -> dict[str, Array]:
    weakest = sets.kept.min(axis=1)
    level = sets.level[:, 0]
    leakage, bound = leaks.swapaxes(0, 1)
    leakage_then, bound_then = now.leaks.swapaxes(0, 1)
    return {
        "lead over the weakest": (now.contribution - weakest) / 3,
        "small lead": np.tanh(now.contribution - weakest),
        "lead when measured": (now.measured - weakest) / 3,
        "mean lead": (now.mean - weakest) / 3,
        "loss to overlap": (now.contribution - level) / 3 + 1,
        "loss when measured": (now.measured - level) / 3 + 1,
        "best gain": np.tanh(sets.gains.max(axis=1)),
        "best gain at initial access": np.tanh(first_gains.max(axis=1)),
        "leakage": (leakage - level) / 3,
        "leakage bound": (bound - level) / 3,
        "change of leakage": (leakage - leakage_then) / 2,
        "change of bound": (bound - bound_then) / 2,
        "weakest contribution": np.broadcast_to(weakest / 3 - 1, level.shape),
    }


def _exchange_features(sets: _Sets, estimates: Array, first_gains: Array, similarity: Array, view: View) -> Array:
    nearness = 1 / (1 + sets.distances)
    everywhere = np.ones_like(nearness)
    latest, at_access, when_measured, mean, usual = estimates.swapaxes(0, 1)
    return stack_features(
        {
            "gain": sets.gains / 3,
            "small gain": np.tanh(sets.gains),
            "gain at initial access": first_gains / 3,
            "small gain at initial access": np.tanh(first_gains),
            "loss to overlap": (sets.contributions - sets.level) / 3 + 1,
            "estimate of initial access": (at_access - latest) / 3,
            "estimate when measured": (when_measured - latest) / 3,
            "mean estimate": (mean - latest) / 3,
            "usual estimate": (usual - latest) / 3,
            "contribution given up": everywhere * (sets.kept / 4 - 1),
            "power kept": everywhere * np.log2((1 + sets.others) / (1 + sets.total)) / 2,
            "nearness to the leaving chain": 2 * nearness,
            "nearness to the others": 2 * (nearness.sum(axis=1, keepdims=True) - nearness),
            "similarity": 2 * similarity,
            "sensing gain": np.tanh((1 - view.weight[:, None, None]) * view.sense_exchanges),
        }
    )
