"""ISACRFTrack-v0 as a native Stable-Baselines3 VecEnv."""

from isac_gym.agents.common.vec_env import NativeVecEnv
from isac_gym.envs.track.engine import TrackEngine


class ISACTrackVecEnv(NativeVecEnv):
    """`num_envs` copies of ISACRFTrack-v0, with the same arguments, stepped together by compiled kernels.

    `seed(s)` spawns an unrelated seed for each copy, so that runs with neighbouring seeds share no trajectories.
    Episodes end with `TimeLimit.truncated`, so SB3 bootstraps their last value.
    """

    engine = TrackEngine
    env_id = "ISACRFTrack-v0"
