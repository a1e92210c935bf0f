"""Learned agents: the shipped ones, training, and the parts for your own Stable-Baselines3 code."""

from isac_gym._old_releases import keep_old_paths
from isac_gym.agents.common.coverage import OutsideTrainingWarning
from isac_gym.agents.curve import save_learning_curve
from isac_gym.agents.loading import load
from isac_gym.agents.ranked_vec_env import ISACRankedVecEnv, ISACTrackRankedVecEnv
from isac_gym.agents.scene.agent import SceneAgent
from isac_gym.agents.scene.training_run import SceneSettings
from isac_gym.agents.scene_vec_env import ISACSceneRankedVecEnv, ISACSceneVecEnv
from isac_gym.agents.selection.agent import Agent
from isac_gym.agents.selection.policy import EquivariantPolicy
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.vec_env import ISACVecEnv
from isac_gym.agents.tracking.agent import TrackingAgent
from isac_gym.agents.tracking.settings import TrackingSettings
from isac_gym.agents.tracking.vec_env import ISACTrackVecEnv
from isac_gym.agents.training import train

__all__ = [
    "Agent",
    "EquivariantPolicy",
    "ISACRankedVecEnv",
    "ISACSceneRankedVecEnv",
    "ISACSceneVecEnv",
    "ISACTrackRankedVecEnv",
    "ISACTrackVecEnv",
    "ISACVecEnv",
    "OutsideTrainingWarning",
    "SceneAgent",
    "SceneSettings",
    "TrackingAgent",
    "TrackingSettings",
    "TrainSettings",
    "load",
    "save_learning_curve",
    "train",
]

keep_old_paths(__name__)
