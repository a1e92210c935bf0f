"""The equivariant network as a Stable-Baselines3 policy."""

import copy
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.selection.networks import EquivariantNetwork, Network, PlainNetwork
from isac_gym.envs.select.observation import mode_of


class _Extractor(BaseFeaturesExtractor):
    """The whole network. Its "features" are the logits, then the value."""

    def __init__(self, observation_space: spaces.Dict, width: int, n_layers: int) -> None:
        super().__init__(observation_space, spaces.flatdim(observation_space["remaining"]) + 1)
        self.network: EquivariantNetwork | ObjectiveNetwork
        constrained = "removable" in observation_space.spaces
        if constrained or "pairs" in observation_space.spaces:
            self.network = ObjectiveNetwork(width, n_layers, constrained=constrained)
        else:
            self.network = EquivariantNetwork(width, n_layers)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        return torch.cat(self.network(observation), 1)


class _Split(nn.Module):
    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        return features[:, :-1]  # the logits

    def forward_critic(self, features: Tensor) -> Tensor:
        return features[:, -1:]  # the value


class EquivariantPolicy(MaskableActorCriticPolicy):
    """For `MaskablePPO(EquivariantPolicy, env)` with "graph" observations. `policy_kwargs`: `width`, `n_layers`.

    No weight depends on N or K, so a `state_dict` from one size loads at any other. In an environment with
    `objective=`, its network reads that objective's contributions and pairs, and with `constraint=` the constraint.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        width: int = 64,
        n_layers: int = 4,
        **rest: Any,
    ) -> None:
        if "use_sde" in rest:  # which only the algorithms without masks pass
            raise ValueError("EquivariantPolicy needs masks; use it with sb3_contrib's MaskablePPO")
        if mode_of(observation_space) != "graph":
            raise ValueError('EquivariantPolicy needs an environment made with observation="graph"')
        width, n_layers = check_sizes(width, n_layers)
        rest.setdefault("features_extractor_class", _Extractor)  # both come back in when SB3 loads a saved policy
        rest.setdefault("features_extractor_kwargs", {"width": width, "n_layers": n_layers})
        super().__init__(observation_space, action_space, lr_schedule, **rest)

    @property
    def network(self) -> EquivariantNetwork | ObjectiveNetwork:
        return self.features_extractor.network  # type: ignore[return-value]

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Split()  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()  # type: ignore[assignment]
        options: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)


def actor_of(policy: Any) -> Network:
    """A copy of the network in an `EquivariantPolicy`, or in SB3's default MultiInputPolicy."""
    if isinstance(policy, EquivariantPolicy):
        return copy.deepcopy(policy.network)
    space = policy.observation_space
    with torch.device("meta"):  # skips the random initialization, which would move the global generator
        network = PlainNetwork(mode_of(space), spaces.flatdim(space), int(policy.action_space.n))
    network.hidden, network.logit = copy.deepcopy((policy.mlp_extractor.policy_net, policy.action_net))
    return network
