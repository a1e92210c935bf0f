"""The ranked environments as native Stable-Baselines3 VecEnvs."""

from isac_gym.agents.common.vec_env import NativeVecEnv
from isac_gym.envs.ranked.select import SelectRankedEngine
from isac_gym.envs.ranked.track import TrackRankedEngine


class ISACRankedVecEnv(NativeVecEnv):
    """`num_envs` copies of ISACRFSelectRanked-v0, with the same arguments, stepped together.

    `seed(s)` spawns an unrelated seed for each copy, so that runs with neighbouring seeds share no problems.
    """

    engine = SelectRankedEngine
    env_id = "ISACRFSelectRanked-v0"


class ISACTrackRankedVecEnv(NativeVecEnv):
    """`num_envs` copies of ISACRFTrackRanked-v0, with the same arguments, stepped together.

    `seed(s)` spawns an unrelated seed for each copy, so that runs with neighbouring seeds share no trajectories.
    """

    engine = TrackRankedEngine
    env_id = "ISACRFTrackRanked-v0"
