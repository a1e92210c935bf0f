"""The network, and how its outputs change the terms from which the rule `myopic` chooses beams.

Every output starts at zero, where the agent is that rule.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, library, like, relu, within
from isac_gym.agents.scene.features import (
    N_BEAM_FEATURES,
    N_CONTEXT_FEATURES,
    N_SITE_KNOTS,
    N_TRACK_FEATURES,
    N_USER_FEATURES,
    BeamGeometry,
    Inputs,
    Memory,
    geometry_of,
    network_input,
)
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import MYOPIC, Terms, terms

_POLICY_WIDTH = 16
_LARGEST_LOG = 4.0  # of any factor
_SITE_PACE = 8.0  # the map of a site has to be learned in a short fine-tuning
_HIDDEN_PACE = 0.3  # PPO's noisy gradient settles the few linear weights far better than the many hidden ones
BONUS_UNIT = 0.2  # bits
RULE_PARAMETERS = tuple(sorted(MYOPIC))


class Adjustment(NamedTuple):
    """What PPO trains. All but the bonus are logs of factors on the rule's terms."""

    search: Values  # (B, N)
    scatter: Values  # (B, N)
    toll: Values  # (B, N)
    bonus: Values  # (B, N), in units of BONUS_UNIT
    revisit: Values  # (B, R)
    serve: Values  # (B, U)


class Decision(NamedTuple):
    memory: Memory
    inputs: Inputs
    reach: Array  # (B, R, N): how much of each track lies in each beam
    forecast: Array  # (B, N): see `SceneForecaster`
    adjustment: Adjustment
    terms: Terms  # as corrected


def _zeroed(layer: nn.Linear) -> nn.Linear:
    for weights in layer.parameters():
        nn.init.zeros_(weights)
    return layer


class _Head(nn.Module):
    """One hidden layer beside a linear map, for each beam, track or user alone."""

    def __init__(self, n_inputs: int, width: int, n_outputs: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(n_inputs, width, bias=False)
        self.context = nn.Linear(N_CONTEXT_FEATURES, width)
        self.out = _zeroed(nn.Linear(width, n_outputs))
        self.direct = _zeroed(nn.Linear(n_inputs, n_outputs, bias=False))

    def __call__(self, features: Values, context: Values) -> list[Values]:
        hidden = _HIDDEN_PACE * relu(self.hidden(features) + self.context(context))
        out = within(self.out(hidden) + self.direct(features), _LARGEST_LOG)
        return [out[..., i] for i in range(out.shape[-1])]


class _Layer(nn.Module):
    """Message passing: each beam gets the mean state of those nearby, and that of all."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own = nn.Linear(width, width, bias=False)
        self.nearby = nn.Linear(width, width, bias=False)
        self.shared = nn.Linear(width, width)

    def __call__(self, beams: Values, neighbours: Values) -> Values:
        return beams + relu(self.own(beams) + self.nearby(neighbours @ beams) + self.shared(beams.mean(1)[:, None]))


class SceneForecaster(nn.Module):
    """Gives the log of a factor (B, N) on the unfound targets that the filter expects each beam to detect."""

    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.embed = nn.Linear(N_BEAM_FEATURES, width, bias=False)
        self.context = nn.Linear(N_CONTEXT_FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(n_layers))
        self.out = _zeroed(nn.Linear(width, 1))
        self.site = _zeroed(nn.Linear(N_SITE_KNOTS, 1, bias=False))

    def __call__(self, inputs: Inputs, geometry: BeamGeometry) -> Values:
        beams = relu(self.embed(inputs.beams) + self.context(inputs.context))
        for layer in self.layers:
            beams = layer(beams, like(beams, geometry.neighbours))
        unfound = self.out(beams) + _SITE_PACE * self.site(like(beams, geometry.site))
        return within(unfound[..., 0], _LARGEST_LOG)


class ScenePolicy(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.beams = _Head(N_BEAM_FEATURES + 1, _POLICY_WIDTH, 4)
        self.tracks = _Head(N_TRACK_FEATURES, 2 * _POLICY_WIDTH, 1)
        self.users = _Head(N_USER_FEATURES, _POLICY_WIDTH, 1)

    def __call__(self, inputs: Inputs, forecast: Values) -> Adjustment:
        join = library(inputs.beams).concatenate
        search, scatter, toll, bonus = self.beams(join([inputs.beams, forecast[..., None]], -1), inputs.context)
        (revisit,) = self.tracks(inputs.tracks, inputs.context)
        (serve,) = self.users(inputs.users, inputs.context)
        return Adjustment(search, scatter, toll, bonus, revisit, serve)


class SceneNetwork(nn.Module):
    """`rule` holds the parameters of `myopic` that training started from, so a later tuning changes no agent."""

    rule: torch.Tensor

    def __init__(self, width: int, n_layers: int) -> None:
        super().__init__()
        self.sizes = {"width": width, "n_layers": n_layers}
        self.forecaster = SceneForecaster(width, n_layers)
        self.policy = ScenePolicy()
        self.register_buffer("rule", torch.tensor([MYOPIC[name] for name in RULE_PARAMETERS]))

    def decide(self, memory: Memory, view: View) -> Decision:
        """One slot. Call it on `on_arrays(network)`."""
        plain = terms(view, dict(zip(RULE_PARAMETERS, self.rule.tolist(), strict=True)))
        geometry = geometry_of(int(view.settings["n_tx"][0]), view.active.shape[1])
        memory, inputs, reach = network_input(memory, view, plain, geometry)
        forecast = self.forecaster(inputs, geometry)
        adjustment = self.policy(inputs, forecast)
        return Decision(memory, inputs, reach, forecast, adjustment, _corrected(plain, forecast, adjustment))


def _corrected(plain: Terms, forecast: Values, adjustment: Adjustment) -> Terms:
    claims = plain.claims  # they are this decision's own
    claims["weight"][:, : adjustment.serve.shape[1]] *= np.exp(adjustment.serve)
    claims["worth"][:, : adjustment.revisit.shape[1]] *= np.exp(adjustment.revisit)
    return plain._replace(
        search=plain.search * np.exp(forecast + adjustment.search),
        scatter=plain.scatter * np.exp(adjustment.scatter),
        toll=plain.toll * np.exp(adjustment.toll) - BONUS_UNIT * adjustment.bonus,
    )
