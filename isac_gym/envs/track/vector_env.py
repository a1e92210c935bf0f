"""ISACRFTrack-v0 as a native Gymnasium vector environment."""

from isac_gym.envs.track.engine import TrackEngine
from isac_gym.envs.track.env import ISACRFTrackEnv
from isac_gym.envs.vector import NativeVectorEnv


class ISACRFTrackVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ISACRFTrackEnv`, with the same arguments, stepped together by compiled kernels.

    All episodes end on the same step, unless your `trajectories` differ in length: then each copy ends and restarts
    on its own, and `reset_mask` may select some. `autoreset_mode` is Gymnasium's, next-step by default.
    After `reset(seed=s)`, copy i plays what a single environment plays after `reset(seed=s + i)`.
    `options={"trajectory": batch}` gives each copy its own trajectory. `action_masks()` is (num_envs, K·N).
    """

    engine = TrackEngine
    metadata = NativeVectorEnv.metadata | ISACRFTrackEnv.metadata
