"""PPO, by Stable-Baselines3, one rollout and update at a time."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from isac_gym._support.keys import Stream
from isac_gym.agents.common.sizes import NODES_PER_PASS, check_training_memory
from isac_gym.agents.common.storage import StoredAgent
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.selection.networks import EquivariantNetwork
from isac_gym.agents.selection.policy import EquivariantPolicy
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.training_set import TrainingSet
from isac_gym.agents.selection.vec_env import ISACVecEnv

_ROUND_STEPS = 2048  # about
_BATCHES = 8  # in an epoch


class Reinforcement:
    """One round is one episode in each environment, so nothing but the optimizer carries over between rounds.

    It makes the policy, with the parent's weights if there is one.
    """

    name = "ppo"

    def __init__(
        self, data: TrainingSet, settings: TrainSettings, parent: StoredAgent | None, device: torch.device
    ) -> None:
        graph = settings.network == "equivariant"
        if graph:
            n_nodes = _ROUND_STEPS // _BATCHES * data.n_chains if settings.steps else NODES_PER_PASS
            check_training_memory(EquivariantNetwork, settings.width, settings.n_layers, n_nodes)
        length = data.n_chains - data.task.k
        n_envs = int(np.clip(_ROUND_STEPS // length, _BATCHES, 256)) // _BATCHES * _BATCHES
        options = data.task.keywords()
        self.env = ISACVecEnv(
            n_envs, shaping=bool(settings.shaping), stream=Stream.TRAINING, observation=settings.observation, **options
        )
        self.settings = settings
        self.round_steps = n_envs * length
        self.n_rounds = -(-(settings.steps or 0) // self.round_steps)
        self.model: Any = (PPO if settings.algorithm == "ppo" else MaskablePPO)(
            EquivariantPolicy if graph else "MultiInputPolicy",  # type: ignore[arg-type]
            self.env,
            n_steps=length,
            batch_size=self.round_steps // _BATCHES,
            n_epochs=2 if graph else 4,
            gamma=1.0,
            gae_lambda=0.9,
            policy_kwargs={"width": settings.width, "n_layers": settings.n_layers} if graph else None,
            seed=settings.seed,
            device=device,
        )
        network: Any = getattr(self.model.policy, "network", None)
        if isinstance(network, ObjectiveNetwork):
            network.staged = True
            if parent is not None:
                network.start_from(parent.network)
        elif parent is not None:
            network.load_state_dict(parent.network.state_dict())
        self.model.set_logger(Logger(None, []))
        self.optimizers = [self.model.policy.optimizer]

    def run(self, number: int) -> None:
        self.env.seek(number)  # takes effect at the first reset, so that a resumed run goes on to new problems
        rate = (self.settings.learning_rate or 0) * (1 - number / self.n_rounds)
        self.model.lr_schedule = lambda _: rate
        self.model.learn(self.round_steps, log_interval=None, reset_num_timesteps=False)
