"""The random actions of PPO, as one draw from a softmax.

The agent's own set is made by a greedy search, which has no gradient. So training takes one of that set's least
valuable beams out, and draws its replacement, or none, by a softmax of what each beam then adds. That value is linear
in the network's factors on the rule's terms, so the draw's probability has a gradient in all of them.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values
from isac_gym.agents.scene.network import BONUS_UNIT, Adjustment, Decision
from isac_gym.envs.scene.rule import REVISIT, SEARCH, SERVE, Choice, appraise

TEMPERATURE = 0.06  # bits
_REMOVAL_TEMPERATURE = 0.3
_NEVER = -1e4  # the value of a beam that is on already


class Draw(NamedTuple):
    """The values are what each beam adds to the rest of the set, in bits, before the network's adjustment."""

    serve: Values  # (U, N)
    revisit: Values  # (R, N)
    search: Values  # (N,)
    scatter: Values  # (N,)
    toll: Values  # (N,)
    is_on: Values  # (N,)
    beam: Values  # the one that was drawn, or N for none
    log_probability: Values
    entropy: Values


def explore(decision: Decision, choice: Choice) -> tuple[Array, Draw]:
    """A set (B, N) that differs from the choice in at most one beam, and how it was drawn."""
    terms, adjustment = decision.terms, decision.adjustment
    count, n_beams = choice.active.shape
    rows = np.arange(count)
    net = np.where(choice.active, choice.values.sum(axis=1) - terms.toll, np.inf)
    has_room = choice.active.sum(axis=1) < terms.settings["k"]
    removed = _drawn(np.column_stack([-net, np.where(has_room, 0, -np.inf)]) / _REMOVAL_TEMPERATURE)
    active = np.column_stack([choice.active, np.zeros(count, bool)])
    active[rows, removed] = False
    rest = active[:, :n_beams].copy()

    values = appraise(terms, rest).values
    n_users, n_rows = adjustment.serve.shape[1], adjustment.revisit.shape[1]
    claims = terms.claims[:, :n_rows]
    logits = np.where(rest, _NEVER, values.sum(axis=1) - terms.toll)
    logits = np.column_stack([logits, np.zeros(count)]) / TEMPERATURE
    beam = _drawn(logits)
    active[rows, beam] = True
    logs = logits - logits.max(axis=1, keepdims=True)
    logs -= np.log(np.exp(logs).sum(axis=1, keepdims=True))
    return active[:, :n_beams], Draw(
        serve=_shared_out(
            values[:, SERVE] - terms.scatter, claims["weight"][:, :n_users], decision.reach, adjustment.serve
        ),
        revisit=_shared_out(values[:, REVISIT], claims["worth"], decision.reach, adjustment.revisit),
        search=values[:, SEARCH] / np.exp(adjustment.search),
        scatter=terms.scatter / np.exp(adjustment.scatter),
        toll=(terms.toll + BONUS_UNIT * adjustment.bonus) / np.exp(adjustment.toll),
        is_on=rest,
        beam=beam,
        log_probability=logs[rows, beam],
        entropy=-(np.exp(logs) * logs).sum(axis=1),
    )


def _drawn(logits: Array) -> Array:
    """By the Gumbel-max trick. The training loop seeds NumPy's global generator for each round."""
    return (logits + np.random.gumbel(size=logits.shape)).argmax(axis=1)  # noqa: NPY002


def _shared_out(values: Array, weights: Array, reach: Array, log_factors: Array) -> Array:
    """Each beam's value (B, N), divided among the tracks in it, (B, rows, N), and without their factors."""
    shares = weights.astype(np.float32)[..., None] * reach[:, : weights.shape[1]]
    each = values / (shares.sum(axis=1) + 1e-30)
    return shares * each.astype(np.float32)[:, None] * np.exp(-log_factors)[..., None]


def log_probability(draws: Draw, adjustment: Adjustment) -> Tensor:
    """Of the draws, under the adjustment that the network makes now."""
    values = (
        (adjustment.serve.exp()[:, None] @ draws.serve + adjustment.revisit.exp()[:, None] @ draws.revisit)[:, 0]
        + adjustment.search.exp() * draws.search
        + adjustment.scatter.exp() * draws.scatter
        - adjustment.toll.exp() * draws.toll
        + BONUS_UNIT * adjustment.bonus
    )
    logits = functional.pad(torch.where(draws.is_on, _NEVER, values), (0, 1)) / TEMPERATURE
    return logits.log_softmax(1).gather(1, draws.beam[:, None])[:, 0]
