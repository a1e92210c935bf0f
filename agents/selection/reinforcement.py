"""PPO, by Stable-Baselines3, one rollout and update at a time."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from isac_gym._support.keys import Stream
from isac_gym.agents.selection.policy import EquivariantPolicy
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import Task
from isac_gym.agents.selection.vec_env import ISACVecEnv


class Reinforcement:
    """One round is one episode in each environment, so nothing but the optimizer carries over between rounds."""

    name = "ppo"

    def __init__(self, task: Task, settings: TrainSettings, device: torch.device) -> None:
        length = task.n_chains - task.k
        graph = settings.network == "equivariant"
        n_envs = int(np.clip(2048 // length, 8, 256)) // 8 * 8
        options = task.environment_options()
        self.env = ISACVecEnv(
            n_envs, shaping=bool(settings.shaping), stream=Stream.TRAINING, observation=settings.observation, **options
        )
        self.round_steps = n_envs * length
        self.settings = settings
        self.n_rounds = -(-(settings.steps or 0) // self.round_steps)
        self.model: Any = (PPO if settings.algorithm == "ppo" else MaskablePPO)(
            EquivariantPolicy if graph else "MultiInputPolicy",  # type: ignore[arg-type]
            self.env,
            n_steps=length,
            batch_size=self.round_steps // 8,
            n_epochs=2 if graph else 4,
            gamma=1.0,
            gae_lambda=0.9,
            policy_kwargs={"width": settings.width, "n_layers": settings.n_layers} if graph else None,
            seed=settings.seed,
            device=device,
        )
        self.model.set_logger(Logger(None, []))
        self.optimizers = [self.model.policy.optimizer]

    def run(self, number: int) -> None:
        self.env.seek(number)  # takes effect at the first reset, so that a resumed run goes on to new problems
        rate = (self.settings.learning_rate or 0) * (1 - number / self.n_rounds)
        self.model.lr_schedule = lambda _: rate
        self.model.learn(self.round_steps, log_interval=None, reset_num_timesteps=False)
