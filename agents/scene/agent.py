"""A trained network as a scheduler, and its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from isac_gym._support.types import Array, ArrayLike
from isac_gym.agents.common.arrays import on_arrays
from isac_gym.agents.common.coverage import Coverage, needs_check, warn_if_outside
from isac_gym.agents.common.storage import Description, Json, save_agent
from isac_gym.agents.scene.features import Memory, blank_memory
from isac_gym.agents.scene.network import SceneNetwork
from isac_gym.baselines.tracking.memory import merged
from isac_gym.envs.scene.observation import View, decode
from isac_gym.envs.scene.rule import choose

ENVIRONMENT = "ISACRFScene-v0"
FORMAT_VERSION = 4  # the first that knows scenes
NETWORK = "scene"  # names the features too
COVERED_SETTINGS = "k", "n_tx", "sensing_price", "switch_cost", "chain_cost", "slot_s", "snr_db"
_ADVICE = 'measure it against a tuned Scheduler("myopic"), or fine-tune with `isac-gym train --from street`'


@dataclass(frozen=True, eq=False)
class SceneAgent:
    """A learned scheduler for ISACRFScene-v0. It runs at any N, k, number of users and price.

    It is deterministic, and sees only observations, single or batched. It warns once, with an
    `OutsideTrainingWarning`, outside the ranges in `provenance["trained_on"]`. It cannot tell that the reward or the
    objective is another than in training.

    Attributes:
        network: the torch module.
        provenance: how it was trained: the settings, the seed, the budget and the versions.
    """

    network: SceneNetwork = field(repr=False)
    provenance: Json = field(default_factory=dict, repr=False)

    @property
    def seed(self) -> int | None:
        """The training seed."""
        return self.provenance.get("settings", {}).get("seed")

    @cached_property
    def _player(self) -> SceneNetwork:
        return on_arrays(self.network)

    def __getstate__(self) -> dict[str, object]:
        """Without the player, so that having played changes no copy or digest."""
        return {"network": self.network, "provenance": self.provenance}

    def predict(
        self,
        observation: Mapping[str, ArrayLike],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, object]:
        """The action, with 1 for a chain that is on and -1 for the others, and the `state` for the next call.

        The state is its memory of where targets come and go, so pass it on. The memory starts anew at initial access,
        which the observation shows, so `episode_start` is not needed.
        """
        view = decode(observation)
        starts = view.settings["slot"] == 0
        if state is None or starts.all():
            vars(self).pop("_player", None)  # a copy of the weights, which the user may have changed since
            if needs_check(self):
                warn_if_outside(self, _coverage(view), _ADVICE)
            state = blank_memory(view)
        elif not isinstance(state, Memory) or not state.fits(view):
            raise ValueError(
                "state is not what this agent's predict() returned for the step before, on as many episodes of this "
                "size; pass that on, or None to start again"
            )
        decision = self._player.decide(merged(starts, blank_memory(view), state) if starts.any() else state, view)
        if not np.isfinite(decision.terms.search.sum() + decision.terms.toll.sum()):
            raise ValueError("the agent's network gave NaN or infinity; its training diverged")
        actions = np.where(choose(decision.terms).active, np.float32(1), np.float32(-1))
        return actions.reshape(np.shape(observation["active"])), decision.memory

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, a .json file, and the weights beside it. Any other path is a folder for agent.json."""
        save_agent(path, self, version=FORMAT_VERSION, environment=ENVIRONMENT, network=NETWORK)


def _coverage(view: View) -> Coverage:
    values = {name: view.settings[name] for name in COVERED_SETTINGS} | {"n_users": view.users.shape[1]}
    return {name: [float(np.min(each)), float(np.max(each))] for name, each in values.items()}


def read_scene_agent(description: Description) -> SceneAgent:
    return SceneAgent(description.network(SceneNetwork), description.provenance)
