"""ISACRFScene-v0 and its ranked form as native Stable-Baselines3 VecEnvs."""

from isac_gym.agents.common.vec_env import NativeVecEnv
from isac_gym.envs.attributes import ShowsPlaces
from isac_gym.envs.ranked.scene import SceneRankedEngine
from isac_gym.envs.scene.engine import SceneEngine


class ISACSceneVecEnv(ShowsPlaces, NativeVecEnv):
    """`num_envs` copies of ISACRFScene-v0, with the same arguments, stepped together by compiled kernels.

    `seed(s)` spawns an unrelated seed for each copy, so that runs with neighbouring seeds share no episodes.
    Episodes end with `TimeLimit.truncated`, so SB3 bootstraps their last value.
    """

    engine = SceneEngine
    env_id = "ISACRFScene-v0"


class ISACSceneRankedVecEnv(ShowsPlaces, NativeVecEnv):
    """`num_envs` copies of ISACRFSceneRanked-v0, with the same arguments, seeded as `ISACSceneVecEnv` is."""

    engine = SceneRankedEngine
    env_id = "ISACRFSceneRanked-v0"
