"""What the network is shown of the columns' directions, which matter when several user antennas receive.

A chain's contribution at a place is what it adds to the communication MI of the other active chains, in bits. The last
measurements give a poor estimate of it: a stale column differs from the fresh ones by its age alone, and so looks new.
So the network also sees what columns of equal age gave, at initial access and whenever the chain was active. Stored
weights depend on every number here.
"""

from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym.agents.general_tracker.arrays import Values
from isac_gym.agents.tracking.features import clues_of, ring_distances, stack_features
from isac_gym.baselines.tracking.adaptive import Beliefs
from isac_gym.envs.track.exchanges import channel_exchanges
from isac_gym.envs.track.filters import TINY, Filters
from isac_gym.envs.track.observation import View

N_CHAIN_CLUES = 17
N_EXCHANGE_CLUES = 15
N_ESTIMATES = 5
_AGREEMENT_MEMORY = 0.97  # a slot
_DOUBT_OF_SIGN = 0.02  # (beams a slot)²: the evidence at which the sign of the swing is half believed


class Bearings(NamedTuple):
    """What is remembered. A chain's contribution is that at its own place, or else at the one where it gains most."""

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
    chains: Values  # (N, N_CHAIN_CLUES)
    exchanges: Values  # (K, N, N_EXCHANGE_CLUES)
    estimates: Values  # (N_ESTIMATES, K, N): of the contributions

    @property
    def are_shown(self) -> bool:
        return self.chains.shape[-1] > 0


def begin_bearings(filters: Filters) -> Bearings:
    """Before the first observation, in which every chain is measured."""
    count, n = filters.last_power.shape
    nothing = np.zeros((count, n))
    leaks = np.zeros((count, 2, n), np.float32)
    return Bearings(filters.mean, nothing, nothing, nothing, leaks, filters.mean, nothing > 0, np.zeros((count, 2)))


def take_bearings(before: Bearings, beliefs: Beliefs, evidence: Array, view: View) -> tuple[Bearings, Directions]:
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
    best_place = np.where(view.active, sets.distances.argmin(axis=1), sets.gains.argmax(axis=1))
    contribution = sets.contributions[sets.rows, best_place, np.arange(n)]
    similarity, clues = clues_of(filters, view)
    leaks = clues[:, 2:]
    agreement, swings = _swings(before, beliefs, view)
    now = Bearings(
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
    chains = stack_features([*_chain_clues(now, sets, first_gains, leaks), surprise / 2, *swings])
    exchanges = _exchange_clues(sets, estimates, first_gains, similarity, view)
    return now, Directions(matter, sets.novelty, matter * chains, exchanges, estimates)


class _Sets:
    """The active chains less one, for each place, as last measured. Arrays are (B, K, N), or broadcast to that."""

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
        """(B, K, 1): of the chain that holds each place."""
        return values[self._own][..., None]


def _contributions(columns: Array, selected: Array) -> Array:
    """(B, K, N). It is an exchange's gain over that of leaving the place empty."""
    padded = np.zeros((*columns.shape[:3], columns.shape[3] + 1), complex)
    padded[..., :-1] = columns
    gains = channel_exchanges(padded, selected)[1]
    return gains[..., :-1] - gains[..., -1:]


def _novelty(columns: Array, snr: Array, others: Array, view: View) -> Array:
    """(B, K, N): the share ν of each chain's power that the active chains, but for the one at that place, leave free.

    A chain of SNR p adds log2(1 + p (ν + (1 - ν) / (1 + P))) to chains whose SNRs sum to P. With one user antenna
    ν = 0, and for an orthogonal column ν = 1. Otherwise it is solved from the log-determinants. It does not depend on
    p, so a forecast of the levels gives the gain of every exchange.
    """
    # Weak columns are raised to the strongest, where rounding cannot hide them.
    probes = np.where(view.active, snr, snr.max(axis=1, keepdims=True, where=view.active, initial=1))
    raised = columns * np.sqrt(probes / snr)[:, None, None]
    passed = (np.exp2(_contributions(raised, view.selected)) - 1) / probes[:, None]
    return np.clip((passed * (1 + others) - 1) / others, 0, 1).astype(np.float32)


def _swings(before: Bearings, beliefs: Beliefs, view: View) -> tuple[Array, list[Array]]:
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
    return agreement, [np.abs(squashed), sign * squashed, np.tanh(20 * main)[:, None] * squashed]


def _chain_clues(now: Bearings, sets: _Sets, first_gains: Array, leaks: Array) -> list[Array]:
    weakest = sets.kept.min(axis=1)
    level = sets.level[:, 0]
    return [
        (now.contribution - weakest) / 3,
        np.tanh(now.contribution - weakest),
        (now.measured - weakest) / 3,
        (now.mean - weakest) / 3,
        (now.contribution - level) / 3 + 1,
        (now.measured - level) / 3 + 1,
        np.tanh(sets.gains.max(axis=1)),
        np.tanh(first_gains.max(axis=1)),
        *((leaks - sets.level) / 3).swapaxes(0, 1),
        *((leaks - now.leaks) / 2).swapaxes(0, 1),
        np.broadcast_to(weakest / 3 - 1, level.shape),
    ]


def _exchange_clues(sets: _Sets, estimates: Array, first_gains: Array, similarity: Array, view: View) -> Array:
    nearness = 1 / (1 + sets.distances)
    everywhere = np.ones_like(nearness)
    return stack_features(
        [
            sets.gains / 3,
            np.tanh(sets.gains),
            first_gains / 3,
            np.tanh(first_gains),
            (sets.contributions - sets.level) / 3 + 1,
            *((estimates[:, 1:] - estimates[:, :1]) / 3).swapaxes(0, 1),
            everywhere * (sets.kept / 4 - 1),
            everywhere * np.log2((1 + sets.others) / (1 + sets.total)) / 2,
            2 * nearness,
            2 * (nearness.sum(axis=1, keepdims=True) - nearness),
            2 * similarity,
            np.tanh((1 - view.weight[:, None, None]) * view.sense_exchanges),
        ]
    )
